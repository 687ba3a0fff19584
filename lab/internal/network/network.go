// Package network works out, from a topology, what each router is configured
// with. The simulator and the testbed both run what it makes.
package network

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"time"

	"forwarderd/cs"
	"forwarderd/cs/scheme"
	"forwarderd/lab/internal/topology"
	"forwarderd/ndn"
	"forwarderd/ulcheader"
)

// MaxRouters bounds the nodes that run a forwarder.
const MaxRouters = 10_000

var routersPrefix = ndn.MustParseName("/router")

// ContentPrefix returns the prefix of producer number n.
func ContentPrefix(n int) ndn.Name { return ndn.Name(nil).Append(ndn.Text(fmt.Sprint("p", n))) }

// Face leads to the next node that is not an IP hop.
type Face struct {
	To int
	// Back is the index of the face that leads the other way.
	Back  int
	Link  ulcheader.Link
	Delay time.Duration
	// Loss is the chance that a frame is lost.
	Loss float64
	// Path lists the links that it crosses, from this end.
	Path []int
}

// Route leads a prefix to one of a node's faces.
type Route struct {
	Prefix ndn.Name
	Face   int
}

// Node is what one node of the topology runs.
type Node struct {
	*topology.Node
	Name ndn.Name
	// Label is the ID, made safe as the name of a file.
	Label  string
	Faces  []Face
	Routes []Route
	// Stub is true of a host with one face and no cache. It needs no router, and
	// if it has one, that takes no part in caching.
	Stub     bool
	Capacity cs.Usage
	Caching  cs.Setting
	// Peers is empty unless the node is in a cooperation domain, and has its neighbors listed.
	Peers    []scheme.Peer
	InDomain bool
}

// Network is a topology made ready to run.
type Network struct {
	Topology             *topology.Topology
	Nodes                []Node
	Consumers, Producers []int
	// Trees has the paths towards each of the Producers.
	Trees []topology.Tree
	// Discovers is true if the routers are given a key, and no neighbors or costs.
	Discovers bool

	graph *topology.Graph
}

// Options says how a network caches.
type Options struct {
	Caching cs.Setting
	// Capacity is that of each cache.
	Capacity cs.Usage
	// Cooperate makes a domain even for a scheme that works without one.
	Cooperate bool
	// Discover makes one from a key alone.
	Discover bool
	// LossPercent is added to every link.
	LossPercent float64
	// RouteToAll routes every node's name, not just those that a domain needs.
	RouteToAll bool
}

// New takes a complete topology.
func New(t *topology.Topology, o Options) (*Network, error) {
	choices, err := cs.Resolve([]cs.Setting{o.Caching})
	if err != nil {
		return nil, err
	}
	n := &Network{Topology: t, Consumers: t.With(topology.Consumer), Producers: t.With(topology.Producer), graph: t.Graph()}
	if routers := len(t.With(topology.Router)); routers > MaxRouters || len(t.Nodes)*len(n.Producers) > 20_000_000 {
		return nil, fmt.Errorf("%s is too large to run: the limits are %d routers, and 20 million for nodes times producers", t.Name, MaxRouters)
	}
	for i := range t.Nodes {
		n.Nodes = append(n.Nodes, Node{Node: &t.Nodes[i], Name: routersPrefix.Append(ndn.Text(t.Nodes[i].ID)), Caching: o.Caching})
		if t.Nodes[i].Cache {
			n.Nodes[i].Capacity = o.Capacity
		}
	}
	n.joinNeighbours()
	for number, producer := range n.Producers {
		tree := n.graph.Towards(producer)
		n.Trees = append(n.Trees, tree)
		for _, from := range tree.Order[1:] {
			if node := &n.Nodes[from]; node.Role != topology.IPHop {
				node.Routes = append(node.Routes, Route{ContentPrefix(number), n.faceAlong(tree, from)})
			}
		}
	}
	n.markStubs()
	n.setLabels()
	towards := make([]map[int]int, len(n.Nodes)) // faces, by node and then by the node that they lead towards
	if c := &choices[0]; o.Discover && (c.Scheme.NeedsDomain || c.Scheme.Coordinate != nil) {
		n.giveKeyAlone()
	} else if c.Scheme.NeedsDomain || o.Cooperate && c.Scheme.Coordinate != nil {
		if err := n.formDomain(radiusOf(c), c.Scheme.Name, towards); err != nil {
			return nil, err
		}
	}
	if o.RouteToAll {
		n.routeToAll(towards)
	}
	for i := range n.Nodes {
		n.addRoutesToNames(&n.Nodes[i], towards[i])
	}
	if _, wanted := choices[0].Params["betweenness"]; wanted && o.Caching.Params["betweenness"] == "" {
		n.setBetweenness()
	}
	n.addLoss(o.LossPercent)
	return n, nil
}

// joinNeighbours gives a face to every link that has no IP hop at either end.
func (n *Network) joinNeighbours() {
	for i, link := range n.Topology.Links {
		if n.Nodes[link.A].Role != topology.IPHop && n.Nodes[link.B].Role != topology.IPHop {
			n.join(link.A, link.B, []int{i})
		}
	}
}

func (n *Network) join(from, to int, path []int) int {
	f := Face{To: to, Back: len(n.Nodes[to].Faces), Path: path}
	for _, i := range path {
		link := &n.Topology.Links[i]
		f.Link = addLink(f.Link, link)
		f.Delay += time.Duration(link.DelayMs * float64(time.Millisecond))
	}
	back := f
	back.To, back.Back, back.Path = from, len(n.Nodes[from].Faces), slices.Clone(path)
	slices.Reverse(back.Path)
	n.Nodes[from].Faces, n.Nodes[to].Faces = append(n.Nodes[from].Faces, f), append(n.Nodes[to].Faces, back)
	return back.Back
}

func addLink(sum ulcheader.Link, link *topology.Link) ulcheader.Link {
	return ulcheader.Link{Cost: sum.Cost.Plus(ulcheader.CostOf(link.Cost)), Hops: sum.Hops.Plus(ulcheader.Hops(link.Hops))}
}

// faceAlong returns a node's face towards the root of a tree, making one that
// crosses IP hops if need be.
func (n *Network) faceAlong(tree topology.Tree, from int) int {
	to := tree.Next[from]
	for n.Nodes[to].Role == topology.IPHop {
		to = tree.Next[to]
	}
	if i := slices.IndexFunc(n.Nodes[from].Faces, func(f Face) bool { return f.To == to }); i >= 0 {
		return i
	}
	var path []int
	for at := from; at != to; at = tree.Next[at] {
		path = append(path, tree.Link[at])
	}
	return n.join(from, to, path)
}

func (n *Network) markStubs() {
	for i := range n.Nodes {
		node := &n.Nodes[i]
		node.Stub = (node.Role == topology.Consumer || node.Role == topology.Producer) && len(node.Faces) == 1 && !node.Cache
		if node.Stub {
			node.Caching = cs.Setting{Scheme: "none"}
		}
	}
}

func (n *Network) setBetweenness() {
	for i, betweenness := range n.graph.Betweenness() {
		if node := &n.Nodes[i]; !node.Stub {
			node.Caching.Params = map[string]string{"betweenness": strconv.FormatFloat(betweenness, 'g', -1, 32)}
		}
	}
}

func (n *Network) addLoss(percent float64) {
	for i := range n.Nodes {
		for j := range n.Nodes[i].Faces {
			f, passes := &n.Nodes[i].Faces[j], 1.0
			for _, link := range f.Path {
				passes *= (1 - n.Topology.Links[link].LossPercent/100) * (1 - percent/100)
			}
			f.Loss = 1 - passes
		}
	}
}

// Weights returns the consumers' shares of the requests, and the producers' of the contents.
func (n *Network) Weights() (consumers, producers []float64) {
	for _, i := range n.Consumers {
		consumers = append(consumers, n.Nodes[i].Users)
	}
	for _, i := range n.Producers {
		producers = append(producers, n.Nodes[i].Weight)
	}
	return consumers, producers
}

// mostUsed returns the face that the most routes take.
func mostUsed(faces map[int]int) int {
	uses := map[int]int{}
	for _, face := range faces {
		uses[face]++
	}
	return slices.MaxFunc(slices.Sorted(maps.Keys(uses)), func(a, b int) int { return cmp.Compare(uses[a], uses[b]) })
}
