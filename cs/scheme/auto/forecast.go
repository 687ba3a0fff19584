package auto

import (
	"math"
	"math/bits"

	"forwarderd/cs/scheme/tally"
)

// A weight says how often a name is asked for in the long run. When its next
// request comes depends also on its class, and on its age: the requests since its
// last. The forecast measures that, on a sample of the names, cached or not.

const (
	// ages is the number of age groups. Each is twice as wide as the one before.
	ages = 24
	// About watchedPackets of the cached names are watched, and at most maxSamples of all.
	watchedPackets, maxSamples = 2048, 8192
	// priorRequests is how many requests it takes to outweigh the guess that an age is like the one before.
	priorRequests, priorPerDispersion = 2, 3
	// What has been measured has two half-lives, in spans. The long one is at
	// least leastMemory requests, or chance would rule a small cache.
	longMemory, shortMemory, leastMemory = 64, 2, 1 << 17
	// surprise is how many standard deviations apart the two may be before the long one is dropped.
	surprise = 4
)

func ageGroup(age moment) int { return min(bits.Len32(uint32(age/4)), ages-1) }

// ageAt returns the age at which a group starts.
func ageAt(group int) moment { return moment(2<<group) &^ 2 }

// evidence is the requests that came, and those that the weights predicted.
type evidence struct{ came, predicted float32 }

func (e *evidence) fade(by float32) { e.came, e.predicted = e.came*by, e.predicted*by }

// curve is what has been measured of one class.
type curve struct {
	long, short [ages]evidence
	// waited sums the time that names have spent in the class, and predicted its requests.
	waited, predicted float32
}

// sample is a watched name, as of its latest request.
type sample struct {
	last moment
	// measured is the age up to which its wait has been added to its curve.
	measured moment
	weight   half
	class    class
	watched  bool
}

// forecast turns a weight, a class and an age into a chance.
type forecast struct {
	// worth is the most requests per unit of time and of weight that keeping a
	// name for some while longer can catch. So a name is kept through ages at which
	// nobody asks, if somebody will soon.
	worth  [classes][ages]float32
	curves [classes]*curve // nil until needed

	history    *history
	dispersion dispersion
	lapse      *lapse
	samples    *tally.Table[sample]
	// A name is watched if its key's sampling bits are below share.
	share uint32
	// The samples and the curves are gone through in turn, a few at a time.
	nextBucket, nextClass int
	fadedAt               [classes]moment
}

const everyName = 1 << 16

func newForecast(h *history, l *lapse) *forecast {
	f := &forecast{history: h, lapse: l, share: everyName, dispersion: 1}
	f.samples = tally.New(func(s *sample) float32 {
		if !s.watched {
			return -math.MaxFloat32
		}
		return -float32(h.now - s.last)
	})
	for c := range f.worth {
		for age := range ages {
			f.worth[c][age] = 1
		}
	}
	return f
}

// fit watches a share of the names that lets the samples reach as far back as so many names do.
func (f *forecast) fit(cached, names int) {
	f.share = uint32(max(min(everyName*watchedPackets/max(cached, 1), everyName), 1))
	f.samples.Fit(min(names*int(f.share)/everyName, maxSamples))
}

// watches uses bits that choose neither the shard nor a table's bucket.
func (f *forecast) watches(key uint64) bool { return uint32(uint16(key>>32)) < f.share }

func (f *forecast) curveOf(c class) *curve {
	if f.curves[c] == nil {
		f.curves[c], f.fadedAt[c] = &curve{}, f.history.now
	}
	return f.curves[c]
}

// observe takes a request for a watched name, after its record has counted it.
func (f *forecast) observe(key uint64, r *record) {
	s := f.samples.Enter(key)
	if s.watched {
		f.measure(s)
		c, group := f.curveOf(s.class), ageGroup(r.last-s.last)
		c.long[group].came++
		c.short[group].came++
	}
	*s = sample{last: r.last, weight: r.weight, class: r.class(), watched: true}
}

// measure adds the wait of a sample since it was last measured.
func (f *forecast) measure(s *sample) {
	c, age, rate := f.curveOf(s.class), f.history.now-s.last, s.weight.float()/f.history.unit
	// The silence of a lapse is not the class's doing, and would be held against its names twice.
	if f.lapse.discount < 1 && f.lapse.covers(s.last, f.history.now) {
		s.measured = age
		return
	}
	c.waited += float32(age - s.measured)
	c.predicted += float32(age-s.measured) * rate
	for group := ageGroup(s.measured); s.measured < age; group++ {
		until := age
		if group < ages-1 {
			until = min(age, ageAt(group+1))
		}
		predicted := float32(until-s.measured) * rate
		c.long[group].predicted += predicted
		c.short[group].predicted += predicted
		s.measured = until
	}
}

// measureSome must reach every sample about once a span, or names that are never
// asked for again would go unnoticed.
func (f *forecast) measureSome(buckets int) {
	for range buckets {
		f.nextBucket = (f.nextBucket + 1) % f.samples.Buckets()
		for s := range f.samples.Bucket(f.nextBucket) {
			if s.watched {
				f.measure(s)
			}
		}
	}
}

// reviseNext works out the worth of the next class that has a curve.
func (f *forecast) reviseNext(span float32) {
	for range classes {
		f.nextClass = (f.nextClass + 1) % classes
		if c := f.curves[f.nextClass]; c != nil && c.waited > 0 {
			c.revise(&f.worth[f.nextClass], float32(f.history.now-f.fadedAt[f.nextClass]), span, &f.dispersion)
			f.fadedAt[f.nextClass] = f.history.now
			return
		}
	}
}

func exp2(x float32) float32 { return float32(math.Exp2(float64(x))) }

// revise sets the worth at each age, and then lets the evidence fade by so many requests.
func (c *curve) revise(worth *[ages]float32, requests, span float32, d *dispersion) {
	ratios, known := c.ratios(d)
	// For each group: the share of the names that stay unasked through it, and the time that they spend there.
	var stay, time [ages]float32
	meanRate := c.predicted / c.waited
	for group := range known {
		rate, width := ratios[group]*meanRate, float32(ageAt(group+1)-ageAt(group))
		stay[group] = 1 / (1 + rate*width + rate*width*rate*width/2) // near enough to an exponential
		time[group] = width / (1 + rate*width)
	}
	for group := range ages {
		best, left := ratios[group], float32(1)
		var caught, spent float32
		for later := group; later < known && left > 0.01; later++ {
			part := left * time[later]
			if later == group {
				part /= 2 // a name is halfway through its group, on average
			}
			caught, spent, left = caught+part*ratios[later], spent+part, left*stay[later]
			best = max(best, caught/spent)
		}
		worth[group] = best
	}
	long, short := exp2(-min(requests/max(longMemory*span, leastMemory*float32(*d)), 8)), exp2(-min(requests/(shortMemory*span), 8))
	c.waited, c.predicted = c.waited*long, c.predicted*long
	for group := range known {
		c.long[group].fade(long)
		c.short[group].fade(short)
	}
}

// ratios returns the requests that come for each one predicted, and how many age groups have been seen.
func (c *curve) ratios(d *dispersion) (ratios [ages]float32, known int) {
	var all evidence
	for group := range ages {
		if c.long[group].predicted > 0 {
			known = group + 1
		}
		c.dropOutdated(group, d)
		all.came, all.predicted = all.came+c.long[group].came, all.predicted+c.long[group].predicted
	}
	prior := priorRequests + priorPerDispersion*float32(*d-1)
	ratio := (all.came + prior) / (all.predicted + prior)
	for group, e := range c.long {
		ratio = (e.came + prior) / (e.predicted + prior/ratio)
		ratios[group] = ratio
	}
	return ratios, known
}

// dispersion is how many times more the counts of requests vary than if each came
// by itself. The segments of a file come together, and so it is about their number.
type dispersion float32

// dropOutdated lets a change of traffic show at once, where chance cannot explain it.
func (c *curve) dropOutdated(group int, d *dispersion) {
	long, short := &c.long[group], c.short[group]
	if long.predicted == 0 {
		return
	}
	expected := short.predicted * long.came / long.predicted
	gap := short.came - expected
	squared, limit := gap*gap/(expected+1), surprise*surprise*float32(*d)
	if squared > limit {
		*long = short
	}
	if expected > 1 {
		*d = max(*d+(dispersion(min(2*squared, limit))-*d)/1024, 1)
	}
}
