package strategy

import (
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"forwarderd/internal/rtt"
	"forwarderd/table"
)

// All shards share asf's measurements. They read them through atomics, and each
// path times one Interest at a time, so a lock is taken about once a round trip.
// Timeouts are noticed when the next Interest comes, which is when they matter.

// maxRoutes bounds the FIB prefixes that one instance measures.
const maxRoutes = 1 << 16

// rank orders paths, the best first: working ones by their round trip, and then these.
type rank int64

const (
	unmeasured rank = math.MaxInt64 - 1
	failed     rank = math.MaxInt64
)

// moment is a time that shards share.
type moment struct{ atomic.Int64 }

func (m *moment) get() time.Duration  { return time.Duration(m.Load()) }
func (m *moment) set(t time.Duration) { m.Store(int64(t)) }

// refresh writes seldom, so that shards do not fight over the cache line.
func (m *moment) refresh(now time.Duration) {
	if now-m.get() > 100*time.Millisecond {
		m.set(now)
	}
}

// advance moves a moment that is due on to next, and reports whether this caller did so.
func (m *moment) advance(now, next time.Duration) bool {
	due := m.get()
	return due <= now && m.CompareAndSwap(int64(due), int64(next))
}

type measurements struct {
	maxTimeouts int64
	lifetime    time.Duration

	routes    sync.Map // *routeRecord by RouteKey
	count     atomic.Int64
	nextSweep moment
}

func (m *measurements) find(key uint64) *routeRecord {
	stored, _ := m.routes.Load(key)
	route, _ := stored.(*routeRecord)
	return route
}

// open returns a route's record, which is not kept if there are too many.
func (m *measurements) open(e *Event, key uint64) *routeRecord {
	route := m.find(key)
	if route == nil {
		m.sweep(e.Now)
		route = &routeRecord{all: m}
		route.paths.Store(new([]*pathRecord))
		route.nextProbe.set(e.Now + time.Duration(e.Rand.Int64N(int64(firstProbeWithin))))
		if m.count.Load() < maxRoutes {
			if _, raced := m.routes.LoadOrStore(key, route); !raced {
				m.count.Add(1)
			}
		}
	}
	route.usedAt.refresh(e.Now)
	return route
}

func (m *measurements) sweep(now time.Duration) {
	due := m.nextSweep.advance(now, now+m.lifetime)
	if !due {
		return
	}
	for key, route := range m.routes.Range {
		if now-route.(*routeRecord).usedAt.get() <= m.lifetime {
			continue
		}
		deleted := m.routes.CompareAndDelete(key, route)
		if deleted {
			m.count.Add(-1)
		}
	}
}

// routeRecord is what is known of one FIB prefix.
type routeRecord struct {
	all               *measurements
	usedAt, nextProbe moment
	paths             atomic.Pointer[[]*pathRecord] // copied on change
}

func (r *routeRecord) takeProbe(now, interval time.Duration) bool {
	return r.nextProbe.advance(now, now+interval)
}

// path returns a next hop's record, which starts afresh after a lifetime unused.
func (r *routeRecord) path(now time.Duration, face table.FaceID) *pathRecord {
	expired := func(p *pathRecord) bool { return now-p.usedAt.get() > r.all.lifetime }
	for {
		old := r.paths.Load()
		for _, p := range *old {
			if p.face == face && !expired(p) {
				return p
			}
		}
		p := &pathRecord{face: face, maxTimeouts: r.all.maxTimeouts}
		p.usedAt.set(now)
		p.overdueAt.set(table.Never)
		p.standing.Store(int64(unmeasured))
		added := r.paths.CompareAndSwap(old, new(append(slices.DeleteFunc(slices.Clone(*old), expired), p)))
		if added {
			return p
		}
	}
}

// pathRecord is what is known of one next hop for one prefix.
type pathRecord struct {
	face        table.FaceID
	maxTimeouts int64
	usedAt      moment
	standing    atomic.Int64 // a rank
	// The Interest that is being timed; overdueAt is table.Never while there is none.
	timedFrom, overdueAt moment

	mu        sync.Mutex // guards what follows, and changes to the three above
	roundTrip rtt.Estimator
	timeouts  int64
}

func (p *pathRecord) rank(now time.Duration) rank {
	if p.overdueAt.get() <= now {
		p.mu.Lock()
		defer p.mu.Unlock()
		first := p.overdueAt.advance(now, table.Never)
		if first {
			p.timeouts++
			if p.timeouts >= p.maxTimeouts {
				p.failLocked()
			}
		}
	}
	return rank(p.standing.Load())
}

func (p *pathRecord) failLocked() {
	p.timeouts = 0
	p.overdueAt.set(table.Never)
	p.standing.Store(int64(failed))
}

func (p *pathRecord) sent(now time.Duration) {
	p.usedAt.refresh(now)
	if p.overdueAt.get() != table.Never {
		return
	}
	locked := p.mu.TryLock()
	if locked {
		defer p.mu.Unlock()
		p.timedFrom.set(now)
		p.overdueAt.set(now + p.roundTrip.Timeout())
	}
}

// answered takes Data as a sample if it is for the timed Interest or a later
// one, or if the path is not known to work: it may only have been slow.
func (p *pathRecord) answered(now, sentAt time.Duration) {
	timed := p.overdueAt.get() != table.Never && sentAt >= p.timedFrom.get()
	if !timed && rank(p.standing.Load()) < unmeasured {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.roundTrip.Observe(now - sentAt)
	p.timeouts = 0
	p.overdueAt.set(table.Never)
	p.standing.Store(int64(p.roundTrip.Mean()))
}

func (p *pathRecord) refused() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.failLocked()
}
