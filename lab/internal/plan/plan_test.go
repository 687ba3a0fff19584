package plan

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"forwarderd/internal/testkit"
	"forwarderd/lab/internal/topology"
)

func load(t testing.TB, source string, seed uint64) *topology.Topology {
	graph, err := topology.Load(source, seed)
	testkit.Check(t, err)
	return graph
}

func TestBenefitOfAPath(t *testing.T) {
	// The routers are 1, 2 and 3 hops from the producer, so γ is 1/2.
	m := NewModel(load(t, "path:3", 1), 0.25)
	m.Upgrade(0)
	testkit.Equal(t, "1/2 + 1", m.Benefit(), 1.5)
	m.Upgrade(2)
	testkit.Equal(t, "(3/2 + 1) + 0.75 × (1/2 + 1)", m.Benefit(), 3.625)
}

// benefitOf is equations 1 to 5, written as they stand.
func benefitOf(m *Model, upgraded []int) (sum float64) {
	for _, p := range m.providers {
		for node, users := range m.Topology.Users() {
			for at := node; at >= 0; at = p.tree.Next[at] {
				if slices.Contains(upgraded, at) {
					sum, users = sum+users*p.worth[at], users*(1-m.rho)
				}
			}
		}
	}
	return sum
}

func bruteForce(m *Model, already []int, budget float64) (best float64) {
	for set := range 1 << len(m.Routers) {
		var chosen []int
		for i, router := range m.Routers {
			if set>>i&1 != 0 && !slices.Contains(already, router) {
				chosen = append(chosen, router)
			}
		}
		if m.Price(chosen...) <= budget {
			best = max(best, benefitOf(m, append(chosen, already...)))
		}
	}
	return best
}

func TestAgainstBruteForce(t *testing.T) {
	worst := 1.0
	for seed := range uint64(400) {
		random := rand.New(rand.NewPCG(seed, 1))
		graph := load(t, fmt.Sprint([]string{"waxman", "tree", "scale-free"}[seed%3], ":", 3+random.IntN(7)), seed)
		for i := range graph.Nodes {
			graph.Nodes[i].Price, graph.Nodes[i].Weight = float64(random.IntN(10)), 0.1+random.Float64()
		}
		m := NewModel(graph, random.Float64())
		already, budget := m.Routers[:random.IntN(2)], float64(random.IntN(25))
		m.Upgrade(already...)
		for name, method := range Methods {
			choice := method(m, budget, random)
			testkit.Equal(t, name+" keeps to the budget", m.Price(choice.Routers...) <= budget, true)
			after := m.clone()
			after.Upgrade(choice.Routers...)
			testkit.Equal(t, "equation 10 agrees with equation 5", math.Abs(after.Benefit()-benefitOf(m, slices.Concat(choice.Routers, already))) < 1e-9, true)
			if most := bruteForce(m, already, budget) - m.Benefit(); name == "sru" && most > 1e-9 {
				worst = min(worst, (after.Benefit()-m.Benefit())/most)
			}
		}
	}
	t.Logf("the worst plan has %.1f%% of the best gain", 100*worst)
	if worst < 1-1/math.E {
		t.Fail()
	}
}

func TestTheGuaranteeIsSaid(t *testing.T) {
	graph := load(t, "waxman:300", 1)
	testkit.Equal(t, "with one price", sru(NewModel(graph, 0.3), 20, nil).Guarantee, 1-1/math.E)
	graph.Nodes[0].Price = 3
	testkit.Equal(t, "with two", sru(NewModel(graph, 0.3), 20, nil).Guarantee, (1-1/math.E)/2)
}

func BenchmarkThousandRouters(b *testing.B) {
	m := NewModel(load(b, "waxman:1000", 1), 0.3)
	for b.Loop() {
		sru(m, 200, nil)
	}
}
