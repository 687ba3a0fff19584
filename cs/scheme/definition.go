package scheme

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
)

// Definition is a scheme that operators can choose.
type Definition struct {
	Name, Summary string
	Params        []Param
	// New makes one shard's instance.
	New func(Setup) Scheme
}

// Param is a number that tunes a scheme.
type Param struct {
	Name    string  `json:"name"`
	Summary string  `json:"summary"`
	Default float64 `json:"default"`
	Min     float64 `json:"min"`
	Max     float64 `json:"max"`
}

// Values holds a valid value for each of a scheme's parameters.
type Values map[string]float64

// Setup is what an instance is made from.
type Setup struct {
	Params Values
	Rand   *rand.Rand
}

// ParamError is a parameter that is unknown or has a bad value.
type ParamError struct{ Name, Problem string }

func (e *ParamError) Error() string { return fmt.Sprintf("parameter %q %s", e.Name, e.Problem) }

// Resolve checks parameters as operators write them, and fills in the defaults.
// Its error is a *ParamError.
func (d *Definition) Resolve(given map[string]string) (Values, error) {
	values := Values{}
	for _, p := range d.Params {
		values[p.Name] = p.Default
	}
	for _, name := range slices.Sorted(maps.Keys(given)) {
		i := slices.IndexFunc(d.Params, func(p Param) bool { return p.Name == name })
		if i < 0 {
			known := "none"
			if len(values) > 0 {
				known = strings.Join(slices.Sorted(maps.Keys(values)), ", ")
			}
			return nil, &ParamError{name, fmt.Sprintf("is unknown to %s, which takes %s", d.Name, known)}
		}
		p := d.Params[i]
		value, err := strconv.ParseFloat(given[name], 64)
		if inRange := value >= p.Min && value <= p.Max; err != nil || !inRange {
			return nil, &ParamError{name, fmt.Sprintf("must be a number from %g to %g, not %q", p.Min, p.Max, given[name])}
		}
		values[name] = value
	}
	return values, nil
}
