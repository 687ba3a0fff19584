package fw

import (
	"slices"

	"forwarderd/cs"
	"forwarderd/cs/scheme"
	"forwarderd/internal/coop/domain"
	"forwarderd/internal/inspect"
	"forwarderd/ndn"
	"forwarderd/strategy"
	"forwarderd/table"
	"forwarderd/ulcheader"
)

// receiveInterest runs the stages that need no table, then finds the owner.
func (s *Shard) receiveInterest(m *Message) {
	interest := &m.interest
	if m.nextHop != 0 && (!m.from.LocalFields || !m.from.Privileged) {
		s.discard(m, dropLocalFields)
		return
	}
	if limit, ok := interest.HopLimit(); ok && limit == 0 {
		s.discard(m, dropHopLimit)
		return
	}
	interest.DecrementHopLimit()
	m.scope = scopeOf(interest.Name())
	if !m.scope.acceptsFrom(m.from) {
		s.discard(m, dropScope)
		return
	}
	if m.scope == onLink && m.from.ID != table.AgentFace && !s.agentListens(interest.Name()) {
		s.turnAway(m)
		return
	}
	var err error
	if interest.HasForwardingHint() && s.inProducerRegion(interest) {
		err = interest.RemoveForwardingHint(s.edited[:])
	}
	if _, ok := interest.Nonce(); !ok && err == nil {
		err = interest.SetNonce(s.edited[:], s.random.Uint32())
	}
	if err != nil {
		s.discard(m, dropTooLong)
		return
	}

	if m.searches() {
		s.continueSearch(m)
		return
	}
	s.continueAt(s.router.ownerOf(m.hash), stepInterest, m)
}

// agentListens reports whether the router takes part in the protocol of an onLink name.
func (s *Shard) agentListens(name ndn.Name) bool {
	d := s.router.options.Domain
	_, channel := domain.Split(name)
	return d != nil && (channel != domain.LinkChannel || d.Discovers())
}

// turnAway counts no fault, since the Interest was meant for whoever has a key. A trace is
// told at once that its domain ends here.
func (s *Shard) turnAway(m *Message) {
	s.capture(m, inspect.Dropped)
	s.revise(inspect.Dropped, "no_domain")
	if _, channel := domain.Split(m.interest.Name()); channel == domain.PathChannel {
		s.refuse(m.from, m.token, m.endpoint, m.interest.Wire(), ndn.NackNoRoute)
	}
}

func (s *Shard) inProducerRegion(interest *ndn.Interest) bool {
	for hint := range interest.ForwardingHint() {
		if slices.ContainsFunc(s.rules.Regions, func(region ndn.Name) bool { return region.HasPrefix(hint) }) {
			return true
		}
	}
	return false
}

// nameHash returns the hash of an Interest's whole name.
func (s *Shard) nameHash(m *Message) uint64 {
	if _, digest := m.interest.DataName(); digest != nil {
		return s.router.options.Key.Hash(m.interest.Name())
	}
	return m.hash
}

// onInterest is the pipeline of the shard that owns the name.
func (s *Shard) onInterest(m *Message) {
	hash := s.nameHash(m)
	nonce, _ := m.interest.Nonce()
	// Finding an expired entry ends it, which adds its nonces to the dead ones.
	e := s.findEntry(hash, &m.interest, m.hints.Has(ulcheader.FieldDirect))
	if s.dead.Has(s.now, hash, nonce) || e != nil && loops(e, m.from, nonce) {
		s.discard(m, dropLoop)
		if s.strategyFor(m.interest.Name()).NacksLoops() {
			s.refuse(m.from, m.token, m.endpoint, m.interest.Wire(), ndn.NackDuplicate)
		}
		return
	}
	if e != nil && e.Lingering {
		s.abandon(e)
		e = nil
	}
	if (e == nil || len(e.In) == 0 || m.cacheOnly) && !m.scope.managed() {
		answered := s.answerFromStore(m, e)
		if answered {
			return
		}
	}
	s.onMiss(m, e, hash)
}

// loops reports whether an entry has seen a nonce, other than as the last
// Interest of this same point-to-point face, which would be a retransmission.
func loops(e *table.Entry, from *table.Face, nonce uint32) bool {
	if r := e.InRecord(from.ID); r != nil && r.Nonce == nonce {
		return from.LinkType != table.PointToPoint
	}
	return slices.ContainsFunc(e.In, func(r table.InRecord) bool { return r.Nonce == nonce }) ||
		slices.ContainsFunc(e.Out, func(r table.OutRecord) bool { return r.Nonce == nonce })
}

// answerFromStore reports whether a store, here or in another shard, has Data
// for the Interest. That also ends an entry that nobody else waits on.
func (s *Shard) answerFromStore(m *Message, e *table.Entry) bool {
	id := s.store.Find(s.now, &m.interest, m.hash)
	elsewhere := len(m.search.offered) > 0 && (id == 0 || m.search.offered.Compare(s.store.Name(id)) < 0)
	if id == 0 && !elsewhere {
		return false
	}
	if e != nil && len(e.In) == 0 {
		s.end(e, e.MustBeFresh)
	}
	if elsewhere {
		s.continueAt(int(m.search.offeredBy), stepServe, m)
	} else {
		s.onHit(m, id)
	}
	return true
}

func (s *Shard) startInterestEvent(m *Message) *scheme.Interest {
	event := &s.interestEvent
	*event = scheme.Interest{}
	event.Now, event.Key, event.From, event.Hints, event.MustBeFresh = s.now, m.hash, m.from, m.hints, m.interest.MustBeFresh()
	return event
}

func (s *Shard) onHit(m *Message, id cs.ID) {
	s.capture(m, inspect.Hit)
	s.counters.Lookups.Hits++
	s.counters.Satisfied++
	if m.from.ID == table.DetourFace {
		s.redirects.Counters.Hits++
	}
	event := s.startInterestEvent(m)
	partition, wire := s.store.Hit(id, event)

	send := &s.sendEvent
	send.Now, send.Name, send.Key = s.now, event.Name, event.Key
	send.To, send.Asked, send.Hit, send.Cost, send.Hints = m.from, m.hints, true, event.Cost, ulcheader.Hints{}
	s.startFrame(wire, m.token, m.endpoint)
	s.askScheme(partition)
	if s.redirects != nil && !m.from.Local {
		send.Hints.SetFreshShare(s.shareLeft(wire, s.store.FreshUntil(id)))
	}
	s.send(Data, m.from, table.ContentStoreFace, &send.Hints)
}

func (s *Shard) onMiss(m *Message, e *table.Entry, hash uint64) {
	s.capture(m, inspect.Aggregated)
	interest := &m.interest
	var upstreamHints ulcheader.Hints
	if !m.scope.managed() {
		s.counters.Lookups.Misses++
		event := s.startInterestEvent(m)
		event.Name, _ = interest.DataName()
		s.store.Miss(event)
		upstreamHints = event.Forward
		upstreamHints.Present |= m.hints.Present & ulcheader.FieldDirect
	}
	if m.cacheOnly {
		s.revise(inspect.Refused, "not_cached")
		s.refuse(m.from, m.token, m.endpoint, interest.Wire(), ndn.NackNoRoute)
		return
	}
	if _, limited := interest.HopLimit(); !limited && s.rules.DefaultHopLimit > 0 {
		if err := interest.SetHopLimit(s.edited[:], s.rules.DefaultHopLimit); err != nil {
			s.dropCaptured(dropTooLong)
			return
		}
	}
	e = s.record(m, e, hash)
	if e == nil {
		s.dropCaptured(dropPITFull)
		s.refuse(m.from, m.token, m.endpoint, interest.Wire(), ndn.NackCongestion)
		return
	}
	if len(s.sources.all) > 0 && m.scope == global && m.nextHop == 0 {
		taken := s.lookAside(m, e, upstreamHints)
		if taken {
			return
		}
	}

	call := s.call.begin(e, m.from, interest)
	call.hints, call.congestionMark, call.NonDiscovery = upstreamHints, m.congestionMark, m.nonDiscovery
	if m.nextHop != 0 && m.scope != management {
		if to := s.router.Faces.Get(m.nextHop); to != nil && !slices.Contains(innerFaces, to.ID) {
			s.revise(inspect.Forwarded, "")
			call.Forward(to)
		} else {
			s.dropCaptured(dropFaceClosed)
		}
		return
	}
	asked := len(e.Out) > 0
	s.dispatch(call, m.scope)
	if len(s.taps) > 0 {
		s.reviseAfter(call, asked)
	}
}

// innerFaces cannot be chosen by an application.
var innerFaces = []table.FaceID{table.DetourFace, table.AgentFace, table.DiskFace}

// dispatch has the strategy forward a call's Interest.
func (s *Shard) dispatch(call *strategyCall, scope scope) {
	e := call.Entry
	call.findHops(scope)
	call.Name, call.Timeout = call.interest.Name(), 0
	s.strategyFor(call.Name).OnInterest(&call.Event)
	if call.Timeout > 0 {
		s.pit.SetTimeout(e, s.now+call.Timeout)
	}
	s.newHops.wanted = s.newHops.wanted || e.WantsNewHops
	if call.rejected {
		s.drop(dropNoRoute)
		s.abandon(e)
	}
}

// onTimeout tells a look-aside source or the strategy that the time it has set is up.
func (s *Shard) onTimeout(e *table.Entry) {
	if source := s.sources.awaitedBy(e); source != nil {
		source.TimedOut(e.Out[0].Token)
		s.followFIB(e)
		return
	}
	timed, ok := s.strategyFor(s.pit.Name(e)).(strategy.Timed)
	if call := s.recallAny(e); ok && call != nil {
		call.findHops(scopeOf(call.interest.Name()))
		timed.OnTimeout(&call.Event)
	}
}
