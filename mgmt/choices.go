package mgmt

import (
	"fmt"
	"slices"

	"forwarderd/cs"
	"forwarderd/fw"
	"forwarderd/ndn"
)

// maxStrategyChoices bounds the prefixes that choose a strategy.
const maxStrategyChoices = 4096

// Choices is what prefixes have chosen, as the operator put it and with
// inheritance applied. It is immutable.
type Choices struct {
	caching  []cs.Setting
	resolved fw.Choices
}

// NewChoices checks choices, each list for distinct prefixes, and adds the
// defaults that they do not override. A bad caching setting gives a *cs.SettingError.
func NewChoices(strategies []fw.StrategyChoice, caching []cs.Setting) (*Choices, error) {
	strategies = slices.Clone(strategies)
	for _, fallback := range fw.DefaultStrategies() {
		if !slices.ContainsFunc(strategies, func(c fw.StrategyChoice) bool { return c.Prefix.Equal(fallback.Prefix) }) {
			strategies = append(strategies, fallback)
		}
	}
	return resolve(strategies, caching)
}

func resolve(strategies []fw.StrategyChoice, caching []cs.Setting) (*Choices, error) {
	if len(strategies) > maxStrategyChoices {
		return nil, fmt.Errorf("more than %d prefixes choose a strategy", maxStrategyChoices)
	}
	resolved, err := cs.Resolve(caching)
	if err != nil {
		return nil, err
	}
	strategies = slices.SortedFunc(slices.Values(strategies), func(a, b fw.StrategyChoice) int { return a.Prefix.Compare(b.Prefix) })
	return &Choices{caching, fw.Choices{Strategies: strategies, Caching: resolved}}, nil
}

// Resolved returns the choices as shards take them.
func (c *Choices) Resolved() fw.Choices { return c.resolved }

// strategiesWithout returns a copy of the strategy choices less one prefix's.
func (c *Choices) strategiesWithout(prefix ndn.Name) []fw.StrategyChoice {
	return slices.DeleteFunc(slices.Clone(c.resolved.Strategies), func(s fw.StrategyChoice) bool { return s.Prefix.Equal(prefix) })
}

// cachingWithout returns a copy of the caching settings less one prefix's.
func (c *Choices) cachingWithout(prefix ndn.Name) []cs.Setting {
	return slices.DeleteFunc(slices.Clone(c.caching), func(s cs.Setting) bool { return s.Prefix.Equal(prefix) })
}
