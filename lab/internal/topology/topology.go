// Package topology reads, generates and completes network graphs.
package topology

import (
	"fmt"
	"slices"
)

// Limits on a topology.
const (
	MaxFileSize = 64 << 20
	MaxNodes    = 100_000
	MaxLinks    = 1_000_000
	MaxNesting  = 32

	maxCachePackets = 1 << 30
)

// Role is what a node does.
type Role string

// Roles.
const (
	Router   Role = "router"
	Consumer Role = "consumer"
	Producer Role = "producer"
	// IPHop forwards packets without looking at their names.
	IPHop Role = "ip"
)

// Node is a host or a router.
type Node struct {
	ID    string `json:"id"`
	Role  Role   `json:"role"`
	Cache bool   `json:"cache"`
	// CachePackets, unless 0, is the size that the file gives its cache.
	CachePackets int64 `json:"cache_packets,omitempty"`
	// Users is a consumer's share of the requests, and Weight a producer's share
	// of the contents.
	Users  float64 `json:"users"`
	Weight float64 `json:"weight"`
	// Price is what giving a router a cache costs.
	Price float64 `json:"price"`

	located             bool
	latitude, longitude float64
}

// Link joins two nodes, by their indexes, in both directions.
type Link struct {
	A, B    int
	DelayMs float64
	// Routes minimise Weight. Cost and Hops are what caching schemes see.
	Weight, Cost float64
	Hops         int
	// LossPercent and Mbps, where 0 is unlimited, are as the file gives them.
	LossPercent, Mbps float64
}

// Topology is a graph with no self-loops and no parallel links.
type Topology struct {
	Name string
	// Format is that of its file, or "" if it was generated.
	Format string
	Nodes  []Node
	Links  []Link
	// Notes says what was left out, and which defaults apply.
	Notes []string
}

func (t *Topology) note(format string, args ...any) {
	t.Notes = append(t.Notes, fmt.Sprintf(format, args...))
}

// Clone returns a copy that may be changed.
func (t *Topology) Clone() *Topology {
	return &Topology{t.Name, t.Format, slices.Clone(t.Nodes), slices.Clone(t.Links), slices.Clone(t.Notes)}
}

// With returns the indexes of the nodes that have a role.
func (t *Topology) With(role Role) (nodes []int) {
	for i := range t.Nodes {
		if t.Nodes[i].Role == role {
			nodes = append(nodes, i)
		}
	}
	return nodes
}

// Caches returns the indexes of the nodes that have a cache.
func (t *Topology) Caches() (nodes []int) {
	for i := range t.Nodes {
		if t.Nodes[i].Cache {
			nodes = append(nodes, i)
		}
	}
	return nodes
}

// Find returns the index of a node, or -1.
func (t *Topology) Find(id string) int {
	return slices.IndexFunc(t.Nodes, func(n Node) bool { return n.ID == id })
}

// Users returns each node's users, which only consumers have.
func (t *Topology) Users() []float64 {
	users := make([]float64, len(t.Nodes))
	for _, consumer := range t.With(Consumer) {
		users[consumer] = t.Nodes[consumer].Users
	}
	return users
}

// SizedCaches counts those that have CachePackets.
func (t *Topology) SizedCaches() int {
	return len(slices.DeleteFunc(t.Caches(), func(node int) bool { return t.Nodes[node].CachePackets == 0 }))
}
