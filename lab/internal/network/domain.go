package network

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"forwarderd/cs"
	"forwarderd/cs/scheme"
	"forwarderd/internal/coop/domain"
	"forwarderd/lab/internal/topology"
	"forwarderd/ulcheader"
)

// radiusOf returns the hops within which a scheme's routers list one another.
func radiusOf(c *cs.Choice) int {
	const optionalRadius = 4
	if !c.Scheme.NeedsDomain {
		return optionalRadius
	}
	return int(cmp.Or(c.Params["radius"], ulcheader.MaxHops))
}

// giveKeyAlone leaves it to the routers to find one another. Each has to take part,
// since discovery does not see past one that has no key.
func (n *Network) giveKeyAlone() {
	n.Discovers = true
	for i := range n.Nodes {
		n.Nodes[i].InDomain = n.Nodes[i].Forwards() && !n.Nodes[i].Stub
	}
}

// formDomain makes peers of the caches, and of the routers that consumers first
// reach, that are within so many hops of one another.
func (n *Network) formDomain(radius int, schemeName string, faces []map[int]int) error {
	for _, consumer := range n.Consumers {
		first := &n.Nodes[consumer]
		if first.Stub {
			first = &n.Nodes[first.Faces[0].To]
		}
		if !first.Stub {
			first.InDomain = true
		}
	}
	var members []int
	for i := range n.Nodes {
		n.Nodes[i].InDomain = n.Nodes[i].InDomain || n.Nodes[i].Cache
		if n.Nodes[i].InDomain {
			members = append(members, i)
		}
	}
	if len(members) > domain.MaxPeers {
		return fmt.Errorf("%s would have %d routers in its domain; the limit is %d", schemeName, len(members), domain.MaxPeers)
	}

	// Two routers' paths to each other may differ, so the first of a pair decides for both.
	peersOf := make([][]int32, len(n.Nodes))
	for _, root := range members {
		tree, links := n.graph.Towards(root), make([]ulcheader.Link, len(n.Nodes))
		for _, at := range tree.Order[1:] {
			links[at] = addLink(links[tree.Next[at]], &n.Topology.Links[tree.Link[at]])
			if at > root && n.Nodes[at].InDomain && int(links[at].Hops) <= radius && (n.Nodes[at].Cache || n.Nodes[root].Cache) {
				peersOf[root], peersOf[at] = append(peersOf[root], int32(at)), append(peersOf[at], int32(root))
			}
		}
		for _, peer := range peersOf[root] {
			n.Nodes[peer].Peers = append(n.Nodes[peer].Peers, scheme.Peer{Name: n.Nodes[root].Name, Link: links[peer], Cache: n.Nodes[root].Cache})
			n.routeAlong(tree, int(peer), faces)
		}
	}
	for i := range n.Nodes {
		if config := (domain.Config{Name: n.Nodes[i].Name, Peers: n.Nodes[i].Peers}); n.Nodes[i].InDomain {
			if err := config.Check(); err != nil {
				return err
			}
		}
	}
	return nil
}

// routeAlong notes the face towards a tree's root at each node from one on.
func (n *Network) routeAlong(tree topology.Tree, from int, faces []map[int]int) {
	root := tree.Order[0]
	for at := from; at != root; at = tree.Next[at] {
		if _, routed := faces[at][root]; routed {
			return
		}
		if faces[at] == nil {
			faces[at] = map[int]int{}
		}
		if n.Nodes[at].Role != topology.IPHop {
			faces[at][root] = n.faceAlong(tree, at)
		}
	}
}

// addRoutesToNames lets one short prefix stand for the face that most take.
func (n *Network) addRoutesToNames(node *Node, faces map[int]int) {
	if len(faces) == 0 {
		return
	}
	usual := mostUsed(faces)
	node.Routes = append(node.Routes, Route{routersPrefix, usual})
	for _, member := range slices.Sorted(maps.Keys(faces)) {
		if faces[member] != usual {
			node.Routes = append(node.Routes, Route{n.Nodes[member].Name, faces[member]})
		}
	}
}
