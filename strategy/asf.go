package strategy

import (
	"cmp"
	"slices"
	"time"

	"forwarderd/table"
)

const (
	// firstProbeWithin spreads the first probes of routers that start together.
	firstProbeWithin = 5 * time.Second
	// probeLinger is how much slower than the best path a probed one can be measured.
	probeLinger = 50 * time.Millisecond
)

// asf, adaptive SRTT-based forwarding, uses the next hop with the shortest round
// trip, and now and then probes another.
type asf struct {
	base
	suppression
	probingInterval time.Duration
	measurements    *measurements
}

func newASF(p *parameters) func() Strategy {
	suppression, interval := parseSuppression(p), p.millis("probing-interval", time.Minute)
	maxTimeouts, lifetime := p.whole("max-timeouts", 3), p.millis("measurements-lifetime", 5*time.Minute)
	p.require(interval >= time.Second, "probing-interval must be at least 1000")
	p.require(lifetime > interval, "measurements-lifetime must be above probing-interval")
	return func() Strategy {
		return &asf{suppression: suppression, probingInterval: interval, measurements: &measurements{maxTimeouts: maxTimeouts, lifetime: lifetime}}
	}
}

func (s *asf) OnInterest(e *Event) {
	isNew := !e.Entry.Pending(e.Now)
	if len(e.Hops) == 0 {
		if isNew {
			refuse(e)
		}
		return
	}
	e.Entry.Note = e.RouteKey()
	route := s.measurements.open(e, e.Entry.Note)

	var best *table.Face
	var bestRank rank
	for _, hop := range e.Hops {
		if r := route.path(e.Now, hop.ID).rank(e.Now); (isNew || !inUse(e, hop)) && (best == nil || r < bestRank) {
			best, bestRank = hop, r
		}
	}
	if !isNew {
		best = cmp.Or(best, retryHop(e))
		forwarded := s.forwardUnlessSuppressed(e, best)
		if forwarded {
			route.path(e.Now, best.ID).sent(e.Now)
		}
		return
	}
	sent := e.Forward(best)
	if sent == nil {
		return
	}
	route.path(e.Now, best.ID).sent(e.Now)
	if len(e.Hops) > 1 {
		due := route.takeProbe(e.Now, s.probingInterval)
		if due {
			probe(e, route, best)
		}
	}
}

// probe sends a copy of the Interest to an unmeasured hop, or else to the one
// ranked j of n with weight n+1-j.
func probe(e *Event, route *routeRecord, used *table.Face) {
	type candidate struct {
		*table.Face
		rank
	}
	var others []candidate
	for _, hop := range e.Hops {
		if hop != used {
			others = append(others, candidate{hop, route.path(e.Now, hop.ID).rank(e.Now)})
		}
	}
	slices.SortStableFunc(others, func(a, b candidate) int { return cmp.Compare(a.rank, b.rank) })
	chosen := slices.IndexFunc(others, func(c candidate) bool { return c.rank == unmeasured })
	if n := len(others); chosen < 0 {
		chosen = 0
		for ticket := e.Rand.IntN(n * (n + 1) / 2); ticket >= n-chosen; chosen++ {
			ticket -= n - chosen
		}
	}
	e.RenewNonce()
	hop := others[chosen].Face
	sent := e.Forward(hop)
	if sent != nil {
		route.path(e.Now, hop.ID).sent(e.Now)
	}
}

func (s *asf) OnData(e *Event) {
	if route := s.measurements.find(e.Entry.Note); route != nil {
		route.path(e.Now, e.Ingress.ID).answered(e.Now, e.Entry.OutRecord(e.Ingress.ID).SentAt)
	}
	e.Linger = probeLinger
}

func (s *asf) OnNack(e *Event) {
	if route := s.measurements.find(e.Entry.Note); route != nil {
		route.path(e.Now, e.Ingress.ID).refused()
	}
	relayNacks(e)
}
