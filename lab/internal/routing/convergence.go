package routing

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"forwarderd/internal/client/app"
	"forwarderd/internal/control"
	"forwarderd/lab/internal/network"
	"forwarderd/lab/internal/topology"
)

// Paths is what the daemons must find while some links are down.
type Paths struct {
	plan      *Plan
	down      map[int]bool
	distances [][]float64 // by destination and then by node; nil for an IP hop
}

// Paths takes the links that are down, by their indexes in the topology.
func (p *Plan) Paths(down map[int]bool) *Paths {
	paths := &Paths{plan: p, down: down, distances: make([][]float64, len(p.network.Nodes))}
	graph := p.graph(down)
	for root := range p.network.Nodes {
		if p.network.Nodes[root].Forwards() {
			paths.distances[root] = distancesTo(root, graph)
		}
	}
	return paths
}

func isCut(f *network.Face, down map[int]bool) bool {
	return slices.ContainsFunc(f.Path, func(link int) bool { return down[link] })
}

// graph returns the network as the daemon sees it, with a link for each pair of faces.
func (p *Plan) graph(down map[int]bool) *topology.Graph {
	t := &topology.Topology{Nodes: p.network.Topology.Nodes}
	for node := range p.network.Nodes {
		for _, f := range p.network.Nodes[node].Faces {
			if node < f.To && !isCut(&f, down) {
				t.Links = append(t.Links, topology.Link{A: node, B: f.To, Weight: p.metric.costOf(&f)})
			}
		}
	}
	return t.Graph()
}

func distancesTo(root int, g *topology.Graph) []float64 {
	tree, distances := g.Towards(root), slices.Repeat([]float64{math.Inf(1)}, len(g.Nodes))
	distances[root] = 0
	for _, node := range tree.Order[1:] {
		distances[node] = distances[tree.Next[node]] + g.Links[tree.Link[node]].Weight
	}
	return distances
}

// reachableFrom returns the other forwarders that a node's daemon can find.
func (p *Paths) reachableFrom(node int) (others []int) {
	for other, distance := range p.distances[node] {
		if other != node && distance < p.plan.metric.infinity {
			others = append(others, other)
		}
	}
	return others
}

// Advertise has a node's daemon advertise the node's prefixes. It is to be
// called each time that the daemon has started, until it reports true.
func (p *Paths) Advertise(node int, conn *app.Conn) (bool, error) {
	fib, err := control.FIB.Fetch(conn)
	if err != nil {
		return false, err
	}
	nodes := p.plan.network.Nodes
	var reachable []string
	for _, other := range p.reachableFrom(node) {
		reachable = append(reachable, nodes[other].Label)
	}
	return p.plan.advertise(&router{label: nodes[node].Label, prefixes: p.plan.prefixesOf(node)}, conn, fib, reachable)
}

// Check returns nil if a node forwards along a shortest path to every prefix
// that it can reach. Otherwise the error names a prefix for which it does not.
func (p *Paths) Check(node int, conn *app.Conn) error {
	fib, errFIB := control.FIB.Fetch(conn)
	faces, errFaces := control.Links.Fetch(conn)
	if err := cmp.Or(errFIB, errFaces); err != nil {
		return fmt.Errorf("the router of %q does not answer: %w", p.plan.network.Nodes[node].ID, err)
	}
	return p.check(node, fib, faces)
}

func (p *Paths) check(node int, fib []control.FIBEntry, faces []control.LinkStatus) error {
	n := p.plan.network
	own := &n.Nodes[node]
	byID := map[uint64]*network.Face{}
	for _, status := range faces {
		if i := slices.IndexFunc(own.Faces, func(f network.Face) bool { return n.FaceName(&f) == status.Name }); i >= 0 {
			byID[status.FaceID] = &own.Faces[i]
		}
	}
	nextHops := map[string][]control.NextHop{}
	for _, entry := range fib {
		nextHops[string(entry.Prefix)] = entry.NextHops
	}
	for _, destination := range p.reachableFrom(node) {
		distances := p.distances[destination]
		for _, prefix := range p.plan.prefixesOf(destination) {
			hops := nextHops[string(prefix)]
			if len(hops) == 0 {
				return fmt.Errorf("%q has no route to %s", own.ID, prefix)
			}
			best := slices.MinFunc(hops, func(a, b control.NextHop) int { return cmp.Compare(a.Cost, b.Cost) })
			for _, hop := range hops {
				f := byID[hop.FaceID]
				shortest := f != nil && !isCut(f, p.down) && p.plan.metric.costOf(f)+distances[f.To] == distances[node]
				if hop.Cost == best.Cost && !shortest {
					return fmt.Errorf("%q does not take a shortest path to %s", own.ID, prefix)
				}
			}
		}
	}
	return nil
}
