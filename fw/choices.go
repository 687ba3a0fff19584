package fw

import (
	"forwarderd/cs"
	"forwarderd/ndn"
	"forwarderd/strategy"
	"forwarderd/table"
)

// StrategyChoice gives a prefix its strategy.
type StrategyChoice struct {
	Prefix   ndn.Name
	Strategy strategy.Spec
}

// Choices is what each prefix has chosen. Both lists must cover "/".
type Choices struct {
	Strategies []StrategyChoice
	Caching    []cs.Choice
}

// DefaultStrategies returns the choices of NFD's sample configuration.
func DefaultStrategies() []StrategyChoice {
	choose := func(prefix, name string) StrategyChoice {
		spec, err := strategy.Parse(name)
		if err != nil {
			panic(err)
		}
		return StrategyChoice{ndn.MustParseName(prefix), spec}
	}
	return []StrategyChoice{
		choose("/", "best-route"),
		choose("/localhost", "multicast"),
		choose("/localhost/nfd", "best-route"),
		choose("/ndn/broadcast", "multicast"),
	}
}

type strategyInstance struct {
	name ndn.Name
	strategy.Strategy
}

// Configure applies new choices. Cached Data and pending Interests stay, and so
// does the state of each strategy and scheme that is chosen again.
func (s *Shard) Configure(c Choices) {
	s.chooseStrategies(c.Strategies)
	s.store.Configure(c.Caching)
}

func (s *Shard) chooseStrategies(choices []StrategyChoice) {
	chosen := table.NewPrefixMap[*strategyInstance](s.router.options.Key)
	for _, c := range choices {
		instance, ok := s.strategies.Get(c.Prefix)
		if !ok || !instance.name.Equal(c.Strategy.Name()) {
			instance = &strategyInstance{c.Strategy.Name(), c.Strategy.New()}
		}
		chosen.Set(c.Prefix, instance)
	}
	s.strategies = chosen
}

func (s *Shard) strategyFor(name ndn.Name) strategy.Strategy {
	instance, _ := s.strategies.Longest(name)
	return instance.Strategy
}
