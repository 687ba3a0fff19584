// Package tracking is the Tracking Store (Xu, Tan and Tian).
//
// A router remembers how useful the Data that it has evicted was, and bids that
// utility when the name is asked for again. The highest bidder caches the Data.
package tracking

import (
	"math"
	"slices"
	"time"

	"forwarderd/cs/scheme"
	"forwarderd/cs/scheme/internal/auction"
)

var params = []scheme.Param{
	{Name: "rho", Summary: "What is left of a utility after one second", Default: 0.95, Min: 0.01, Max: 0.99999},
	{Name: "alpha", Summary: "Weight of the newest hit count in a utility", Default: 0.6, Min: 0.001, Max: 1},
	{Name: "u_min", Summary: "The utility below which a name is forgotten", Default: 0.1, Min: 0.0001, Max: 0.99},
}

// Queue describes the scheme with its utilities in an LRU queue.
func Queue() scheme.Definition {
	return scheme.Definition{
		Name: "ts-lru", Summary: "Caches where evicted Data was most useful, tracked in a queue", Params: params,
		New: func(s scheme.Setup) scheme.Scheme { return newTracker(s, newQueue()) },
	}
}

// Filter describes the scheme with its utilities in a time-decaying Bloom filter.
func Filter() scheme.Definition {
	return scheme.Definition{
		Name: "ts-tbf", Summary: "Caches where evicted Data was most useful, tracked in a Bloom filter",
		Params: slices.Concat(params, []scheme.Param{{Name: "p_fp", Summary: "The filter's rate of false positives", Default: 0.01, Min: 0.0001, Max: 0.5}}),
		New:    func(s scheme.Setup) scheme.Scheme { return newTracker(s, newFilter(s.Params["p_fp"])) },
	}
}

// Every utility decays at the same rate, so one is stored as the moment at which
// it will have decayed to u_min, and nothing has to be rewritten as time passes.
// Moments are counted in the time that it takes a utility to fall by 1/256 of
// a halving, and wrap.
type moment uint32

const (
	momentsPerHalving = 256
	// longestLife is that of a utility of 2^46 times u_min. A moment further
	// ahead is one that has passed.
	longestLife = 46 * momentsPerHalving
)

func (m moment) ahead(now moment) bool { return m != 0 && m-now <= longestLife }

// store remembers a moment for each of about so many names.
type store interface {
	// get returns 0 for a name that it does not know.
	get(key uint64, now moment) moment
	put(key uint64, useless moment)
	// resize is told when all that it holds now will be useless.
	resize(names int, now, allUseless moment)
	bytes() int
}

const (
	// sizingWindow is the recent period over which equation 2 is measured.
	sizingWindow       = 30 * time.Second
	minNames           = 16
	namesPerPacket     = 4
	namesForSmallCache = 1024
)

// sizing is what equation 2 needs to know of one window.
type sizing struct {
	placed  int
	highest float64
}

type tracker struct {
	*auction.Auction
	rho, alpha, uMin float64
	momentsPerSecond float64
	store            store

	current, previous sizing
	windowStart       time.Duration
	names, cached     int
}

func newTracker(s scheme.Setup, utilities store) *tracker {
	t := &tracker{rho: s.Params["rho"], alpha: s.Params["alpha"], uMin: s.Params["u_min"], store: utilities}
	t.momentsPerSecond = -math.Log2(t.rho) * momentsPerHalving
	t.Auction = auction.New(s, func(name *scheme.Subject) (float32, bool) {
		utility := t.utility(name)
		return float32(utility), utility > 0
	})
	s.Metrics.Amount("size_names", "Names that the Tracking Store is sized for.", func() int { return t.names })
	s.Metrics.Amount("size_bytes", "Memory of the Tracking Store.", utilities.bytes)
	return t
}

func (t *tracker) momentOf(now time.Duration) moment {
	return moment(uint64(now.Seconds() * t.momentsPerSecond))
}

func (t *tracker) lifeOf(utility float64) moment {
	return moment(math.Round(math.Log2(max(utility/t.uMin, 1)) * momentsPerHalving))
}

// utility returns a name's utility as it has decayed, or 0.
func (t *tracker) utility(name *scheme.Subject) float64 {
	now := t.momentOf(name.Now)
	useless := t.store.get(name.Key, now)
	if !useless.ahead(now) {
		return 0
	}
	return t.uMin * math.Exp2(float64(useless-now)/momentsPerHalving)
}

func (t *tracker) OnData(d *scheme.Data) {
	t.cached = d.Cached
	t.Auction.OnData(d)
}

// OnEvict is Algorithm 1, with equation 1.
func (t *tracker) OnEvict(p *scheme.Packet) {
	if p.Hits == 0 {
		return
	}
	utility := float64(p.Hits)
	if decayed := t.utility(&p.Subject); decayed >= utility {
		utility = t.alpha*utility + (1-t.alpha)*decayed
	}
	t.resize(p.Now, utility)
	t.store.put(p.Key, t.momentOf(p.Now)+t.lifeOf(utility))
}

// resize applies equation 2 to the last window, or to this one once it needs more.
func (t *tracker) resize(now time.Duration, placed float64) {
	if age := now - t.windowStart; age >= 2*sizingWindow {
		t.previous, t.current, t.windowStart = sizing{}, sizing{}, now
	} else if age >= sizingWindow {
		t.previous, t.current, t.windowStart = t.current, sizing{}, t.windowStart+sizingWindow
	}
	t.current = sizing{t.current.placed + 1, max(t.current.highest, placed)}
	rate := float64(max(t.previous.placed, t.current.placed)) / sizingWindow.Seconds()
	life := t.lifeOf(max(t.previous.highest, t.current.highest))
	t.names = min(max(int(math.Ceil(rate*float64(life)/t.momentsPerSecond)), minNames), max(namesPerPacket*t.cached, namesForSmallCache))
	t.store.resize(t.names, t.momentOf(now), t.momentOf(now)+life)
}
