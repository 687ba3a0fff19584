// Command secondhit is fwlab and forwarderd with one more caching scheme, which
// caches Data only once its name has been asked for more than once.
package main

import (
	"forwarderd/cs"
	"forwarderd/cs/scheme"
	"forwarderd/cs/scheme/tally"
	"forwarderd/lab"
)

var definition = scheme.Definition{
	Name: "secondhit", Summary: "Admits Data whose name has missed before",
	Params: []scheme.Param{{Name: "misses", Summary: "Misses after which a name is admitted", Default: 2, Min: 1, Max: 100}},
	New: func(s scheme.Setup) scheme.Scheme {
		return &secondHit{
			needed:   int(s.Params["misses"]),
			misses:   tally.New(func(count *int) float32 { return float32(*count) }),
			declined: s.Metrics.Counter("declined", "Packets that were not admitted."),
		}
	},
}

type secondHit struct {
	scheme.Base
	needed   int
	misses   *tally.Table[int]
	declined *uint64
}

func (s *secondHit) OnData(d *scheme.Data) {
	// The table grows with the cache, and then forgets the names with the fewest misses.
	s.misses.Fit(d.Names(4, tally.MinNames))
	count := s.misses.Enter(d.Key)
	*count += d.Requests
	if *count >= s.needed {
		*count = 0
		return
	}
	d.Requests = 0
	*s.declined++
}

func main() {
	cs.Register(definition)
	lab.Main() // under the name forwarderd, this is the router
}
