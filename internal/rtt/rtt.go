// Package rtt estimates round-trip times and timeouts as RFC 6298 does.
package rtt

import "time"

const (
	initialTimeout = time.Second
	// leastMargin keeps a steady path's timeout from closing in on its mean.
	leastMargin = 200 * time.Millisecond
)

// Estimator smooths samples. The zero value has none.
type Estimator struct{ mean, deviation time.Duration }

// Observe takes a sample.
func (e *Estimator) Observe(sample time.Duration) {
	if e.mean == 0 {
		e.mean, e.deviation = max(sample, 1), sample/2
		return
	}
	e.deviation += ((sample - e.mean).Abs() - e.deviation) / 4
	e.mean += (sample - e.mean) / 8
}

// Mean returns the smoothed round trip, which is 0 only before the first sample.
func (e *Estimator) Mean() time.Duration { return e.mean }

// Timeout returns how long to wait for an answer.
func (e *Estimator) Timeout() time.Duration {
	if e.mean == 0 {
		return initialTimeout
	}
	return e.mean + max(4*e.deviation, leastMargin)
}

// Deviation returns the smoothed distance of the samples from their mean.
func (e *Estimator) Deviation() time.Duration { return e.deviation }
