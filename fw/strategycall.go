package fw

import (
	"slices"

	"forwarderd/internal/coop/domain"
	"forwarderd/ndn"
	"forwarderd/strategy"
	"forwarderd/table"
	"forwarderd/ulcheader"
)

// strategyCall is one call of a strategy: the event, and the actions behind it.
type strategyCall struct {
	strategy.Event
	shard *Shard

	// The Interest that Forward sends, and the link fields that go with it.
	interest       ndn.Interest
	hints          ulcheader.Hints
	congestionMark uint64

	// data is the message of OnData.
	data     *Message
	scope    scope
	rejected bool
	// discoveredHop is scratch space.
	discoveredHop [1]table.NextHop
}

func (c *strategyCall) begin(e *table.Entry, ingress *table.Face, interest *ndn.Interest) *strategyCall {
	c.Now, c.Entry, c.Ingress, c.Hops = c.shard.now, e, ingress, c.Hops[:0]
	c.Route, c.NonDiscovery, c.Linger = nil, false, 0
	c.interest, c.hints, c.congestionMark, c.rejected = *interest, ulcheader.Hints{}, 0, false
	return c
}

// recall begins a call for the Interest of an in-record, or returns nil if that
// no longer waits.
func (s *Shard) recall(e *table.Entry, r *table.InRecord) *strategyCall {
	from := s.router.Faces.Get(r.Face)
	var interest ndn.Interest
	if _, wire := s.pit.Packet(r); from == nil || r.Expiry <= s.now || interest.Parse(wire) != nil {
		return nil
	}
	call := s.call.begin(e, from, &interest)
	call.NonDiscovery, call.hints.Present = r.NonDiscovery, r.Hints.Present&ulcheader.FieldDirect
	return call
}

// recallAny is recall for the first of an entry's Interests that still waits.
func (s *Shard) recallAny(e *table.Entry) *strategyCall {
	for i := range e.In {
		if call := s.recall(e, &e.In[i]); call != nil {
			return call
		}
	}
	return nil
}

func (c *strategyCall) findHops(scope scope) {
	router, anyUp := c.shard.router, false
	// A hint must neither lead an Interest to management nor lead one away from it.
	hinted := c.interest.HasForwardingHint() && !scope.managed()
	var hops []table.NextHop
	c.Route, hops = lookUp(router.FIB, &c.interest, hinted)
	c.scope = scope
	switch scope {
	case nearManagement:
		hops = c.nearManagementHops(hops)
	case envelope:
		hops = c.envelopeHops(hops)
	case hello:
		hops = channelHops[domain.CallChannel]
	}
	for _, hop := range hops {
		if hinted && hop.Face == table.InternalFace {
			continue
		}
		if to := router.Faces.Get(hop.Face); to != nil && scope.eligible(c.Ingress, to) {
			c.Hops = append(c.Hops, to)
			anyUp = anyUp || !to.Down
		}
	}
	// With every hop down the Interest waits, as in NFD: a Nack would make
	// consumers give up over a short outage.
	if anyUp && len(c.Hops) > 1 {
		c.Hops = slices.DeleteFunc(c.Hops, func(f *table.Face) bool { return f.Down })
	}
}

var (
	internalHop = []table.NextHop{{Face: table.InternalFace}}
	channelHops = map[domain.Channel][]table.NextHop{
		domain.DataChannel: {{Face: table.DetourFace}}, domain.ShortChannel: {{Face: table.DetourFace}}, domain.CallChannel: {{Face: table.AgentFace}},
	}
)

// envelopeHops leads an envelope into this router, or along the path that discovery has
// found. That path is only for holders of the key, so others cannot probe for routers' names.
func (c *strategyCall) envelopeHops(routed []table.NextHop) []table.NextHop {
	d := c.shard.router.options.Domain
	if d == nil {
		return routed
	}
	if addressee, channel := domain.Split(c.interest.Name()); addressee.Equal(d.Self().Name) {
		return channelHops[channel]
	}
	peer := d.Addressee(c.interest.Name())
	if peer == nil || peer.Via == 0 || !c.Ingress.ID.Reserved() && !d.IsLink(c.Ingress.ID) {
		return routed
	}
	c.discoveredHop[0].Face = peer.Via
	return c.discoveredHop[:]
}

// nearManagementHops leads /localhop/nfd to this router, since some libraries use it
// over TCP and WebSocket even on one host. Where that very prefix has a route, applications
// mean the neighbour at its end. A longer route leads to an application with names of its own there.
func (c *strategyCall) nearManagementHops(routed []table.NextHop) []table.NextHop {
	switch {
	case len(c.Route) > len(nearManagementPrefix), c.Ingress.ID == table.InternalFace:
		return routed
	case c.Ingress.Local && len(c.Route) == len(nearManagementPrefix):
		return routed
	case c.Ingress.Local || c.shard.router.options.RemoteManagement:
		return internalHop
	}
	return nil
}

// lookUp routes by the first hint name that has a route, and by the Interest's
// name only if there is no hint.
func lookUp(fib *table.FIB, interest *ndn.Interest, hinted bool) (ndn.Name, []table.NextHop) {
	if !hinted {
		return fib.Lookup(interest.Name())
	}
	for hint := range interest.ForwardingHint() {
		if prefix, hops := fib.Lookup(hint); len(hops) > 0 {
			return prefix, hops
		}
	}
	return nil, nil
}

// Forward implements strategy.Actions.
func (c *strategyCall) Forward(upstream *table.Face) *table.OutRecord {
	s := c.shard
	if limit, ok := c.interest.HopLimit(); ok && limit == 0 && !upstream.Local {
		s.drop(dropHopLimit)
		return nil
	}
	s.startFrame(c.interest.Wire(), nil, 0)
	s.frame.CongestionMark, s.frame.NonDiscovery = c.congestionMark, c.NonDiscovery && !upstream.Local
	out := s.pit.Sent(s.now, c.Entry, upstream.ID, &c.interest)
	out.NonDiscovery = c.NonDiscovery
	if len(s.aliases.byUpstream) > 0 {
		s.frame.PitToken = s.tokenFor(out)
	}
	s.send(Interest, upstream, c.Ingress.ID, &c.hints)
	return out
}

// RenewNonce implements strategy.Actions.
func (c *strategyCall) RenewNonce() {
	// It fails only if the packet grows, and this one has a nonce already.
	_ = c.interest.SetNonce(c.shard.edited[:], c.Rand.Uint32())
}

// RouteKey implements strategy.Actions.
func (c *strategyCall) RouteKey() uint64 { return c.shard.router.options.Key.Hash(c.Route) | 1 }

// Nack implements strategy.Actions.
func (c *strategyCall) Nack(downstream table.FaceID, reason ndn.NackReason) {
	s := c.shard
	r := c.Entry.InRecord(downstream)
	if r == nil {
		return
	}
	if to := s.router.Faces.Get(downstream); to != nil {
		token, interest := s.pit.Packet(r)
		s.refuse(to, token, r.Endpoint, interest, reason)
	}
	s.pit.RemoveInRecord(c.Entry, downstream)
}

// Reject implements strategy.Actions.
func (c *strategyCall) Reject() { c.rejected = true }
