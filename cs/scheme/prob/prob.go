// Package prob admits Data with a fixed probability.
package prob

import (
	"math/rand/v2"

	"forwarderd/cs/scheme"
)

// Definition describes the scheme.
func Definition() scheme.Definition {
	return scheme.Definition{
		Name: "prob", Summary: "Admits Data with a fixed probability",
		Params: []scheme.Param{{Name: "p", Summary: "The probability", Default: 0.1, Min: 0, Max: 1}},
		New: func(s scheme.Setup) scheme.Scheme {
			return &prob{p: s.Params["p"], coin: s.Rand, declined: s.Metrics.Counter("declined", "Packets that lost the toss.")}
		},
	}
}

type prob struct {
	scheme.Base
	p        float64
	coin     *rand.Rand
	declined *uint64
}

func (p *prob) OnData(d *scheme.Data) {
	if p.coin.Float64() >= p.p {
		d.Requests = 0
		*p.declined++
	}
}
