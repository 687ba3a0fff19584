package utilcache

import (
	"time"

	"forwarderd/ulcheader"
)

// A window closes after maxSamples, or after windowTime if it has minSamples.
// The minimum keeps a quiet router from forgetting its dear paths between requests.
const (
	maxSamples = 1024
	minSamples = 32
	windowTime = 5 * time.Second
)

// recentMax is w_max: the highest cost in this window and the one before. Only
// arriving Data feeds it. If hits did too, one absurd hint on a popular packet
// would hold it up for good.
type recentMax struct {
	current, previous ulcheader.Cost
	samples           int
	opened            time.Duration
}

func (m *recentMax) value() ulcheader.Cost { return max(m.current, m.previous) }

func (m *recentMax) observe(now time.Duration, cost ulcheader.Cost) {
	if m.samples >= maxSamples || m.samples >= minSamples && now-m.opened >= windowTime {
		*m = recentMax{previous: m.current}
	}
	if m.samples == 0 {
		m.opened = now
	}
	m.current = max(m.current, cost)
	m.samples++
}
