package cs

import (
	"fmt"
	"strings"

	"forwarderd/cs/scheme"
	"forwarderd/cs/scheme/auto"
	"forwarderd/cs/scheme/cl4m"
	"forwarderd/cs/scheme/grd"
	"forwarderd/cs/scheme/hrsymm"
	"forwarderd/cs/scheme/lcd"
	"forwarderd/cs/scheme/lce"
	"forwarderd/cs/scheme/lcu"
	"forwarderd/cs/scheme/lr"
	"forwarderd/cs/scheme/mcpc"
	"forwarderd/cs/scheme/ncc"
	"forwarderd/cs/scheme/none"
	"forwarderd/cs/scheme/prob"
	"forwarderd/cs/scheme/probcache"
	"forwarderd/cs/scheme/tracking"
	"forwarderd/cs/scheme/utilcache"
)

// DefaultScheme applies where no prefix chooses another.
const DefaultScheme = "lce"

// Schemes lists the caching schemes.
func Schemes() []scheme.Definition {
	return []scheme.Definition{
		auto.Definition(),
		none.Definition(),
		lce.Definition(),
		lcd.Definition(),
		prob.Definition(),
		probcache.Definition(),
		cl4m.Definition(),
		lcu.Definition(),
		utilcache.Definition(),
		grd.Definition(),
		tracking.Queue(),
		tracking.Filter(),
		lr.Definition(),
		ncc.Definition(),
		mcpc.Definition(),
		hrsymm.Definition(),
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
