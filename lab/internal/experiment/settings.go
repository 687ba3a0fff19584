// Package experiment describes what is run, in the simulator or on a testbed,
// and what comes of it.
package experiment

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"

	"forwarderd/cs"
	"forwarderd/internal/client/traffic"
	"forwarderd/internal/disk"
	"forwarderd/internal/workload"
	"forwarderd/lab/internal/network"
	"forwarderd/lab/internal/topology"
	"forwarderd/ndn"
)

// Offline is the placement that knows every rate beforehand. It is no scheme.
const Offline = "offline"

// Belady is the best eviction for one cache, which knows every request beforehand. It is no scheme either.
const Belady = "belady"

// Downtime is how long a restart takes.
const Downtime = 5 * time.Second

// Settings is one run.
type Settings struct {
	Topology string `json:"topology"`
	// Scheme is a name, or name+eviction.
	Scheme string            `json:"scheme"`
	Params map[string]string `json:"params"`
	workload.Spec
	TraceFile string `json:"trace,omitempty"`
	// CacheRatio is the share of the catalogue that all caches hold together,
	// unless CachePackets gives the size of each.
	CacheRatio   float64 `json:"cache_ratio"`
	CachePackets int     `json:"cache_packets"`
	// CacheBytes, unless 0, replaces both with the size of each cache as a real router is given it.
	CacheBytes int64 `json:"capacity,omitempty"`
	// FileSizes lets the sizes that a topology gives its caches replace CacheRatio and CacheBytes.
	FileSizes bool `json:"-"`
	// DiskBytes, unless 0, gives each cache a disk tier of that capacity.
	DiskBytes int64 `json:"disk,omitempty"`
	// LinkCosts, unless empty, are drawn at random for the links.
	LinkCosts []float64 `json:"link_costs,omitempty"`
	// Upgraded, unless nil, lists the routers that have a cache. With Hybrid the
	// others are IP hops.
	Upgraded []string `json:"upgraded,omitempty"`
	// GraphSeed, unless nil, generates the topology for every seed, since a plan is for one graph.
	GraphSeed *uint64 `json:"-"`
	Hybrid    bool    `json:"hybrid"`
	Cooperate bool    `json:"cooperate"`
	Discover  bool    `json:"discover"`
	// Loss is the percentage of frames that each link loses.
	Loss float64 `json:"loss"`
	// Restarts is how many times a cache is switched off for a few seconds.
	Restarts int    `json:"restarts"`
	Warmup   int    `json:"warmup"`
	Requests int    `json:"requests"`
	Seed     uint64 `json:"seed"`
	// Seeds is how many runs there are, from Seed up.
	Seeds int `json:"seeds"`

	// The rest are for real routers. MaxNodes, unless 0, bounds the topology.
	MaxNodes   int  `json:"-"`
	RouteToAll bool `json:"-"`
}

// Default returns the settings of a command that is given no flags.
func Default() Settings {
	return Settings{
		Topology: "tree:15", Scheme: cs.DefaultScheme, Params: map[string]string{}, Spec: workload.Default(),
		CacheRatio: 0.01, Warmup: 100_000, Requests: 200_000, Seed: 1, Seeds: 1,
	}
}

// Caching returns the routers' choice.
func (s *Settings) Caching() cs.Setting {
	name, evict, _ := strings.Cut(strings.ToLower(s.Scheme), "+")
	if s.IsOffline() {
		return cs.Setting{Scheme: "none"}
	}
	if s.IsBelady() {
		return cs.Setting{Scheme: "lce"}
	}
	return cs.Setting{Scheme: name, Evict: evict, Params: s.Params}
}

// IsOffline reports whether the caches are filled beforehand.
func (s *Settings) IsOffline() bool { return strings.EqualFold(s.Scheme, Offline) }

// IsBelady reports whether the cache is told the future. A program's own scheme of that name comes first.
func (s *Settings) IsBelady() bool {
	_, unknown := cs.LookupScheme(Belady)
	return strings.EqualFold(s.Scheme, Belady) && unknown != nil
}

// IsYardstick reports whether only the simulator can run it.
func (s *Settings) IsYardstick() bool { return s.IsOffline() || s.IsBelady() }

// Check names each flag whose value is out of range.
func (s *Settings) Check() error {
	const mostRequests = 2_000_000_000
	errs := []error{
		s.Spec.Check(), workload.Within("cache-ratio", s.CacheRatio, 0, 1e4), workload.Within("cache-packets", s.CachePackets, 0, cs.MaxPackets),
		workload.Within("loss", s.Loss, 0, 100), workload.Within("restarts", s.Restarts, 0, 1e6), workload.Within("seeds", s.Seeds, 1, 1000),
		workload.Within("warmup", s.Warmup, 0, mostRequests), workload.Within("requests", s.Requests, 1, mostRequests),
	}
	for _, cost := range s.LinkCosts {
		errs = append(errs, workload.Within("link-costs", cost, 0, 1e6))
	}
	if _, err := cs.Resolve([]cs.Setting{s.Caching()}); err != nil {
		errs = append(errs, fmt.Errorf("--scheme %s: %w", s.Scheme, errors.Unwrap(err)))
	}
	if err := errors.Join(errs...); err != nil {
		return err
	}
	seconds := s.Seconds(s.Warmup + s.Requests)
	switch {
	case s.Trace != nil && s.Warmup+s.Requests > s.Trace.Len():
		return fmt.Errorf("--warmup and --requests need %d requests, and the trace has %d", s.Warmup+s.Requests, s.Trace.Len())
	case s.DiskBytes > 0 && s.DiskBytes < disk.MinCapacity:
		return errors.New("--disk is 0, or at least 1MiB")
	case s.DiskBytes > 0 && s.IsYardstick():
		return fmt.Errorf("%s knows of no disk; leave --disk out", s.Scheme)
	case seconds > 10*365*24*time.Hour.Seconds():
		return errors.New("the run would last more than 10 years; raise --rate")
	case s.Swaps > 0 && float64(s.Swaps)*seconds/s.SwapEvery > 5e7:
		return errors.New("the run would swap more than 50 million pairs; lower --swaps, or raise --swap-every")
	case s.Lifetime > 0 && seconds/s.Lifetime*float64(s.Contents) > 1e18:
		return errors.New("the run would have more contents than can be numbered; raise --lifetime")
	}
	return nil
}

// Setup is a run that is ready to start.
type Setup struct {
	Settings
	*network.Network
	// consumerOf turns a request's consumer into an index of Consumers.
	consumerOf []int
}

// Prepare loads the topology, and works out each router's settings.
func Prepare(s Settings) (*Setup, error) {
	t, err := LoadTopology(&s)
	if err != nil {
		return nil, err
	}
	if s.MaxNodes > 0 && len(t.Nodes) > s.MaxNodes {
		return nil, fmt.Errorf("%s has %d nodes with its hosts; the limit for this command is %d", t.Name, len(t.Nodes), s.MaxNodes)
	}
	n, err := network.New(t, network.Options{
		Caching: s.Caching(), Capacity: s.capacity(t), Cooperate: s.Cooperate, Discover: s.Discover,
		LossPercent: s.Loss, RouteToAll: s.RouteToAll,
	})
	if err != nil {
		return nil, err
	}
	setup := &Setup{Settings: s, Network: n}
	setup.applyFileSizes()
	setup.matchConsumers()
	return setup, nil
}

// LoadTopology returns the complete topology of a run.
func LoadTopology(s *Settings) (*topology.Topology, error) {
	t, err := topology.Load(s.Topology, *cmp.Or(s.GraphSeed, &s.Seed))
	if err == nil {
		t, err = t.Complete()
	}
	if err != nil {
		return nil, err
	}
	if len(s.LinkCosts) > 0 {
		t.DrawCosts(s.LinkCosts, s.Seed)
	}
	for i := 0; s.Upgraded != nil && i < len(t.Nodes); i++ {
		t.Nodes[i].Cache = false
	}
	for _, id := range s.Upgraded {
		i := t.Find(id)
		if i < 0 || t.Nodes[i].Role != topology.Router && t.Nodes[i].Role != topology.IPHop {
			return nil, fmt.Errorf("the plan upgrades %.40q, which is not a router of %s", id, t.Name)
		}
		t.Nodes[i].Role, t.Nodes[i].Cache = topology.Router, true
	}
	for i := range t.Nodes {
		if node := &t.Nodes[i]; s.Hybrid && node.Role == topology.Router && !node.Cache {
			node.Role = topology.IPHop
		}
	}
	return t, nil
}

// matchConsumers gives each label of a trace the consumer with that ID, or the
// one at the router with that ID, and deals the other labels out in turn.
func (s *Setup) matchConsumers() {
	if s.Trace == nil {
		return
	}
	byID := map[string]int{}
	for number, node := range s.Consumers {
		for _, face := range s.Nodes[node].Faces {
			byID[s.Nodes[face.To].ID] = number
		}
	}
	for number, node := range s.Consumers {
		byID[s.Nodes[node].ID] = number
	}
	dealt := 0
	for _, label := range s.Trace.Consumers {
		number, named := byID[label]
		if !named {
			number, dealt = dealt%len(s.Consumers), dealt+1
		}
		s.consumerOf = append(s.consumerOf, number)
	}
	if t := s.Network.Topology; dealt > 0 && t.Name != topology.OneCache {
		t.Notes = append(t.Notes, fmt.Sprintf("%d of the trace's consumers are not in the topology, and are dealt out to its consumers in turn", dealt))
	}
}

// Stream is a run's requests. Their Consumer indexes the network's Consumers.
type Stream struct {
	*workload.Generator
	consumerOf []int
}

// Stream starts the requests from the beginning.
func (s *Setup) Stream() Stream {
	consumers, producers := s.Weights()
	return Stream{workload.New(s.Spec, s.Seed, consumers, producers), s.consumerOf}
}

// AppendName appends the name of a content, given the prefix of its producer.
func (s Stream) AppendName(name, prefix ndn.Name, content uint64) ndn.Name {
	if file := s.File(content); file != 0 {
		return traffic.AppendSegmentName(name, prefix, file, content, s.Size(content))
	}
	return traffic.AppendName(name, prefix, content, s.Size(content))
}

// Next returns the next request.
func (s Stream) Next() workload.Request {
	r := s.Generator.Next()
	if s.consumerOf != nil {
		r.Consumer = s.consumerOf[r.Consumer]
	}
	return r
}
