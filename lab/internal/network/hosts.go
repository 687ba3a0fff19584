package network

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"

	"forwarderd/face"
	"forwarderd/internal/textfile"
)

// Hosts returns the address or host name of each node: from a file of nodes and
// addresses, unless its path is "", and otherwise from the node's label.
func (n *Network) Hosts(path, suffix string) ([]string, error) {
	hosts := make([]string, len(n.Nodes))
	if path != "" {
		if err := n.readHosts(path, hosts); err != nil {
			return nil, err
		}
	}
	owners := map[string]string{}
	for i := range n.Nodes {
		node := &n.Nodes[i]
		if hosts[i] == "" {
			// A resolver would take a number for an address.
			hosts[i] = strings.ToLower(node.Label)
			if strings.Trim(hosts[i], "0123456789") == "" {
				hosts[i] = "node" + hosts[i]
			}
			hosts[i] = strings.TrimSuffix(hosts[i]+"."+strings.Trim(suffix, "."), ".")
		}
		if other, taken := owners[hosts[i]]; taken {
			return nil, fmt.Errorf("%q and %q are both at %s", other, node.ID, hosts[i])
		}
		owners[hosts[i]] = node.ID
	}
	return hosts, nil
}

// isBadAddress knows that a host's name never ends in a number.
func isBadAddress(host string) bool {
	_, err := netip.ParseAddr(host)
	lastLabel := host[strings.LastIndexByte(strings.TrimSuffix(host, "."), '.')+1:]
	return err != nil && strings.Trim(lastLabel, "0123456789.") == ""
}

func (n *Network) readHosts(path string, hosts []string) error {
	text, err := textfile.ReadText(path, 16<<20)
	if err != nil {
		return err
	}
	nodeAt, addressAt := -1, -1
	err = textfile.EachRow(path, text, func(_ int, cells []string) error {
		if min(nodeAt, addressAt) < 0 { // a title may come before the header
			nodeAt = slices.IndexFunc(cells, func(cell string) bool { return strings.EqualFold(cell, "node") })
			addressAt = slices.IndexFunc(cells, func(cell string) bool { return strings.EqualFold(cell, "address") })
			return nil
		}
		if len(cells) <= max(nodeAt, addressAt) {
			return fmt.Errorf("%q needs a node and an address", cells)
		}
		node, address := n.Topology.Find(cells[nodeAt]), strings.ToLower(strings.Trim(cells[addressAt], "[]"))
		switch _, err := face.ParseURI("udp://" + net.JoinHostPort(address, "1")); {
		case node < 0:
			return fmt.Errorf("the topology has no node %.40q", cells[nodeAt])
		case hosts[node] != "":
			return fmt.Errorf("%.40q is listed twice", cells[nodeAt])
		case err != nil || isBadAddress(address):
			return fmt.Errorf("%.60q is neither the address nor the name of a host", cells[addressAt])
		}
		hosts[node] = address
		return nil
	})
	if err == nil && min(nodeAt, addressAt) < 0 {
		return &textfile.Error{File: path, Problem: "no row names the columns node and address"}
	}
	return err
}
