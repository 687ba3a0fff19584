package ulcheader

import (
	"math"
	"time"
)

// FreshShare is a part of a FreshnessPeriod, in 255ths. As a share it takes one byte,
// and can never make Data fresher than its producer has.
type FreshShare uint8

// WhollyFresh is the share of Data that no cache has held.
const WhollyFresh FreshShare = math.MaxUint8

// FreshShareOf returns the share of Data from a cache, rounded down.
func FreshShareOf(left, period time.Duration) FreshShare {
	if left <= 0 || period <= 0 {
		return 0
	}
	return FreshShare(min(float64(left)/float64(period)*float64(WhollyFresh), float64(WhollyFresh-1)))
}

// Of returns the time that is left.
func (s FreshShare) Of(period time.Duration) time.Duration {
	return period / time.Duration(WhollyFresh) * time.Duration(s)
}

// SetFreshShare makes that hint present.
func (h *Hints) SetFreshShare(share FreshShare) {
	h.Present, h.FreshShare = h.Present|FieldFreshShare, share
}
