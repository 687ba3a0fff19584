package cs

import (
	"fmt"
	"strings"

	"forwarderd/cs/scheme"
	"forwarderd/cs/scheme/lce"
	"forwarderd/cs/scheme/none"
	"forwarderd/cs/scheme/utilcache"
)

// DefaultScheme applies where no prefix chooses another.
const DefaultScheme = "lce"

// Schemes lists the caching schemes.
func Schemes() []scheme.Definition {
	return []scheme.Definition{
		none.Definition(),
		lce.Definition(),
		utilcache.Definition(),
	}
}

// LookupScheme finds a scheme by name.
func LookupScheme(name string) (scheme.Definition, error) {
	var names []string
	for _, d := range Schemes() {
		if d.Name == name {
			return d, nil
		}
		names = append(names, d.Name)
	}
	return scheme.Definition{}, fmt.Errorf("unknown caching scheme %q; choose from %s", name, strings.Join(names, ", "))
}
