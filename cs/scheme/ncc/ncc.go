// Package ncc is Neighbor Cooperative Caching (Han, Xue, Li, Zhang, Huang and
// Wei, 2024, section V).
//
// It is LR, with three additions. A miss goes to a neighbour that holds the name.
// A packet is worth less if a neighbour holds it, and more if neighbours ask for
// it. What is evicted is offered to a neighbour.
package ncc

import (
	"cmp"
	"math"
	"slices"
	"time"

	"forwarderd/cs/scheme"
	"forwarderd/cs/scheme/internal/neighbors"
	"forwarderd/cs/scheme/internal/sliding"
	"forwarderd/cs/scheme/tally"
	"forwarderd/ulcheader"
)

// Definition describes the scheme.
func Definition() scheme.Definition {
	return scheme.Definition{
		Name: "ncc", Summary: "Like lr, and shares what it holds with the caches nearby", Evicts: scheme.ByKnapsack,
		Params: slices.Concat(sliding.Params(), []scheme.Param{
			{Name: "radius", Summary: "Hops within which a cache is a neighbor", Default: 2, Min: 1, Max: ulcheader.MaxHops},
			{Name: "period", Summary: "Least seconds between updates of the index", Default: 2, Min: 1, Max: 120},
		}),
		New: newScheme, Coordinate: newCoordinator, NeedsDomain: true,
	}
}

func newCoordinator(s scheme.Setup, host scheme.Host) scheme.Coordinator {
	const maxNeighbors = 64
	nearby := func() []*scheme.Peer {
		peers := neighbors.Within(host, int(s.Params["radius"]), maxNeighbors)
		slices.SortStableFunc(peers, func(a, b *scheme.Peer) int { return cmp.Compare(a.Link.Hops, b.Link.Hops) })
		return peers
	}
	return neighbors.NewCoordinator(s, host, nearby, neighbors.Budget{Period: s.Params.Seconds("period"), Share: 0.015, FreeRound: time.Minute})
}

// help is a collaborative value, or a sum of them. It decays exponentially, since
// only then does a sum decay as its terms do.
type help struct {
	value float32
	at    tally.Stamp
}

type record struct {
	count sliding.Count
	// helps is the sum in equation 15.
	helps help
	// distance is L, or 0 until Data has come from the producer's side.
	distance ulcheader.Hops
}

type ncc struct {
	scheme.Base
	neighbors.Local
	model   *sliding.Model
	records *tally.Table[record]
	// terms has each neighbour's part of a record's helps.
	terms                   *tally.Table[help]
	localHits, neighborHits *uint64
}

func newScheme(s scheme.Setup) scheme.Scheme {
	n := &ncc{model: sliding.NewModel(s)}
	n.records = tally.New(func(r *record) float32 { return n.model.Requests(&r.count) + n.roughly(&r.helps) })
	n.terms = tally.New(n.roughly)
	n.localHits = s.Metrics.Counter("local_hits", "Interests answered here that no neighbor had redirected.")
	n.neighborHits = s.Metrics.Counter("neighbor_hits", "Interests answered here for a neighbor.")
	s.Metrics.Amount("names", "Names whose requests are counted.", n.records.Len)
	return n
}

func (n *ncc) roughly(h *help) float32 { return h.value / (1 + n.model.Now.Since(h.at)/n.model.Window) }

func (n *ncc) decayed(h *help) float64 {
	if h.value == 0 {
		return 0
	}
	return float64(h.value) * math.Exp(float64(-n.model.Now.Since(h.at)/n.model.Window))
}

// collaborativeValue is the second half of equation 14.
func (n *ncc) collaborativeValue(requests float32, distance ulcheader.Hops, neighbor *scheme.Peer) float64 {
	return max(n.model.Value(requests, float64(distance)-float64(neighbor.Link.Hops)), 0)
}

// helpedFor replaces one neighbour's term in a name's sum.
func (n *ncc) helpedFor(key uint64, neighbor *scheme.Peer, requests float32, distance ulcheader.Hops) {
	term, r := n.terms.Enter(key^uint64(neighbor.ID)), n.records.Enter(key)
	value := n.collaborativeValue(requests, distance, neighbor)
	r.helps = help{float32(max(n.decayed(&r.helps)-n.decayed(term), 0) + value), n.model.Now}
	*term = help{float32(value), n.model.Now}
}

func (n *ncc) OnInterest(i *scheme.Interest) {
	n.model.Now = tally.StampOf(i.Now)
	n.Traffic += uint64(i.Size)
	switch asker := i.Asker(); {
	case asker != nil && i.Hit:
		*n.neighborHits++
		n.helpedFor(i.Key, asker, i.Hints.Requests, i.Hints.OriginHops)
	case i.Hit:
		*n.localHits++
		n.model.Request(&n.records.Enter(i.Key).count, 1)
	case asker == nil:
		n.redirect(i)
	}
}

func (n *ncc) redirect(i *scheme.Interest) {
	holder := n.Index.Holder(&i.Subject)
	if holder == nil {
		return
	}
	requests, distance := float32(1), ulcheader.Hops(math.Round(n.model.MeanDistance()))
	if r := n.records.Find(i.Key); r != nil {
		requests += n.model.Requests(&r.count)
		if r.distance > 0 {
			distance = r.distance
		}
	}
	if distance == 0 || holder.Link.Hops <= distance {
		i.Redirect.To = holder
		i.Forward = ulcheader.Hints{Requests: requests, OriginHops: distance, Present: ulcheader.FieldRequests | ulcheader.FieldOriginHops}
	}
}

// Locate implements scheme.Locator.
func (n *ncc) Locate(s *scheme.Subject) *scheme.Peer {
	miss := scheme.Interest{Subject: *s}
	n.redirect(&miss)
	return miss.Redirect.To
}

func (n *ncc) OnData(d *scheme.Data) {
	n.model.Now = tally.StampOf(d.Now)
	n.Traffic += uint64(d.Size)
	n.records.Fit(d.Names(sliding.NamesPerPacket, tally.MinNames))
	n.terms.Fit(d.Names(1, tally.MinNames))
	r, distance := n.records.Enter(d.Key), d.Hints.OriginHops
	n.model.Request(&r.count, d.Requests)
	if server := d.Server(); server == nil {
		r.distance = distance
		n.model.Observe(distance)
	} else {
		// The way round by the neighbour is not the way to the producer. Its own
		// distance is the better guess, if this router's is not known.
		distance -= min(server.Link.Hops, distance)
		if r.distance > 0 {
			distance = r.distance
		}
	}
	d.Cost = distance.Cost()
}

func (*ncc) OnSend(s *scheme.Send) { sliding.TellDistance(s) }

// Value is equation 15.
func (n *ncc) Value(p *scheme.Packet) float64 {
	r := n.records.Find(p.Key)
	if r == nil {
		return 0
	}
	n.model.Now = tally.StampOf(p.Now)
	distance := p.Cost.Hops()
	if holder := n.Index.Holder(&p.Subject); holder != nil {
		distance = min(distance, holder.Link.Hops)
	}
	return n.model.Value(n.model.Requests(&r.count), float64(distance)) + n.decayed(&r.helps)
}

func (n *ncc) OnEvict(p *scheme.Packet) {
	if !n.MayHandOff(p) {
		return
	}
	var requests float32
	if r := n.records.Find(p.Key); r != nil {
		requests = n.model.Requests(&r.count)
	}
	neighbors.HandOff(n, p, requests)
}

// Worth implements neighbors.Sharer.
func (n *ncc) Worth(o neighbors.Offer, peer *scheme.Peer) float64 {
	return n.collaborativeValue(o.Requests, o.Cost.Hops(), peer)
}

// Adopting implements neighbors.Sharer.
func (n *ncc) Adopting(s *scheme.Subject, o neighbors.Offer, from *scheme.Peer) {
	n.model.Now = tally.StampOf(s.Now)
	n.helpedFor(s.Key, from, o.Requests, o.Cost.Hops())
}

func (n *ncc) Prefetch(key uint64) { n.records.Prefetch(key) }
