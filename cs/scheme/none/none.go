// Package none is the scheme that caches nothing.
package none

import "forwarderd/cs/scheme"

// Definition describes the scheme.
func Definition() scheme.Definition {
	return scheme.Definition{
		Name:    "none",
		Summary: "Caches nothing",
		New:     func(scheme.Setup) scheme.Scheme { return none{} },
	}
}

type none struct{ scheme.Base }

func (none) OnData(d *scheme.Data) { d.Requests = 0 }
