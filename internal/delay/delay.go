// Package delay turns the round trips over a link into its cost: the delay one
// way, in milliseconds, smoothed so that placement does not follow every jitter.
package delay

import (
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"forwarderd/ulcheader"
)

const (
	// The median of so many samples ignores a retransmission or a slow producer.
	window = 15
	// memory is the time constant of the mean of those medians.
	memory = 15 * time.Second
	// The cost moves only once the mean is off by this share of it, and by leastStep.
	tolerance = 0.15
	leastStep = 100 // microseconds
	leastCost = 10

	dataInterval = 250 * time.Millisecond
	// echoHold is how long Data is ignored after an echo, which is the better measure.
	echoHold = time.Minute
)

// Meter measures one link. Any goroutine may use it, and the zero value has no cost yet.
type Meter struct {
	cost    atomic.Uint32
	dataDue atomic.Int64

	mu sync.Mutex
	// A thousandth of a cost is a microsecond, which is the unit of these.
	samples   [window]float64
	mean      float64
	count     int
	sampledAt time.Duration
	byEcho    bool
}

// Cost returns the link's cost, or 0 before the first sample.
func (m *Meter) Cost() ulcheader.Cost { return ulcheader.Cost(m.cost.Load()) }

// WantsData reports whether ObserveData is due.
func (m *Meter) WantsData(now time.Duration) bool { return int64(now) >= m.dataDue.Load() }

// ObserveData takes the time from an Interest to its Data, of which the cost beyond the
// link is known from elsewhere. It never waits, so that shards may call it.
func (m *Meter) ObserveData(now, roundTrip time.Duration, beyond ulcheader.Cost) {
	sample := oneWay(roundTrip) - float64(beyond)
	// What seems to take no time has met a cache, or costs that are not in milliseconds.
	if sample < 0 {
		return
	}
	locked := m.mu.TryLock()
	if !locked {
		return
	}
	defer m.mu.Unlock()
	m.dataDue.Store(int64(now + dataInterval))
	m.add(now, sample, false)
}

// ObserveEcho takes a round trip to the router at the link's other end. It reports
// whether that is about what the cost foretold.
func (m *Meter) ObserveEcho(now, roundTrip time.Duration) (expected bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.dataDue.Store(int64(now + echoHold))
	m.add(now, oneWay(roundTrip), true)
	const firstSamples, jitter = 5, 1000
	cost := float64(m.Cost())
	return m.count >= firstSamples && math.Abs(oneWay(roundTrip)-cost) <= 2*tolerance*cost+jitter
}

func oneWay(roundTrip time.Duration) float64 { return float64(roundTrip.Microseconds()) / 2 }

func (m *Meter) add(now time.Duration, sample float64, byEcho bool) {
	if byEcho != m.byEcho {
		m.count, m.byEcho = 0, byEcho
	}
	m.samples[m.count%window] = sample
	m.count++
	sorted := m.samples
	held := sorted[:min(m.count, window)]
	slices.Sort(held)
	median, elapsed := held[(len(held)-1)/2], max(now-m.sampledAt, 0)
	if m.count <= window {
		m.mean = median
	} else {
		// A run of slow answers may pull no harder than a doubling of the delay would.
		m.mean += min(median-m.mean, m.mean+leastStep) * float64(elapsed) / float64(elapsed+memory)
	}
	m.sampledAt = now
	if cost := float64(m.Cost()); cost == 0 || math.Abs(m.mean-cost) > max(tolerance*cost, leastStep) {
		m.cost.Store(uint32(min(max(m.mean, leastCost), float64(ulcheader.MaxCost))))
	}
}
