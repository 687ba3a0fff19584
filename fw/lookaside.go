package fw

import (
	"forwarderd/internal/inspect"
	"forwarderd/internal/lookaside"
	"forwarderd/ndn"
	"forwarderd/table"
	"forwarderd/ulcheader"
)

// sources is a shard's side of the look-aside seam.
type sources struct {
	// all are asked in this order.
	all []lookaside.Source

	// Scratch space.
	miss     lookaside.Miss
	packet   lookaside.Packet
	keepable lookaside.Keepable
	message  Message
}

func (s *sources) withFace(id table.FaceID) lookaside.Source {
	for _, source := range s.all {
		if source.Face() == id {
			return source
		}
	}
	return nil
}

// awaitedBy returns the source that an entry waits for, or nil.
func (s *sources) awaitedBy(e *table.Entry) lookaside.Source {
	if len(e.Out) != 1 {
		return nil
	}
	return s.withFace(e.Out[0].Face)
}

// lookAside reports whether a source has taken the miss in s.interestEvent off the strategy's hands.
func (s *Shard) lookAside(m *Message, e *table.Entry, forward ulcheader.Hints) bool {
	miss := &s.sources.miss
	*miss = lookaside.Miss{Now: s.now, Interest: &m.interest, From: m.from, Received: m.hints, Forward: forward, Redirect: s.interestEvent.Redirect}
	if source := s.sources.awaitedBy(e); source != nil {
		if !source.Serves(e.Out[0].Token, miss) {
			s.revise(inspect.Forwarded, "")
			s.followFIB(e)
		}
		return true
	}
	if len(e.Out) > 0 {
		return false
	}
	for _, source := range s.sources.all {
		if s.store.NoServe && source.Face() == table.DiskFace {
			continue
		}
		ticket, patience := source.Ask(miss)
		if patience > 0 {
			s.pit.Sent(s.now, e, source.Face(), &m.interest).Token = ticket
			s.pit.SetTimeout(e, s.now+patience)
			s.revise(fateOfAsking(source), "")
			return true
		}
	}
	return false
}

func fateOfAsking(source lookaside.Source) inspect.Fate {
	if source.Face() == table.DiskFace {
		return inspect.ToDisk
	}
	return inspect.Redirected
}

// followFIB has the strategy forward an entry that has waited for a source.
func (s *Shard) followFIB(e *table.Entry) {
	redirected := e.Out[0].Face == table.DetourFace
	e.Out = e.Out[:0]
	s.pit.CancelTimeout(e)
	if call := s.recallAny(e); call != nil {
		if redirected {
			// One try is enough: no router further on is to redirect it.
			call.hints.Present = ulcheader.FieldDirect
		}
		s.dispatch(call, global)
	}
}

// sendToSource takes s.frame.
func (s *Shard) sendToSource(source lookaside.Source, hints *ulcheader.Hints) {
	f, p := &s.frame, &s.sources.packet
	*p = lookaside.Packet{Wire: f.Fragment, Hints: *hints, Nack: f.Nack, Token: f.PitToken, Endpoint: f.Endpoint}
	source.Take(s.now, p)
}

// readSources receives their packets. It is called between pipelines, never from one.
func (s *Shard) readSources() {
	if len(s.sources.all) > 0 {
		s.readEachSource()
	}
}

func (s *Shard) readEachSource() {
	for _, source := range s.sources.all {
		for p := source.Next(); p != nil; p = source.Next() {
			s.receiveFromSource(p)
		}
	}
}

func (s *Shard) receiveFromSource(p *lookaside.Packet) {
	m := &s.sources.message
	if p.Declined {
		dataName := ndn.Name(p.Wire)
		if dataName.At(-1).Type == ndn.ImplicitDigest {
			dataName = dataName.Prefix(-1)
		}
		*m = Message{from: p.From, declined: p.Wire, hash: s.router.options.Key.Hash(dataName), downstreams: m.downstreams[:0]}
		s.continueAt(s.router.ownerOf(m.hash), stepDeclined, m)
		return
	}
	if m.Parse(&ndn.Frame{Fragment: p.Wire, PitToken: p.Token, Endpoint: p.Endpoint}) != nil {
		return
	}
	// What a source asks for on another's behalf is never for the router itself.
	if m.kind == Interest && len(p.Token) > 0 && scopeOf(m.interest.Name()) != global {
		m.from = p.From
		s.discard(m, dropScope)
		return
	}
	m.hints, m.cacheOnly, m.streamed = p.Hints, p.CacheOnly, p.Streamed
	s.admit(p.From, m)
}

// onDeclined runs on the shard that owns the name.
func (s *Shard) onDeclined(m *Message) {
	s.matches = s.pit.AppendNamed(s.matches[:0], m.declined, s.router.options.Key.Hash(m.declined))
	for _, e := range s.matches {
		expired := s.abandonIfExpired(e)
		if expired {
			continue
		}
		if len(e.Out) == 1 && e.Out[0].Face == m.from.ID {
			s.followFIB(e)
		}
	}
}
