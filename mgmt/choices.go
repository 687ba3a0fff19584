package mgmt

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"forwarderd/cs"
	"forwarderd/fw"
	"forwarderd/ndn"
)

// MaxStrategyChoices bounds the prefixes that choose a strategy.
const MaxStrategyChoices = 4096

// Choices is what prefixes have chosen, as the operator put it and with
// inheritance applied. It is immutable.
type Choices struct {
	// A strategy's parameters may choose the caching of a prefix that is not in caching.
	strategies []fw.StrategyChoice
	caching    []cs.Setting
	resolved   fw.Choices
	inDomain   bool
}

// NewChoices checks choices, each list for distinct prefixes, and adds the
// defaults that they do not override. A bad caching setting gives a *cs.SettingError.
func NewChoices(strategies []fw.StrategyChoice, caching []cs.Setting, inDomain bool) (*Choices, error) {
	strategies = slices.Clone(strategies)
	for _, fallback := range fw.DefaultStrategies() {
		if !slices.ContainsFunc(strategies, func(c fw.StrategyChoice) bool { return c.Prefix.Equal(fallback.Prefix) }) {
			strategies = append(strategies, fallback)
		}
	}
	return resolve(strategies, caching, inDomain)
}

func resolve(strategies []fw.StrategyChoice, caching []cs.Setting, inDomain bool) (*Choices, error) {
	if len(strategies) > MaxStrategyChoices {
		return nil, fmt.Errorf("more than %d prefixes choose a strategy", MaxStrategyChoices)
	}
	c := &Choices{caching: caching, inDomain: inDomain}
	c.strategies = slices.SortedFunc(slices.Values(strategies), func(a, b fw.StrategyChoice) int { return a.Prefix.Compare(b.Prefix) })
	settings := slices.Clone(caching)
	for _, choice := range c.strategies {
		forwarding, params := choice.Strategy.SplitCaching()
		c.resolved.Strategies = append(c.resolved.Strategies, fw.StrategyChoice{Prefix: choice.Prefix, Strategy: forwarding})
		if len(params) == 0 {
			continue
		}
		if slices.ContainsFunc(caching, func(s cs.Setting) bool { return s.Prefix.Equal(choice.Prefix) }) {
			return nil, &cs.SettingError{Prefix: choice.Prefix, Field: cs.FieldScheme, Err: errors.New("the strategy's parameters choose the caching too")}
		}
		setting, err := settingOf(choice.Prefix, params)
		if err != nil {
			return nil, err
		}
		settings = append(settings, setting)
	}
	var err error
	c.resolved.Caching, err = cs.Resolve(settings)
	if err != nil {
		return nil, err
	}
	for _, choice := range c.resolved.Caching {
		if choice.Scheme.NeedsDomain && !inDomain {
			return nil, &cs.SettingError{Prefix: choice.Prefix, Field: cs.FieldScheme, Err: fmt.Errorf(
				"%s needs the key that its routers share: set key_file under [domain] in the configuration", choice.Scheme.Name)}
		}
	}
	return c, nil
}

// settingOf reads the caching parameters of a strategy.
func settingOf(prefix ndn.Name, params map[string]string) (cs.Setting, error) {
	setting := cs.Setting{Prefix: prefix, Scheme: params["cache"], Evict: params["evict"], Params: map[string]string{}}
	for key, value := range params {
		if name, ok := strings.CutPrefix(key, "cache-"); ok {
			setting.Params[name] = value
		}
	}
	if text, ok := params["share"]; ok {
		setting.Share, _ = strconv.ParseFloat(text, 64)
		if setting.Share == 0 {
			return setting, &cs.SettingError{Prefix: prefix, Field: cs.FieldShare, Err: fmt.Errorf("share must be a number above 0, not %q", text)}
		}
	}
	return setting, nil
}

// Resolved returns the choices as shards take them.
func (c *Choices) Resolved() fw.Choices { return c.resolved }

// strategiesWithout returns a copy of the strategy choices less one prefix's.
func (c *Choices) strategiesWithout(prefix ndn.Name) []fw.StrategyChoice {
	return slices.DeleteFunc(slices.Clone(c.strategies), func(s fw.StrategyChoice) bool { return s.Prefix.Equal(prefix) })
}

// strategiesNotCaching returns a copy of the strategy choices, in which one
// prefix's has no caching parameters.
func (c *Choices) strategiesNotCaching(prefix ndn.Name) []fw.StrategyChoice {
	strategies := slices.Clone(c.strategies)
	for i, choice := range strategies {
		if choice.Prefix.Equal(prefix) {
			strategies[i].Strategy, _ = choice.Strategy.SplitCaching()
		}
	}
	return strategies
}

// cachingWithout returns a copy of the caching settings less one prefix's.
func (c *Choices) cachingWithout(prefix ndn.Name) []cs.Setting {
	return slices.DeleteFunc(slices.Clone(c.caching), func(s cs.Setting) bool { return s.Prefix.Equal(prefix) })
}
