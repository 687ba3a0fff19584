// Package probcache is ProbCache (Psaras, Chai and Pavlou, 2012), in the form
// that the Icarus simulator gives it.
package probcache

import (
	"math"
	"math/rand/v2"

	"forwarderd/cs/scheme"
	"forwarderd/ulcheader"
)

// Definition describes the scheme.
func Definition() scheme.Definition {
	return scheme.Definition{
		Name: "probcache", Summary: "Admits Data with a probability that rises towards the consumer",
		Params: []scheme.Param{{Name: "t_tw", Summary: "The target time window; a larger one admits less", Default: 10, Min: 0.001, Max: 1e6}},
		New: func(s scheme.Setup) scheme.Scheme {
			return &probCache{router: s.Router, window: s.Params["t_tw"], coin: s.Rand, declined: s.Metrics.Counter("declined", "Packets that lost the toss.")}
		},
	}
}

type probCache struct {
	scheme.Base
	router   scheme.Router
	window   float64
	coin     *rand.Rand
	declined *uint64
}

// own returns this router's size, and 1 if that makes it a cache.
func (p *probCache) own() (room uint32, caches ulcheader.Hops) {
	room = uint32(p.router.Packets())
	return room, ulcheader.Hops(min(room, 1))
}

func (p *probCache) OnInterest(i *scheme.Interest) {
	room, caches := p.own()
	i.Forward = ulcheader.Hints{
		Room: uint32(min(uint64(i.Hints.Room)+uint64(room), math.MaxUint32)), Caches: i.Hints.Caches.Plus(caches),
		Present: ulcheader.FieldRoom | ulcheader.FieldCaches,
	}
}

// probability is N / (t_tw × size) × (x/c)^c, for a router that has a cache.
func (p *probCache) probability(size uint32, asked, came *ulcheader.Hints) float64 {
	x := float64(came.Passed) + 1
	c := max(float64(came.Caches)+1+float64(asked.Caches), x)
	n := float64(came.Room) + float64(size) + float64(asked.Room)
	return n / (p.window * float64(size)) * math.Pow(x/c, c)
}

func (p *probCache) OnData(d *scheme.Data) {
	size, _ := p.own()
	if size > 0 && len(d.Asked) > 0 && p.coin.Float64() >= p.probability(size, &d.Asked[0], &d.Hints) {
		d.Requests = 0
		*p.declined++
	}
}

func (p *probCache) OnSend(s *scheme.Send) {
	room, caches := p.own()
	if !s.Hit {
		s.Hints.Passed = s.Hints.Passed.Plus(caches)
	}
	s.Hints.Room, s.Hints.Caches = room, s.Hints.Caches.Plus(caches)
	s.Hints.Present = ulcheader.FieldRoom | ulcheader.FieldCaches | ulcheader.FieldPassed
}
