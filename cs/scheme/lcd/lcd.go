// Package lcd is Leave Copy Down (Laoutaris, Che and Stavrakakis, 2006).
package lcd

import (
	"forwarderd/cs/scheme"
	"forwarderd/cs/scheme/internal/auction"
)

// Definition describes the scheme.
func Definition() scheme.Definition {
	return scheme.Definition{
		Name: "lcd", Summary: "Leaves one copy, at the first cache after the serving node",
		New: func(s scheme.Setup) scheme.Scheme { return auction.New(s, nil) },
	}
}
