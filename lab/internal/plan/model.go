// Package plan chooses the routers to give a cache: Selective Router Upgrade
// (Han, Xue, Li, Zhang, Huang and Wei, 2024, section III).
package plan

import (
	"slices"

	"forwarderd/lab/internal/topology"
)

// provider is one producer's paths, and the users that are left on them.
type provider struct {
	tree topology.Tree
	// worth is p_r (γ l_jr + θ) for each node.
	worth []float64
	// users is equation 1 for each node.
	users []float64
}

// Model is the benefit of a set of upgraded routers.
type Model struct {
	Topology *topology.Topology
	// Routers lists the nodes that can have a cache.
	Routers []int

	rho       float64
	providers []provider
	upgraded  []bool
	benefit   float64
}

// NewModel returns a model of a complete topology with no router upgraded. rho is
// the chance that a cache answers a request.
func NewModel(t *topology.Topology, rho float64) *Model {
	m := &Model{Topology: t, rho: rho, upgraded: make([]bool, len(t.Nodes))}
	m.Routers = slices.Sorted(slices.Values(append(t.With(topology.Router), t.With(topology.IPHop)...)))
	graph, producers := t.Graph(), t.With(topology.Producer)
	var meanHops, weights float64
	for _, producer := range producers {
		p := provider{tree: graph.Towards(producer), worth: make([]float64, len(t.Nodes))}
		for _, node := range p.tree.Order[1:] {
			p.worth[node] = p.worth[p.tree.Next[node]] + float64(t.Links[p.tree.Link[node]].Hops)
		}
		for _, router := range m.Routers {
			meanHops += p.worth[router] / float64(len(m.Routers)*len(producers))
		}
		p.users, weights = p.tree.Sum(t.Users()), weights+t.Nodes[producer].Weight
		m.providers = append(m.providers, p)
	}
	for i, p := range m.providers {
		for node, hops := range p.worth {
			p.worth[node] = t.Nodes[producers[i]].Weight / weights * (hops/max(meanHops, 1e-9) + 1)
		}
	}
	return m
}

func (m *Model) clone() *Model {
	c := *m
	c.upgraded, c.providers = slices.Clone(m.upgraded), slices.Clone(m.providers)
	for i := range c.providers {
		c.providers[i].users = slices.Clone(c.providers[i].users)
	}
	return &c
}

// Benefit is equation 5.
func (m *Model) Benefit() float64 { return m.benefit }

// gain is equation 10: what a router would earn, less what those behind it would lose.
func (m *Model) gain(router int) (gain float64) {
	for i := range m.providers {
		p := &m.providers[i]
		own, reaching := p.worth[router], m.rho
		for at := p.tree.Next[router]; at >= 0; at = p.tree.Next[at] {
			if m.upgraded[at] {
				own, reaching = own-reaching*p.worth[at], reaching*(1-m.rho)
			}
		}
		gain += own * p.users[router]
	}
	return gain
}

// Upgrade gives routers a cache.
func (m *Model) Upgrade(routers ...int) {
	for _, router := range routers {
		if m.upgraded[router] {
			continue
		}
		m.benefit += m.gain(router)
		m.upgraded[router] = true
		for i := range m.providers {
			p := &m.providers[i]
			served := m.rho * p.users[router]
			for at := p.tree.Next[router]; at >= 0; at = p.tree.Next[at] {
				p.users[at] -= served
				if m.upgraded[at] {
					served *= 1 - m.rho
				}
			}
		}
	}
}

func (m *Model) price(router int) float64 { return m.Topology.Nodes[router].Price }

// Price sums the prices of some routers.
func (m *Model) Price(routers ...int) (sum float64) {
	for _, router := range routers {
		sum += m.price(router)
	}
	return sum
}

// affordable lists the routers that are not upgraded and cost at most a budget.
func (m *Model) affordable(budget float64) []int {
	return slices.DeleteFunc(slices.Clone(m.Routers), func(router int) bool { return m.upgraded[router] || !fits(m.price(router), budget) })
}

// fits forgives the rounding of sums such as 0.1 + 0.2.
func fits(price, budget float64) bool { return price <= budget+1e-9*min(price, 1) }
