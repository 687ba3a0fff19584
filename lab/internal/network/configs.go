package network

import (
	"cmp"
	"fmt"
	"regexp"
	"strings"

	"forwarderd/cs"
	"forwarderd/daemon/config"
	"forwarderd/face"
	"forwarderd/lab/internal/topology"
)

// KeyFile is where a configuration looks for its domain's key: beside itself.
const KeyFile = "domain.key"

var unsafeInLabel = regexp.MustCompile(`[^A-Za-z0-9_.-]+`)

// setLabels gives each node a distinct word that is safe as the name of a file, a face or a host.
func (n *Network) setLabels() {
	const longest = 40
	taken := map[string]bool{}
	for i := range n.Nodes {
		word := strings.Trim(unsafeInLabel.ReplaceAllString(n.Nodes[i].ID, "-"), "-.")
		word = cmp.Or(word[:min(len(word), longest)], "node")
		label := word
		for serial := i; taken[strings.ToLower(label)]; serial++ {
			label = fmt.Sprint(word, "-", serial)
		}
		n.Nodes[i].Label, taken[strings.ToLower(label)] = label, true
	}
}

// Forwards reports whether a node has a forwarder, where real ones are run.
func (n *Node) Forwards() bool { return n.Role != topology.IPHop }

// FaceName returns what a configuration calls a face.
func (n *Network) FaceName(f *Face) string { return "to-" + n.Nodes[f.To].Label }

// Config returns a node's configuration, but for what it listens on. remote
// gives the address that each of its faces leads to.
func (n *Network) Config(node int, remote func(face int) (face.URI, error)) (*config.Config, error) {
	own, c := &n.Nodes[node], config.Default()
	c.Name, c.Capacity, c.Caching = own.Name, own.Capacity, []cs.Setting{own.Caching}
	if scheme, _ := cs.LookupScheme(own.Caching.Scheme); own.InDomain || scheme.NeedsDomain {
		c.DomainKeyFile, c.Neighbors = KeyFile, own.Peers
		if len(own.Peers) == 0 && !n.Discovers {
			c.Discover = new(false)
		}
	}
	for i, f := range own.Faces {
		uri, err := remote(i)
		if err != nil {
			return nil, err
		}
		settings := face.DefaultSettings()
		settings.Name, settings.Persistency = n.FaceName(&f), face.Permanent
		if !n.Discovers {
			settings.Link = f.Link
		}
		c.Faces = append(c.Faces, config.Face{Remote: uri, Settings: settings})
	}
	for _, r := range own.Routes {
		c.Routes = append(c.Routes, config.Route{Prefix: r.Prefix, Face: c.Faces[r.Face].Name})
	}
	return c, nil
}

// routeToAll lets every forwarder reach the name of every other.
func (n *Network) routeToAll(faces []map[int]int) {
	for root := range n.Nodes {
		if !n.Nodes[root].Forwards() {
			continue
		}
		tree := n.graph.Towards(root)
		for _, from := range tree.Order[1:] {
			n.routeAlong(tree, from, faces)
		}
	}
}
