package auto

import (
	"time"

	"forwarderd/cs/scheme"
	"forwarderd/cs/scheme/internal/neighbors"
	"forwarderd/ulcheader"
)

// indexBudget is small, since what auto keeps changes slowly.
var indexBudget = neighbors.Budget{Period: 2 * time.Second, Share: 0.002, FreeRound: 3 * time.Minute}

func newCoordinator(s scheme.Setup, host scheme.Host) scheme.Coordinator {
	return neighbors.NewCoordinator(s, host, func() []*scheme.Peer { return nearest(host) }, indexBudget)
}

// nearest takes fewer of those that nobody has chosen, since an index costs more and saves less with each hop.
func nearest(d scheme.Domain) (peers []*scheme.Peer) {
	const mostListed, mostDiscovered = 64, 32
	for i, p := range neighbors.Within(d, ulcheader.MaxHops, mostListed) {
		if i < mostDiscovered || !p.Discovered {
			peers = append(peers, p)
		}
	}
	return peers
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
