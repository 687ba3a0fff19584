package cs

import (
	"fmt"
	"slices"
	"strings"
	"sync"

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
const DefaultScheme = "auto"

var (
	schemesMu sync.RWMutex
	schemes   = []scheme.Definition{
		auto.Definition(), none.Definition(), lce.Definition(), lcd.Definition(), prob.Definition(), probcache.Definition(), cl4m.Definition(),
		lcu.Definition(), utilcache.Definition(), grd.Definition(), tracking.Queue(), tracking.Filter(), lr.Definition(),
		ncc.Definition(), mcpc.Definition(), hrsymm.Definition(),
	}
)

// Schemes lists the caching schemes.
func Schemes() []scheme.Definition {
	schemesMu.RLock()
	defer schemesMu.RUnlock()
	return slices.Clone(schemes)
}

// Register adds a scheme to this program. It panics if the definition is not
// valid or its name is taken, as that is a fault of the program.
func Register(d scheme.Definition) {
	schemesMu.Lock()
	defer schemesMu.Unlock()
	if err := d.Check(); err != nil {
		panic(err)
	}
	if d.Name == "offline" || slices.ContainsFunc(schemes, func(other scheme.Definition) bool { return other.Name == d.Name }) {
		panic(fmt.Sprintf("there is a scheme named %s already", d.Name))
	}
	schemes = append(schemes, d)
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
