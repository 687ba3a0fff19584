package auto

import "math"

// How long a memory predicts best depends on how fast popularity moves, so each
// name has a count for several memories, and the router learns which to trust.
// Time is counted in requests, so that nothing depends on how busy it is.

const (
	scales = 4
	// one is a request, in the fixed point of the counts.
	one = 16
	// A tick is as many requests as there are cached packets, which is about as
	// far as LRU looks back, and at least minTick.
	minTick = 256
	// learning is how far one request moves the trust.
	learning = 1.0 / 4096
	// minTrust lets a scale that has been useless recover.
	minTrust = 1e-4
)

// A scale halves its counts every 2^shift ticks.
var shifts = [scales]uint8{0, 3, 7, 11}

// counts is one name's requests.
type counts struct {
	byScale [scales]uint16
	tick    uint16
}

// rates turns counts into the chance that the next request is for a name.
type rates struct {
	tick          uint16
	tickLength    int
	untilNextTick int
	// totals is all the requests, as each scale has aged them.
	totals [scales]float32
	trust  [scales]float32
	// weights turn counts into a chance: each trust, over its total.
	weights [scales]float32
}

func newRates() rates {
	r := rates{tickLength: minTick, untilNextTick: minTick}
	for k := range scales {
		r.totals[k], r.trust[k] = 1, 1.0/scales
	}
	r.advance(0)
	return r
}

// age brings a name's counts up to the present.
func (r *rates) age(c *counts) {
	if c.tick == r.tick {
		return
	}
	for k := range scales {
		shift := shifts[k]
		c.byScale[k] >>= (r.tick>>shift - c.tick>>shift) & (math.MaxUint16 >> shift)
	}
	c.tick = r.tick
}

// advance reports whether the longest scale has halved.
func (r *rates) advance(requests int) (halved bool) {
	if r.untilNextTick -= requests; r.untilNextTick <= 0 {
		r.tick, r.untilNextTick = r.tick+1, r.tickLength
		for k := 0; k < scales && r.tick%(1<<shifts[k]) == 0; k++ {
			r.totals[k] /= 2
			halved = k == scales-1
		}
	}
	for k := range scales {
		r.totals[k] += float32(requests)
		r.weights[k] = r.trust[k] / (one * r.totals[k])
	}
	return halved
}

// learn shifts trust towards the scales that foresaw a request: a step of
// expectation-maximisation on their mixture.
func (r *rates) learn(c *counts) {
	var parts [scales]float32
	var sum float32
	for k := range scales {
		parts[k] = r.weights[k] * float32(c.byScale[k])
		sum += parts[k]
	}
	if sum == 0 || c.byScale[scales-1] == math.MaxUint16 {
		return
	}
	step := learning / sum
	for k := range scales {
		r.trust[k] = max(r.trust[k]*(1-learning)+step*parts[k], minTrust)
	}
}

func (c *counts) add(scale int, requests float32) {
	c.byScale[scale] = uint16(min(float32(c.byScale[scale])+one*requests, math.MaxUint16))
}

// chance is the trusted mixture.
func (r *rates) chance(c *counts) float32 {
	r.age(c)
	return r.weights[0]*float32(c.byScale[0]) + r.weights[1]*float32(c.byScale[1]) + r.weights[2]*float32(c.byScale[2]) + r.weights[3]*float32(c.byScale[3])
}
