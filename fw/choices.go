package fw

import (
	"cmp"
	"sync"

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

// sharedStrategies gives every shard the same instance for a prefix, so that
// what a strategy learns of a path does not have to be learnt once a shard.
type sharedStrategies struct {
	mu     sync.Mutex
	latest *table.PrefixMap[*strategyInstance]
}

func (s *sharedStrategies) choose(key table.HashKey, choices []StrategyChoice) *table.PrefixMap[*strategyInstance] {
	s.mu.Lock()
	defer s.mu.Unlock()
	chosen := table.NewPrefixMap[*strategyInstance](key)
	for _, c := range choices {
		instance, ok := cmp.Or(s.latest, chosen).Get(c.Prefix)
		if !ok || !instance.name.Equal(c.Strategy.Name()) {
			instance = &strategyInstance{c.Strategy.Name(), c.Strategy.New()}
		}
		chosen.Set(c.Prefix, instance)
	}
	s.latest = chosen
	return chosen
}

// Configure applies new choices. Cached Data and pending Interests stay, and so
// does the state of each strategy and scheme that is chosen again.
func (s *Shard) Configure(c Choices) {
	s.strategies = s.router.strategies.choose(s.router.options.Key, c.Strategies)
	s.store.Configure(c.Caching)
}

// Rules are the Options that may change while a router runs.
type Rules struct {
	Regions         []ndn.Name
	DefaultHopLimit uint8
	Unsolicited     Unsolicited
}

// SetRules replaces those of the Options.
func (s *Shard) SetRules(r Rules) { s.rules = r }

// Switch turns the uses of the Content Store on or off.
func (s *Shard) Switch(switches cs.Switches) { s.store.Switches = switches }

func (s *Shard) strategyFor(name ndn.Name) strategy.Strategy {
	instance, _ := s.strategies.Longest(name)
	return instance.Strategy
}
