// Package lce is Leave Copy Everywhere, the scheme of stock forwarders.
package lce

import "forwarderd/cs/scheme"

// Definition describes the scheme.
func Definition() scheme.Definition {
	return scheme.Definition{
		Name:    "lce",
		Summary: "Leaves a copy everywhere, as NFD does",
		New:     func(scheme.Setup) scheme.Scheme { return scheme.Base{} },
	}
}
