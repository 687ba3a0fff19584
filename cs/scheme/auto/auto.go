// Package auto is the default scheme. It keeps the packets that save the most
// link cost for their size: their rate of requests, times what a miss would cost.
package auto

import (
	"math"
	"time"

	"forwarderd/cs/scheme"
	"forwarderd/cs/scheme/internal/neighbors"
	"forwarderd/cs/scheme/tally"
	"forwarderd/ulcheader"
)

const (
	namesPerPacket = 3
	// minNames is for a small cache. Telling its few names from a flat catalogue
	// takes a long memory, and with less it saves a tenth less.
	minNames = 1 << 15
	// costWeight is that of the newest cost in a name's mean.
	costWeight = 0.375
	// A name is offered to a neighbour after so many requests, at a discount, as
	// its rate is a guess and the move has a cost.
	requestsToOffer, offerShare = 3, 0.8
	maxNeighbors                = 64
	indexPeriod                 = 2 * time.Second
)

// Definition describes the scheme.
func Definition() scheme.Definition {
	return scheme.Definition{
		Name: "auto", Summary: "Keeps what saves the most link cost per byte, and tunes itself", Evicts: scheme.ByValue, New: newScheme,
		Coordinate: func(s scheme.Setup, host scheme.Host) scheme.Coordinator {
			return neighbors.NewCoordinator(s, host, neighbors.Within(host, ulcheader.MaxHops, maxNeighbors), indexPeriod)
		},
	}
}

// record is 12 bytes.
type record struct {
	counts
	// price is the top half of a float32: the name's mean upstream link cost, or 0
	// if none is known. Its sign bit says that a request has accepted stale Data.
	price uint16
}

const takesStale = 1 << 15

func (r *record) cost() float32 { return math.Float32frombits(uint32(r.price&^takesStale) << 16) }

func (r *record) setCost(cost float32) {
	r.price = r.price&takesStale | uint16((math.Float32bits(cost)+1<<15)>>16)
}

type auto struct {
	scheme.Base
	neighbors.Local
	domain  scheme.Domain
	records *tally.Table[record]
	rates   rates
	// meanCost stands in for a cost that is not known.
	meanCost float32
	// since is when the longest scale's total began, as that has aged.
	since time.Duration
}

func newScheme(s scheme.Setup) scheme.Scheme {
	a := &auto{domain: s.Router.Domain(), rates: newRates()}
	a.records = tally.New(func(r *record) float32 { return a.rates.chance(&r.counts) })
	s.Metrics.Amount("names", "Names whose requests are counted.", a.records.Len)
	s.Metrics.Level("memory_requests", "How many requests back the counts that are trusted reach.", func() (mean float64) {
		for k, trust := range a.rates.trust {
			mean += float64(trust * a.rates.totals[k])
		}
		return mean
	})
	return a
}

func (a *auto) OnTimer(now time.Duration) time.Duration {
	a.since = now
	return a.Base.OnTimer(now)
}

func (a *auto) Prefetch(key uint64) { a.records.Prefetch(key) }

func (a *auto) count(s *scheme.Subject, requests int, mustBeFresh bool) *record {
	r := a.records.Enter(s.Key)
	a.rates.age(&r.counts)
	a.rates.learn(&r.counts)
	for k := range scales {
		r.add(k, float32(requests))
	}
	if !mustBeFresh {
		r.price |= takesStale
	}
	if a.rates.advance(requests) {
		a.since += (s.Now - a.since) / 2
	}
	return r
}

// perSecond turns a chance into a rate, which neighbours can compare with theirs.
func (a *auto) perSecond(now time.Duration) float32 {
	if a.domain == nil {
		return 1
	}
	return a.rates.totals[scales-1] / float32((now - a.since + time.Second).Seconds())
}

func (a *auto) costOf(r *record) float32 {
	if r == nil || r.cost() == 0 {
		return a.meanCost
	}
	return r.cost()
}

func (a *auto) OnInterest(i *scheme.Interest) {
	if i.Hit {
		a.Traffic += uint64(i.Size)
		i.Renew = a.count(&i.Subject, 1, i.MustBeFresh).byScale[scales-1] <= one
	} else if holder := a.Index.Holder(&i.Subject); holder != nil && float32(holder.Link.Cost.Units()) < a.costOf(a.records.Find(i.Key)) {
		i.Redirect.To = holder
	}
}

func (a *auto) OnData(d *scheme.Data) {
	a.Traffic += uint64(d.Size)
	a.records.Allow(max(namesPerPacket*d.Cached, minNames))
	a.rates.tickLength = max(d.Cached, minTick)
	r := a.count(&d.Subject, d.Requests, d.MustBeFresh)
	if d.Server() == nil {
		a.observeCost(r, float32(d.Hints.ULC.Units()))
	}
	d.Cost = ulcheader.CostOf(float64(a.costOf(r)))
}

func (a *auto) observeCost(r *record, sample float32) {
	// Data from an application costs no link, but still costs its producer something.
	const leastCost, leastShare, mostShare = 0.001, 0.02, 1000
	if sample = max(sample, leastCost, leastShare*a.meanCost); a.meanCost == 0 {
		a.meanCost = sample
	}
	// One absurd hint must not move the mean far.
	a.meanCost += (min(sample, 8*a.meanCost) - a.meanCost) / 64
	if sample = min(sample, mostShare*a.meanCost); r.cost() != 0 {
		sample = r.cost() + costWeight*(sample-r.cost())
	}
	r.setCost(sample)
}

func (*auto) OnSend(s *scheme.Send) { s.Hints.Present = ulcheader.FieldULC }

func (a *auto) rateOf(p *scheme.Packet) (rate float32, r *record) {
	if r = a.records.Find(p.Key); r == nil || p.FreshUntil <= p.Now && r.price&takesStale == 0 {
		return 0, r
	}
	return a.rates.chance(&r.counts) * a.perSecond(p.Now), r
}

func (a *auto) Value(p *scheme.Packet) float64 {
	rate, r := a.rateOf(p)
	cost := a.costOf(r)
	// Of two copies only one counts as spare, or both would be dropped at once.
	if holder := a.Index.Holder(&p.Subject); holder != nil && (p.Newcomer || holder.ID < a.domain.Self().ID) {
		cost = min(cost, float32(holder.Link.Cost.Units()))
	}
	return float64(rate * cost)
}

// OnEvict offers the packet to a neighbour.
func (a *auto) OnEvict(p *scheme.Packet) {
	if !a.MayHandOff(p) {
		return
	}
	// One request says too little to pay for a move.
	if rate, r := a.rateOf(p); rate > 0 && r.byScale[scales-1] >= requestsToOffer*one {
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
	r := a.records.Enter(s.Key)
	a.rates.age(&r.counts)
	for k := range scales {
		implied := o.Requests / a.perSecond(s.Now) * a.rates.totals[k]
		r.add(k, max(implied-float32(r.byScale[k])/one, 0))
	}
	if r.cost() == 0 {
		r.setCost(float32(o.Cost.Units()))
	}
}
