package routing

import (
	"fmt"
	"slices"
	"time"

	"forwarderd/cs"
	"forwarderd/daemon/config"
	"forwarderd/face"
	"forwarderd/lab/internal/network"
	"forwarderd/ndn"
)

// Plan is a network whose routes come from a daemon.
type Plan struct {
	Daemon
	network *network.Network
	metric  metric
}

// metric is how a daemon measures paths.
type metric struct {
	// costOf returns a face's cost, a whole number of at least 1 that is the same at both ends.
	costOf func(*network.Face) float64
	// infinity is the least cost of a path that the daemon will not use.
	infinity float64
}

// router is what a daemon is told of its node.
type router struct {
	label      string
	prefixes   []ndn.Name
	neighbours []neighbour // by face
}

type neighbour struct {
	label  string
	remote face.URI
	cost   float64
	delay  time.Duration
}

// NewPlan adds to the network the faces that a daemon can use and static routes do not.
func NewPlan(d Daemon, n *network.Network) (*Plan, error) {
	n.JoinAcrossIPHops()
	p := &Plan{Daemon: d, network: n, metric: d.metric(n)}
	graph := p.graph(nil)
	for root := range n.Nodes {
		if !n.Nodes[root].Forwards() {
			continue
		}
		for node, distance := range distancesTo(root, graph) {
			if n.Nodes[node].Forwards() && distance >= p.metric.infinity {
				return nil, fmt.Errorf("--routing %s cannot join %q and %q: they are %.0f hops apart, and its limit is %.0f",
					d.Name(), n.Nodes[root].ID, n.Nodes[node].ID, distance, p.metric.infinity-1)
			}
		}
	}
	return p, nil
}

// prefixesOf returns what the other routers are to reach at a node.
func (p *Plan) prefixesOf(node int) []ndn.Name {
	prefixes := []ndn.Name{p.network.Nodes[node].Name}
	if number := slices.Index(p.network.Producers, node); number >= 0 {
		prefixes = append(prefixes, network.ContentPrefix(number))
	}
	return prefixes
}

// Configure takes the static routes out of a node's configuration, and returns the file for its daemon.
func (p *Plan) Configure(node int, site Site, forwarder *config.Config) []byte {
	own := &p.network.Nodes[node]
	r := &router{label: own.Label, prefixes: p.prefixesOf(node)}
	for i := range own.Faces {
		f := &own.Faces[i]
		r.neighbours = append(r.neighbours, neighbour{p.network.Nodes[f.To].Label, forwarder.Faces[i].Remote, p.metric.costOf(f), f.Delay})
	}
	forwarder.Routes = nil
	// The daemons' packets are cached as NFD would, since every router fetches the same
	// ones. A scheme that redirected them would need the very routes that they are to make.
	const share = 0.01 // so that they give way to the workload's
	for _, prefix := range []ndn.Name{protocolPrefix, slices.Concat(localhop, protocolPrefix)} {
		forwarder.Caching = append(forwarder.Caching, cs.Setting{Prefix: prefix, Scheme: "lce", Evict: "lru", Share: share})
	}
	return p.configure(r, site, forwarder)
}
