package network

import (
	"maps"
	"slices"

	"forwarderd/lab/internal/topology"
)

// JoinAcrossIPHops gives a face to every two forwarders that have only IP hops
// between them. New makes only the faces that shortest paths take, and a routing
// daemon needs the others to route round a failure.
func (n *Network) JoinAcrossIPHops() {
	if len(n.Topology.With(topology.IPHop)) == 0 {
		return
	}
	for root := range n.Nodes {
		if !n.Nodes[root].Forwards() {
			continue
		}
		paths := n.pathsAcrossIPHops(root)
		for _, from := range slices.Sorted(maps.Keys(paths)) {
			if !slices.ContainsFunc(n.Nodes[from].Faces, func(f Face) bool { return f.To == root }) {
				n.join(from, root, paths[from])
			}
		}
	}
}

// pathsAcrossIPHops returns, for each forwarder that can reach root through IP
// hops alone, the links of its shortest such path.
func (n *Network) pathsAcrossIPHops(root int) map[int][]int {
	// Each end of a link at another forwarder becomes a node of its own, so that no path leads through that forwarder.
	ip := &topology.Topology{Nodes: slices.Clone(n.Topology.Nodes)}
	var original []int         // by link of ip
	standsFor := map[int]int{} // by added node
	for i, link := range n.Topology.Links {
		if n.Nodes[link.A].Forwards() && n.Nodes[link.B].Forwards() {
			continue
		}
		for _, end := range []*int{&link.A, &link.B} {
			if *end != root && n.Nodes[*end].Forwards() {
				standsFor[len(ip.Nodes)] = *end
				*end = len(ip.Nodes)
				ip.Nodes = append(ip.Nodes, topology.Node{})
			}
		}
		ip.Links, original = append(ip.Links, link), append(original, i)
	}
	tree, paths := ip.Graph().Towards(root), map[int][]int{}
	for _, start := range tree.Order {
		from, added := standsFor[start]
		if !added || paths[from] != nil {
			continue
		}
		for at := start; at != root; at = tree.Next[at] {
			paths[from] = append(paths[from], original[tree.Link[at]])
		}
	}
	return paths
}
