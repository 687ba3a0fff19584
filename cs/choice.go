package cs

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"forwarderd/cs/evict"
	"forwarderd/cs/scheme"
	"forwarderd/ndn"
	"forwarderd/table"
)

// Limits on caching choices.
const (
	MaxChoices = 1024
	MinShare   = 1e-6
	MaxShare   = 1e6
)

// OwnEviction stands for the eviction policy of a scheme that evicts by value.
const OwnEviction = "own"

// Setting is how an operator wants a prefix cached. A field with its zero value
// is inherited from the next shorter prefix; parameters are inherited one by
// one, where the scheme is the same.
type Setting struct {
	Prefix ndn.Name
	Scheme string
	Params map[string]string
	Evict  string
	Share  float64
}

// Choice is a Setting that has been checked, with nothing left to inherit.
type Choice struct {
	Prefix ndn.Name
	Scheme scheme.Definition
	Params scheme.Values
	Evict  evict.Definition
	Share  float64
}

// SameScheme reports whether two choices have one scheme and the same parameters.
func (c *Choice) SameScheme(other *Choice) bool {
	return c.Scheme.Name == other.Scheme.Name && maps.Equal(c.Params, other.Params)
}

// SettingField names a part of a Setting.
type SettingField int

// The parts of a Setting.
const (
	FieldPrefix SettingField = iota
	FieldScheme
	FieldParams
	FieldEvict
	FieldShare
)

// SettingError says which setting is wrong, and where.
type SettingError struct {
	Prefix ndn.Name
	Field  SettingField
	Err    error
}

func (e *SettingError) Error() string { return fmt.Sprintf("%s: %v", e.Prefix, e.Err) }
func (e *SettingError) Unwrap() error { return e.Err }

// Resolve checks settings for distinct prefixes and applies inheritance. The
// choices are in canonical order, and the first is for "/". Its error is a
// *SettingError.
func Resolve(settings []Setting) ([]Choice, error) {
	sorted := slices.SortedFunc(slices.Values(settings), func(a, b Setting) int { return a.Prefix.Compare(b.Prefix) })
	if len(sorted) == 0 || len(sorted[0].Prefix) > 0 {
		sorted = slices.Insert(sorted, 0, Setting{})
	}
	if len(sorted) > MaxChoices {
		return nil, &SettingError{sorted[MaxChoices].Prefix, FieldPrefix, fmt.Errorf("more than %d prefixes choose a caching scheme", MaxChoices)}
	}
	// In canonical order a prefix's ancestors come before it, so a stack finds them.
	ancestors := []Setting{{Scheme: DefaultScheme, Evict: evict.Definitions()[0].Name, Share: 1}}
	choices := make([]Choice, len(sorted))
	for i, s := range sorted {
		for !s.Prefix.HasPrefix(ancestors[len(ancestors)-1].Prefix) {
			ancestors = ancestors[:len(ancestors)-1]
		}
		inherited := s.inherit(ancestors[len(ancestors)-1])
		ancestors = append(ancestors, inherited)
		field, err := choices[i].from(inherited)
		if err == nil && s.Evict != "" && choices[i].Evict.Name == OwnEviction {
			field, err = FieldEvict, fmt.Errorf("%s decides for itself what to evict", s.Scheme)
		}
		if err != nil {
			return nil, &SettingError{s.Prefix, field, err}
		}
	}
	return choices, nil
}

func (s Setting) inherit(parent Setting) Setting {
	// Whoever chooses only a policy means it to be used.
	if d, _ := LookupScheme(parent.Scheme); s.Scheme == "" && s.Evict != "" && d.Evicts != scheme.ByPolicy {
		s.Scheme = "lce"
	}
	s.Scheme, s.Evict, s.Share = cmp.Or(s.Scheme, parent.Scheme), cmp.Or(s.Evict, parent.Evict), cmp.Or(s.Share, parent.Share)
	if s.Scheme == parent.Scheme && len(parent.Params) > 0 {
		own := s.Params
		s.Params = maps.Clone(parent.Params)
		maps.Copy(s.Params, own)
	}
	return s
}

func (c *Choice) from(s Setting) (bad SettingField, err error) {
	c.Prefix, c.Share = s.Prefix, s.Share
	if err := table.CheckPrefix(s.Prefix); err != nil {
		return FieldPrefix, err
	}
	c.Scheme, err = LookupScheme(s.Scheme)
	if err != nil {
		return FieldScheme, err
	}
	c.Params, err = c.Scheme.Resolve(s.Params)
	if err != nil {
		return FieldParams, err
	}
	c.Evict, err = evict.Lookup(s.Evict)
	if err != nil {
		return FieldEvict, err
	}
	if c.Scheme.Evicts != scheme.ByPolicy {
		c.Evict = evict.Definition{Name: OwnEviction}
	}
	if inRange := s.Share >= MinShare && s.Share <= MaxShare; !inRange {
		return FieldShare, fmt.Errorf("share must be from %g to %g, not %g", MinShare, MaxShare, s.Share)
	}
	return 0, nil
}
