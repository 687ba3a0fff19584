package topology

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
)

const (
	defaultProducers = 4
	// originDelayMs is that of the link to a producer in Icarus's scenarios.
	originDelayMs = 34
)

func newNode(id string, role Role) Node {
	return Node{ID: id, Role: role, Cache: role == Router, Users: 1, Weight: 1, Price: 1}
}

func newLink(a, b int, delayMs float64) Link {
	return Link{A: a, B: b, DelayMs: delayMs, Weight: delayMs, Cost: delayMs, Hops: 1}
}

// attach adds a host to a router. It is called <router>-consumer or <router>-producer.
func (t *Topology) attach(router int, role Role, delayMs float64) *Node {
	host := newNode(t.Nodes[router].ID+"-"+string(role), role)
	host.Users, host.Weight = t.Nodes[router].Users, t.Nodes[router].Weight
	t.Nodes, t.Links = append(t.Nodes, host), append(t.Links, newLink(router, len(t.Nodes), delayMs))
	return &t.Nodes[len(t.Nodes)-1]
}

// parts returns the connected parts, the largest first.
func (t *Topology) parts() (parts [][]int) {
	graph, seen := t.Graph(), make([]bool, len(t.Nodes))
	for start := range t.Nodes {
		if seen[start] {
			continue
		}
		seen[start] = true
		part := []int{start}
		for i := 0; i < len(part); i++ {
			for _, arc := range graph.arcs[part[i]] {
				if !seen[arc.to] {
					seen[arc.to], part = true, append(part, arc.to)
				}
			}
		}
		parts = append(parts, part)
	}
	slices.SortStableFunc(parts, func(a, b []int) int { return cmp.Compare(len(b), len(a)) })
	return parts
}

// Complete returns a topology that can carry traffic: one connected part, with
// consumers and producers.
func (t *Topology) Complete() (*Topology, error) {
	c := t.largestUsablePart()
	routers := c.With(Router)
	if len(routers) == 0 && (len(c.With(Consumer)) == 0 || len(c.With(Producer)) == 0) {
		return nil, fmt.Errorf("%s has no router to give a consumer or a producer", t.Name)
	}
	if graph := c.Graph(); len(c.With(Producer)) == 0 {
		best := slices.Clone(routers)
		slices.SortStableFunc(best, func(a, b int) int { return cmp.Compare(len(graph.arcs[b]), len(graph.arcs[a])) })
		best = best[:min(defaultProducers, (len(best)+9)/10)]
		var ids []string
		for _, router := range best {
			c.attach(router, Producer, originDelayMs)
			ids = append(ids, c.Nodes[router].ID)
		}
		c.note("no node is a producer, so one is added %d ms from each of the best-connected routers %.40q", originDelayMs, ids)
	}
	if len(c.With(Consumer)) == 0 {
		for _, router := range routers {
			c.attach(router, Consumer, DefaultDelayMs)
		}
		c.note("no node is a consumer, so one is added %d ms from each router", DefaultDelayMs)
	}
	c.makeIDsDistinct()
	if !slices.ContainsFunc(c.Nodes, func(n Node) bool { return n.Role == Consumer && n.Users > 0 }) ||
		!slices.ContainsFunc(c.Nodes, func(n Node) bool { return n.Role == Producer && n.Weight > 0 }) {
		return nil, fmt.Errorf("%s needs a consumer with users, and a producer with weight", t.Name)
	}
	return c, nil
}

// makeIDsDistinct renames an added host whose ID the file uses.
func (t *Topology) makeIDsDistinct() {
	taken := map[string]bool{}
	for i := range t.Nodes {
		for taken[t.Nodes[i].ID] {
			t.Nodes[i].ID += "+"
		}
		taken[t.Nodes[i].ID] = true
	}
}

// largestUsablePart prefers a part that has both a consumer and a producer.
func (t *Topology) largestUsablePart() *Topology {
	parts := t.parts()
	if len(parts) == 1 {
		return t.Clone()
	}
	has := func(part []int, role Role) bool {
		return slices.ContainsFunc(part, func(node int) bool { return t.Nodes[node].Role == role })
	}
	kept := parts[max(slices.IndexFunc(parts, func(part []int) bool { return has(part, Consumer) && has(part, Producer) }), 0)]
	slices.Sort(kept)
	c := &Topology{Name: t.Name, Format: t.Format, Notes: slices.Clone(t.Notes)}
	for _, node := range kept {
		c.Nodes = append(c.Nodes, t.Nodes[node])
	}
	for _, link := range t.Links {
		var inside bool
		link.A, inside = slices.BinarySearch(kept, link.A)
		link.B, _ = slices.BinarySearch(kept, link.B)
		if inside {
			c.Links = append(c.Links, link)
		}
	}
	c.note("only one connected part is used, which leaves out %d of %d nodes", len(t.Nodes)-len(kept), len(t.Nodes))
	return c
}

// DrawCosts gives each link one of some costs, at random. Routes do not change.
func (t *Topology) DrawCosts(costs []float64, seed uint64) {
	random := rand.New(rand.NewPCG(seed, 0x636f7374))
	for i := range t.Links {
		t.Links[i].Cost = costs[random.IntN(len(costs))]
	}
}
