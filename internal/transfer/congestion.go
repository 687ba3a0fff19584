package transfer

import "time"

const (
	initialWindow = 4

	initialTimeout = time.Second
	minTimeout     = 200 * time.Millisecond
	maxTimeout     = 4 * time.Second
)

// window is additive-increase, multiplicative-decrease with slow start.
type window struct {
	size, threshold, limit float64
	// reducedAt keeps one burst of losses from counting more than once.
	reducedAt time.Time
}

func newWindow(limit int) window {
	return window{size: min(initialWindow, float64(limit)), threshold: float64(limit), limit: float64(limit)}
}

func (w *window) grow() {
	step := 1.0
	if w.size >= w.threshold {
		step /= w.size
	}
	w.size = min(w.size+step, w.limit)
}

// shrink reacts to the loss, or the congestion mark, of an Interest sent at sentAt.
func (w *window) shrink(now, sentAt time.Time) {
	if !sentAt.Before(w.reducedAt) {
		w.size = max(w.size/2, 1)
		w.threshold, w.reducedAt = w.size, now
	}
}

// roundTrip estimates the retransmission timeout as RFC 6298 does.
type roundTrip struct{ mean, deviation time.Duration }

func (r *roundTrip) observe(sample time.Duration) {
	if r.mean == 0 {
		r.mean, r.deviation = max(sample, 1), sample/2
		return
	}
	r.deviation += ((sample - r.mean).Abs() - r.deviation) / 4
	r.mean += (sample - r.mean) / 8
}

// timeout doubles with each retry.
func (r *roundTrip) timeout(retries int) time.Duration {
	timeout := initialTimeout
	if r.mean > 0 {
		timeout = r.mean + max(4*r.deviation, minTimeout)
	}
	return min(timeout<<min(retries, 8), max(maxTimeout, timeout))
}
