package topology

import (
	"container/heap"
	"math"
	"slices"
)

type arc struct{ to, link int }

// Graph finds paths in a topology.
type Graph struct {
	*Topology
	arcs [][]arc
}

// Graph indexes the links as they are now.
func (t *Topology) Graph() *Graph {
	g := &Graph{t, make([][]arc, len(t.Nodes))}
	for i, link := range t.Links {
		g.arcs[link.A], g.arcs[link.B] = append(g.arcs[link.A], arc{link.B, i}), append(g.arcs[link.B], arc{link.A, i})
	}
	return g
}

// Tree is the shortest paths from every node to a root.
type Tree struct {
	// Next is each node's neighbour towards the root, and Link leads to it. They
	// are -1 at the root.
	Next, Link []int
	// Order lists the nodes from the root outwards.
	Order []int
}

type visit struct {
	distance     float64
	serial, node int
}

type frontier []visit

func (f frontier) Len() int      { return len(f) }
func (f frontier) Swap(i, j int) { f[i], f[j] = f[j], f[i] }
func (f frontier) Less(i, j int) bool {
	return f[i].distance < f[j].distance || f[i].distance == f[j].distance && f[i].serial < f[j].serial
}
func (f *frontier) Push(v any) { *f = append(*f, v.(visit)) }
func (f *frontier) Pop() (v any) {
	v, *f = (*f)[len(*f)-1], (*f)[:len(*f)-1]
	return v
}

// Towards runs Dijkstra's algorithm from a root. It breaks ties as Icarus does:
// links are tried in their order, and the first path found stays.
func (g *Graph) Towards(root int) Tree {
	t, distances := Tree{Next: make([]int, len(g.Nodes)), Link: make([]int, len(g.Nodes))}, make([]float64, len(g.Nodes))
	for i := range distances {
		distances[i], t.Next[i], t.Link[i] = math.Inf(1), -1, -1
	}
	distances[root] = 0
	for queue, serial := (&frontier{{node: root}}), 0; queue.Len() > 0; {
		v := heap.Pop(queue).(visit)
		if v.distance > distances[v.node] {
			continue
		}
		t.Order = append(t.Order, v.node)
		for _, a := range g.arcs[v.node] {
			if distance := v.distance + g.Links[a.link].Weight; distance < distances[a.to] {
				serial++
				distances[a.to], t.Next[a.to], t.Link[a.to] = distance, v.node, a.link
				heap.Push(queue, visit{distance, serial, a.to})
			}
		}
	}
	return t
}

// Betweenness returns how many paths of fewest links cross each node, with
// equal paths sharing one count. It is Brandes's algorithm, written out because
// libraries sum in map order, and the last digit then decides ties differently
// from run to run.
func (g *Graph) Betweenness() []float64 {
	n := len(g.Nodes)
	sums, paths, shares, depth := make([]float64, n), make([]float64, n), make([]float64, n), make([]int, n)
	for source := range n {
		clear(paths)
		clear(shares)
		clear(depth)
		paths[source], depth[source] = 1, 1
		order := []int{source}
		for i := 0; i < len(order); i++ {
			for _, a := range g.arcs[order[i]] {
				if depth[a.to] == 0 {
					depth[a.to], order = depth[order[i]]+1, append(order, a.to)
				}
				if depth[a.to] == depth[order[i]]+1 {
					paths[a.to] += paths[order[i]]
				}
			}
		}
		for i := len(order) - 1; i > 0; i-- {
			node := order[i]
			for _, a := range g.arcs[node] {
				if depth[a.to] == depth[node]-1 {
					shares[a.to] += paths[a.to] / paths[node] * (1 + shares[node])
				}
			}
			sums[node] += shares[node] / 2
		}
	}
	return sums
}

// Sum returns, for each node, the sum of some values over the nodes whose paths cross it.
func (t Tree) Sum(values []float64) []float64 {
	sums := slices.Clone(values)
	for _, node := range slices.Backward(t.Order[1:]) {
		sums[t.Next[node]] += sums[node]
	}
	return sums
}

// HopsFrom returns the fewest links between a node and each other.
func (g *Graph) HopsFrom(source int) []int {
	hops := make([]int, len(g.Nodes))
	for order := []int{source}; len(order) > 0; order = order[1:] {
		for _, a := range g.arcs[order[0]] {
			if hops[a.to] == 0 && a.to != source {
				hops[a.to], order = hops[order[0]]+1, append(order, a.to)
			}
		}
	}
	return hops
}
