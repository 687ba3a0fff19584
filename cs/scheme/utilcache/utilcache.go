// Package utilcache is UtilCache (Huang, Guan, Zhang and Guo, 2018).
//
// A request counts with probability w / w_max, where w is what fetching its
// name costs upstream. The eviction policy then sees each name's popularity
// scaled by its cost, and so keeps the names that save the most.
package utilcache

import (
	"math/rand/v2"

	"forwarderd/cs/scheme"
	"forwarderd/ulcheader"
)

// Definition describes the scheme.
func Definition() scheme.Definition {
	return scheme.Definition{
		Name:    "utilcache",
		Summary: "Favours Data that is dear to fetch, by its upstream link cost",
		Params: []scheme.Param{
			{Name: "alpha", Summary: "Weight of the newest cost in a name's moving average", Default: 0.5, Min: 0.001, Max: 1},
		},
		New: func(s scheme.Setup) scheme.Scheme {
			u := &utilCache{coin: s.Rand, averages: newAverages(s.Params["alpha"])}
			u.ignored = s.Metrics.Counter("ineffective_requests", "Requests that lost the toss.")
			s.Metrics.Level("highest_cost", "The highest recent upstream link cost.", func() float64 { return u.dearest.value().Units() })
			return u
		},
	}
}

type utilCache struct {
	scheme.Base
	coin     *rand.Rand
	averages averages
	dearest  recentMax
	ignored  *uint64
}

func (u *utilCache) effective(w ulcheader.Cost) bool {
	wMax := u.dearest.value()
	if w >= wMax || u.coin.Uint32N(uint32(wMax)) < uint32(w) {
		return true
	}
	*u.ignored++
	return false
}

func (u *utilCache) OnInterest(i *scheme.Interest) {
	if i.Hit {
		i.Ignore = !u.effective(i.Cost)
	}
}

// OnData tosses the coins of the requests that missed, now that their cost is known.
func (u *utilCache) OnData(d *scheme.Data) {
	u.averages.growFor(d.Cached)
	d.Cost = u.averages.update(d.Key, d.Hints.ULC)
	u.dearest.observe(d.Now, d.Cost)
	for range d.Requests {
		effective := u.effective(d.Cost)
		if !effective {
			d.Requests--
		}
	}
}

func (*utilCache) OnSend(s *scheme.Send) { s.Hints.Present = ulcheader.FieldULC }
