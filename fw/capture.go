package fw

import (
	"forwarderd/internal/inspect"
	"forwarderd/ndn"
	"forwarderd/table"
	"forwarderd/ulcheader"
)

// A packet is recorded before what it causes, with the fate that it seems to have, which
// a later stage may revise. With no capture running each of these costs one test.

// SetTaps replaces the shard's taps.
func (s *Shard) SetTaps(taps []*inspect.Tap) { s.taps = taps }

func (s *Shard) capture(m *Message, fate inspect.Fate) {
	if len(s.taps) > 0 {
		s.recordArrival(m, fate)
	}
}

func (s *Shard) revise(fate inspect.Fate, why string) {
	for _, tap := range s.taps {
		tap.Revise(fate, why)
	}
}

// reviseAfter takes the strategy's call for the latest Interest, whose entry may have had upstreams before.
func (s *Shard) reviseAfter(call *strategyCall, asked bool) {
	switch {
	case call.forwarded:
		s.revise(inspect.Forwarded, "")
	case call.outOfHops:
		s.revise(inspect.Dropped, dropNames[dropHopLimit])
	case call.rejected:
		s.revise(inspect.Dropped, dropNames[dropNoRoute])
	case !asked:
		s.revise(inspect.Waiting, "")
	}
}

// discard drops a packet that has not been captured yet.
func (s *Shard) discard(m *Message, reason dropReason) {
	s.capture(m, inspect.Dropped)
	s.dropCaptured(reason)
}

// dropCaptured drops the packet that was captured last.
func (s *Shard) dropCaptured(reason dropReason) {
	s.drop(reason)
	s.revise(inspect.Dropped, dropNames[reason])
}

func (s *Shard) recordArrival(m *Message, fate inspect.Fate) {
	name, wire := m.interest.Name(), m.interest.Wire()
	if m.kind == Data {
		name, wire = m.data.Name(), m.data.Wire()
	}
	for _, tap := range s.taps {
		tap.BeginArrival()
		if len(wire) > 0 && tap.Wants(m.from.ID, name) {
			tap.Add(&inspect.Record{
				At: s.now, Face: m.from.ID, Fate: fate, Nack: m.nack, Hints: m.hints, Name: name, Wire: wire,
				IsData: m.kind == Data, CanBePrefix: m.interest.CanBePrefix(), MustBeFresh: m.interest.MustBeFresh(), Cacheable: !m.scope.managed(),
			})
		}
	}
}

// recordDeparture takes s.frame.
func (s *Shard) recordDeparture(to *table.Face, hints *ulcheader.Hints) {
	name := ndn.PeekName(s.frame.Fragment)
	for _, tap := range s.taps {
		if !tap.Wants(to.ID, name) {
			continue
		}
		r := recordOf(s.frame.Fragment)
		r.At, r.Face, r.Fate, r.Nack = s.now, to.ID, inspect.Sent, s.frame.Nack
		if !to.Local {
			r.Hints = *hints
		}
		tap.Add(&r)
	}
}

// recordExpiry takes an entry that ends with no Data. Those that have had a Nack wait no longer.
func (s *Shard) recordExpiry(e *table.Entry, reason inspect.Reason) {
	for _, tap := range s.taps {
		for i := range e.In {
			if in := &e.In[i]; tap.Wants(in.Face, s.pit.Name(e)) {
				_, wire := s.pit.Packet(in)
				r := recordOf(wire)
				r.At, r.Face, r.Fate, r.Why = s.now, in.Face, inspect.Expired, reason.String()
				tap.Add(&r)
			}
		}
	}
}

func recordOf(wire []byte) inspect.Record {
	r := inspect.Record{Name: ndn.PeekName(wire), Wire: wire, IsData: wire[0] == ndn.TypeData}
	var interest ndn.Interest
	if !r.IsData && interest.Parse(wire) == nil {
		r.CanBePrefix, r.MustBeFresh = interest.CanBePrefix(), interest.MustBeFresh()
	}
	return r
}
