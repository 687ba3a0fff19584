package strategy

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"forwarderd/ndn"
)

// definition is a strategy under NFD's name and version.
type definition struct {
	name    string
	version uint64
	// configure reads the parameters and returns a maker of instances.
	configure func(*parameters) func() Strategy
}

var definitions = []definition{
	{"best-route", 5, newBestRoute},
	{"multicast", 5, newMulticast},
	{"asf", 5, newASF},
	{"access", 1, newAccess},
	{"random", 1, newRandom},
	{"self-learning", 1, newSelfLearning},
}

var namePrefix = ndn.MustParseName("/localhost/nfd/strategy")

// ErrUnknown marks a strategy, or a version of one, that does not exist yet.
var ErrUnknown = errors.New("unknown strategy")

// Spec is a strategy with valid parameters.
type Spec struct {
	name        ndn.Name
	instantiate func() Strategy
}

// cachingKey reports whether a parameter is about caching, not forwarding.
// Through these, NFD's own tools can choose a caching scheme.
func cachingKey(key string) bool {
	return key == "cache" || key == "evict" || key == "share" || strings.HasPrefix(key, "cache-")
}

// SplitCaching returns the Spec without its caching parameters, and those.
func (s Spec) SplitCaching() (forwarding Spec, caching map[string]string) {
	forwarding, caching = Spec{instantiate: s.instantiate}, map[string]string{}
	for c := range s.name.Components() {
		if key, value, ok := strings.Cut(string(c.Value), "~"); ok && c.Type != ndn.Version && cachingKey(key) {
			caching[key] = value
		} else {
			forwarding.name = forwarding.name.Append(c)
		}
	}
	return forwarding, caching
}

// Name returns the full name, with the version and the parameters.
func (s Spec) Name() ndn.Name { return s.name }

// New returns an instance for one prefix of one router.
func (s Spec) New() Strategy { return s.instantiate() }

// Names lists the strategies by their short names.
func Names() []string {
	var names []string
	for _, d := range definitions {
		names = append(names, d.name)
	}
	return names
}

// FullName expands a name as operators write it: the URI may leave out
// /localhost/nfd/strategy/, as in "multicast".
func FullName(text string) (ndn.Name, error) {
	if !strings.HasPrefix(text, "/") && !strings.HasPrefix(text, "ndn:") {
		text = namePrefix.String() + "/" + text
	}
	return ndn.ParseName(text)
}

// Parse is Lookup for a name as FullName takes it.
func Parse(text string) (Spec, error) {
	name, err := FullName(text)
	if err != nil {
		return Spec{}, err
	}
	return Lookup(name)
}

// Lookup resolves /localhost/nfd/strategy/<name>[/v=<n>[/<key>~<value>...]].
func Lookup(name ndn.Name) (Spec, error) {
	var short ndn.Component
	var rest ndn.Name
	if name.HasPrefix(namePrefix) {
		short, rest = name[len(namePrefix):].Cut()
	}
	i := slices.IndexFunc(definitions, func(d definition) bool { return short.Equal(ndn.Text(d.name)) })
	if i < 0 {
		return Spec{}, fmt.Errorf("%w %s; choose from %s", ErrUnknown, name, strings.Join(Names(), ", "))
	}
	d := definitions[i]
	if len(rest) == 0 {
		rest = rest.Append(ndn.Numbered(ndn.Version, d.version))
	}
	first, settings := rest.Cut()
	switch version, ok := first.Number(ndn.Version); {
	case !ok:
		return Spec{}, fmt.Errorf("%w %s; parameters go after the version, as in %s/v=%d/%s", ErrUnknown, name, d.name, d.version, first)
	case version > d.version:
		return Spec{}, fmt.Errorf("%w %s; the newest version is %d", ErrUnknown, name, d.version)
	case version < d.version:
		return Spec{}, fmt.Errorf("%s version %d is obsolete; use version %d", d.name, version, d.version)
	}
	p := parseParameters(settings)
	instantiate := d.configure(p)
	if err := p.finish(); err != nil {
		return Spec{}, fmt.Errorf("%s: %w", d.name, err)
	}
	return Spec{append(namePrefix.Append(short), rest...), instantiate}, nil
}
