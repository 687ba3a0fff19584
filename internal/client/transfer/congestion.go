package transfer

import "time"

// initialWindow applies from the second round trip, since the first segment is
// asked for alone. It is where a window of 4 would be by then.
const initialWindow = 8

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

// backOff doubles a timeout with each retry.
func backOff(timeout time.Duration, retries int) time.Duration {
	const longest = 4 * time.Second
	return min(timeout<<min(retries, 8), max(longest, timeout))
}
