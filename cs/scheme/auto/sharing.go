package auto

import (
	"time"

	"forwarderd/cs/scheme"
	"forwarderd/cs/scheme/internal/neighbors"
	"forwarderd/ulcheader"
)

// indexBudget is small, since what auto keeps changes slowly. Five times as much saves under 1% more.
var indexBudget = neighbors.Budget{Period: 2 * time.Second, Share: 0.003, FreeRound: 10 * time.Minute}

func newCoordinator(s scheme.Setup, host scheme.Host) scheme.Coordinator {
	nearest := func() []*scheme.Peer { return neighbors.Within(host, ulcheader.MaxHops, maxNeighbors) }
	return neighbors.NewCoordinator(s, host, nearest, indexBudget)
}

// OnEvict offers the packet to a neighbour.
func (a *auto) OnEvict(p *scheme.Packet) {
	if !a.MayHandOff(p) {
		return
	}
	// One request says too little to pay for a move.
	if rate, r := a.rateOf(p); rate > 0 && r.longCount() >= requestsToOffer*one {
		neighbors.HandOff(a, p, rate)
	}
}

func (a *auto) OnRefuse(p *scheme.Packet) { a.OnEvict(p) }

// Worth implements neighbors.Sharer.
func (*auto) Worth(o neighbors.Offer, peer *scheme.Peer) float64 {
	return float64(o.Requests) * (o.Cost.Units() - peer.Link.Cost.Units()) * offerShare
}

// Adopting implements neighbors.Sharer. It gives the name the history that its rate implies.
func (a *auto) Adopting(s *scheme.Subject, o neighbors.Offer, _ *scheme.Peer) {
	a.start()
	h, r := &a.history, a.records.Enter(s.Key)
	h.age(r)
	for k := range scales {
		implied := o.Requests / a.toRate(s.Now) / h.unit * h.totals[k]
		r.add(k, max(implied-float32(r.counts[k])/one, 0))
	}
	h.weigh(r)
	r.setClass(classOf(r))
	if r.cost == 0 {
		r.cost = halfOf(float32(o.Cost.Units()))
	}
	a.latest, a.latestKey = *r, s.Key
}
