// Package auto is the default scheme. It keeps the packets that save the most
// link cost for their size: the requests that it foresees for them, times what a
// miss would cost.
package auto

import (
	"cmp"
	"math"
	"time"

	"forwarderd/cs/scheme"
	"forwarderd/cs/scheme/internal/neighbors"
	"forwarderd/cs/scheme/tally"
	"forwarderd/ndn"
	"forwarderd/ulcheader"
)

const (
	namesPerPacket = 3
	// minNames is for a small store. Telling its few names from a flat catalogue
	// takes a long memory, and with less it saves a tenth less.
	minNames = 1 << 15
	// updatePeriod is how many requests share one round of housekeeping, in a small cache.
	updatePeriod = 16
	// costWeight is that of the newest cost in a name's mean.
	costWeight = 0.375
	// A name is offered to a neighbour after so many requests, at a discount, as
	// its rate is a guess and the move has a cost.
	requestsToOffer, offerShare = 3, 0.8
)

// Definition describes the scheme.
func Definition() scheme.Definition {
	return scheme.Definition{
		Name: "auto", Summary: "Keeps what saves the most link cost per byte, and tunes itself", Evicts: scheme.BySelf, New: newScheme,
		Coordinate: newCoordinator,
	}
}

type auto struct {
	scheme.Base
	neighbors.Local
	cachedPacket
	domain scheme.Domain
	store  scheme.Store

	history history
	lapse   lapse
	// These are nil until the prefix has had Data.
	records  *tally.Table[record]
	forecast *forecast
	files    *files

	// latest is a copy of the record of the latest Data.
	latest    record
	latestKey uint64
	// stored is the packets of the whole router.
	stored     int
	nextUpdate moment
	clock      tally.Stamp
	// meanCost stands in for a cost that is not known.
	meanCost float32
	// requestRate is measured over long, for neighbours to compare their rates with ours.
	requestRate requestRate
}

func newScheme(s scheme.Setup) scheme.Scheme {
	a := &auto{domain: s.Router.Domain(), store: s.Store, history: newHistory(), lapse: lapse{discount: 1, tolerance: leastTolerance}}
	a.victim, a.vacancy = -1, -1
	s.Metrics.Amount("names", "Names whose requests are counted.", func() int {
		if a.records == nil {
			return 0
		}
		return a.records.Len()
	})
	s.Metrics.Level("memory_requests", "How many requests back the counts that are trusted reach.", func() (mean float64) {
		for k, trust := range a.history.trust {
			mean += float64(trust * a.history.totals[k])
		}
		return mean
	})
	s.Metrics.Level("lapsed", "0 while what is cached is in demand, and near 1 once that has stopped.", func() float64 { return float64(1 - a.lapse.discount) })
	return a
}

// start makes the tables, which most shards of an idle prefix never need.
func (a *auto) start() {
	if a.records == nil {
		a.records = tally.New(func(r *record) float32 { return a.chance(r.weight, r.class(), r.last) })
		a.records.WeighFew()
		a.forecast, a.files = newForecast(&a.history, &a.lapse), &files{}
	}
}

func (a *auto) fitTables() {
	const leastNames = 64
	names := max(namesPerPacket*a.len(), minNames*a.len()/max(a.stored, a.len(), 1), leastNames)
	a.records.Fit(names)
	a.forecast.fit(a.len(), names)
}

func (a *auto) OnTimer(now time.Duration) time.Duration {
	a.requestRate.since = now
	return a.Base.OnTimer(now)
}

func (a *auto) Prefetch(key uint64) {
	if a.records == nil {
		return
	}
	a.records.Prefetch(key)
	if a.forecast.watches(key) {
		a.forecast.samples.Prefetch(key)
	}
}

// tick starts on a request.
func (a *auto) tick(now time.Duration) {
	a.history.now++
	if now != a.lapse.lastAt {
		a.lapse.notePause(now, a.history.now)
		a.clock = tally.StampOf(now)
	}
	if int32(a.history.now-a.nextUpdate) >= 0 {
		a.update(now)
	}
}

// count adds requests to a record that has been aged.
func (a *auto) count(s *scheme.Subject, r *record, requests int, mustBeFresh bool) {
	known, watched := r.weight != 0, a.forecast.watches(s.Key)
	if watched {
		a.history.learn(r)
	}
	a.history.count(r, requests)
	a.classify(s.Name, r, known)
	if !mustBeFresh {
		r.marks |= takesStale
	}
	if watched {
		a.forecast.observe(s.Key, r)
	}
}

func (a *auto) classify(name ndn.Name, r *record, known bool) {
	c := classOf(r)
	// A name's later requests say nothing new about its file.
	if r.longCount() <= 2*one {
		if f := a.files.of(name); f != nil {
			f.count(c == 0)
			a.lapse.noScan = true
			if !known && c == 0 {
				c = f.class()
			}
		}
	}
	r.setClass(c)
}

// update does the work that need not be done for every request. There is as much
// of it in a span whatever the cache's size, so in a large one it costs next to nothing.
func (a *auto) update(now time.Duration) {
	const updatesPerSpan, quickestRound = 128, 2048
	requests, span := float32(a.history.now-a.history.totalled), max(a.len(), minSpan)
	a.nextUpdate = a.history.now + moment(max(span/updatesPerSpan, updatePeriod))
	a.history.update(a.len())
	a.fitTables()
	a.lapse.update(a.history.now, requests, float32(span))
	a.requestRate.add(now, requests, float32(span))
	a.forecast.measureSome(1 + int(float32(a.forecast.samples.Buckets())*requests/float32(max(span, quickestRound))))
	a.forecast.reviseNext(float32(span))
}

// requestRate is the requests since a time, both of which are halved now and then.
type requestRate struct {
	requests float32
	since    time.Duration
}

func (r *requestRate) add(now time.Duration, requests, span float32) {
	r.requests += requests
	if r.requests > 1024*span {
		r.requests, r.since = r.requests/2, r.since+(now-r.since)/2
	}
}

// toRate turns a chance into requests a second in a domain, and otherwise into a share of the requests.
func (a *auto) toRate(now time.Duration) float32 {
	if a.domain == nil {
		return 1 / a.history.unit
	}
	return (a.requestRate.requests + 1) / float32((now - a.requestRate.since + time.Second).Seconds()) / a.history.unit
}

// recordOf returns a packet's record. One that has none, as after a change of scheme, is given that of its hits.
func (a *auto) recordOf(p *scheme.Packet) *record {
	if p.Key == a.latestKey && a.latest.last == a.history.now && a.latest.weight != 0 {
		return &a.latest
	}
	r := a.records.Enter(p.Key)
	if r.weight == 0 {
		a.history.age(r)
		a.history.count(r, 1+min(p.Hits, math.MaxUint8))
		r.marks = takesStale
		r.setClass(classOf(r))
	}
	return r
}

func (a *auto) costOf(r *record) float32 {
	if r == nil || r.cost == 0 {
		return cmp.Or(a.meanCost, 1)
	}
	return r.cost.float()
}

func (a *auto) OnInterest(i *scheme.Interest) {
	if i.Hit {
		a.Traffic += uint64(i.Size)
	} else if a.Index != nil {
		i.Redirect.To = a.Locate(&i.Subject)
	}
}

func (a *auto) OnData(d *scheme.Data) {
	a.start()
	a.Traffic += uint64(d.Size)
	a.stored = d.Stored
	a.tick(d.Now)
	r := a.records.Enter(d.Key)
	a.lapse.note(a.history.now, a.history.now-r.last, r.weight != 0)
	a.history.age(r)
	a.count(&d.Subject, r, d.Requests, d.MustBeFresh)
	if d.Server() == nil {
		a.observeCost(r, float32(d.Hints.ULC.Units()))
	}
	a.latest, a.latestKey = *r, d.Key
	d.Cost = ulcheader.Cost(min(a.costOf(r)*float32(ulcheader.CostUnit)+0.5, float32(ulcheader.MaxCost)))
}

func (a *auto) observeCost(r *record, sample float32) {
	// Data from an application costs no link, but still costs its producer something.
	const leastCost, leastShare, mostShare = 0.001, 0.02, 1000
	sample = max(sample, leastCost, leastShare*a.meanCost)
	if a.meanCost == 0 {
		a.meanCost = sample
	}
	// One absurd hint must not move the mean far.
	a.meanCost += (min(sample, 8*a.meanCost) - a.meanCost) / 64
	sample = min(sample, mostShare*a.meanCost)
	if r.cost != 0 {
		sample = r.cost.float() + costWeight*(sample-r.cost.float())
	}
	r.cost = halfOf(sample)
}

func (*auto) OnSend(s *scheme.Send) { s.Hints.Present = ulcheader.FieldULC }

func (a *auto) rateOf(p *scheme.Packet) (rate float32, r *record) {
	a.start()
	r = a.records.Find(p.Key)
	if r == nil || p.FreshUntil <= p.Now && r.marks&takesStale == 0 {
		return 0, r
	}
	return a.chance(r.weight, r.class(), r.last) * a.toRate(p.Now), r
}

// costSaved is what a hit on a packet saves.
func (a *auto) costSaved(p *scheme.Packet, r *record) float32 {
	// Of two copies only one counts as spare, or both would be dropped at once.
	if holder := a.Index.Holder(&p.Subject); holder != nil && (p.Newcomer || holder.ID < a.domain.Self().ID) {
		return min(a.costOf(r), float32(holder.Link.Cost.Units()))
	}
	return a.costOf(r)
}

func (a *auto) Value(p *scheme.Packet) float64 {
	rate, r := a.rateOf(p)
	return float64(rate * a.costSaved(p, r))
}
