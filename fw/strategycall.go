package fw

import (
	"slices"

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

	rejected bool
}

func (c *strategyCall) begin(e *table.Entry, ingress *table.Face, interest *ndn.Interest) *strategyCall {
	c.Now, c.Entry, c.Ingress, c.Hops = c.shard.now, e, ingress, c.Hops[:0]
	c.interest, c.hints, c.congestionMark, c.rejected = *interest, ulcheader.Hints{}, 0, false
	return c
}

func (c *strategyCall) findHops(scope scope) {
	router, anyUp := c.shard.router, false
	// A hint must neither lead an Interest to management nor lead one away from it.
	hinted := c.interest.HasForwardingHint() && scope != management
	for _, hop := range lookUp(router.FIB, &c.interest, hinted) {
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

// lookUp routes by the first hint name that has a route, and by the Interest's
// name only if there is no hint.
func lookUp(fib *table.FIB, interest *ndn.Interest, hinted bool) []table.NextHop {
	if !hinted {
		return fib.Lookup(interest.Name())
	}
	for hint := range interest.ForwardingHint() {
		if hops := fib.Lookup(hint); len(hops) > 0 {
			return hops
		}
	}
	return nil
}

// Forward implements strategy.Actions. No PIT token goes upstream: Data finds
// its shard by name, and a token of the wrong length crashes NDNd.
func (c *strategyCall) Forward(upstream *table.Face) *table.OutRecord {
	s := c.shard
	if limit, ok := c.interest.HopLimit(); ok && limit == 0 && !upstream.Local {
		s.drop(dropHopLimit)
		return nil
	}
	s.frame = ndn.Frame{Fragment: c.interest.Wire(), CongestionMark: c.congestionMark}
	s.send(Interest, upstream, c.Ingress.ID, c.hints)
	return s.pit.Sent(s.now, c.Entry, upstream.ID, &c.interest)
}

// Nack implements strategy.Actions.
func (c *strategyCall) Nack(downstream table.FaceID, reason ndn.NackReason) {
	s := c.shard
	r := c.Entry.InRecord(downstream)
	if r == nil {
		return
	}
	if to := s.router.Faces.Get(downstream); to != nil {
		token, interest := s.pit.Packet(r)
		s.refuse(to, token, interest, reason)
	}
	s.pit.RemoveInRecord(c.Entry, downstream)
}

// Reject implements strategy.Actions.
func (c *strategyCall) Reject() { c.rejected = true }
