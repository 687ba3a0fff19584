// Package cl4m is Cache Less for More (Chai, He, Psaras and Pavlou, 2012).
package cl4m

import (
	"forwarderd/cs/scheme"
	"forwarderd/cs/scheme/internal/auction"
)

// Definition describes the scheme.
func Definition() scheme.Definition {
	return scheme.Definition{
		Name: "cl4m", Summary: "Leaves one copy, at the most central cache on the path",
		Params: []scheme.Param{{Name: "betweenness", Summary: "This router's betweenness centrality", Default: 0, Min: 0, Max: 1e12}},
		New: func(s scheme.Setup) scheme.Scheme {
			betweenness := float32(s.Params["betweenness"])
			return auction.New(s, func(*scheme.Subject) (float32, bool) { return betweenness, true })
		},
	}
}
