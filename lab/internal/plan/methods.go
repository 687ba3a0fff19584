package plan

import (
	"cmp"
	"container/heap"
	"math"
	"math/rand/v2"
	"slices"

	"forwarderd/lab/internal/topology"
)

// Choice is the routers to upgrade in one round.
type Choice struct {
	Routers []int
	// Guarantee is the share of the best benefit that it is sure to add.
	Guarantee float64
}

// Method chooses routers for a budget, and leaves the model as it is.
type Method func(m *Model, budget float64, random *rand.Rand) Choice

// Methods lists SRU and the paper's baselines.
var Methods = map[string]Method{"sru": sru, "most-users": mostUsers, "random": atRandom}

// enumerationWork bounds the steps, roughly, that enumerating triples may take.
const enumerationWork = 3e7

func sru(m *Model, budget float64, _ *rand.Rand) Choice {
	candidates := m.affordable(budget)
	best, bestBenefit := []int{}, math.Inf(-1)
	// try completes a start greedily, which can only raise its benefit.
	try := func(start ...int) {
		if spent := m.Price(start...); fits(spent, budget) {
			trial := m.clone()
			trial.Upgrade(start...)
			if chosen := append(start, trial.greedy(budget-spent)...); trial.benefit > bestBenefit+1e-9 {
				best, bestBenefit = chosen, trial.benefit
			}
		}
	}
	try()
	n := float64(len(candidates))
	if n*n*n/6*float64(len(m.upgraded)*len(m.providers)) > enumerationWork {
		// With one price greedy is as good. Otherwise the best single router makes up for half of its loss.
		if !slices.ContainsFunc(candidates, func(r int) bool { return m.price(r) != m.price(candidates[0]) }) {
			return Choice{best, 1 - 1/math.E}
		}
		try(slices.MaxFunc(candidates, func(a, b int) int { return cmp.Compare(m.gain(a), m.gain(b)) }))
		return Choice{best, (1 - 1/math.E) / 2}
	}
	for i, a := range candidates {
		try(a)
		for j, b := range candidates[:i] {
			try(a, b)
			for _, c := range candidates[:j] {
				try(a, b, c)
			}
		}
	}
	return Choice{best, 1 - 1/math.E}
}

type offer struct {
	router int
	ratio  float64
}

type offers []offer

func (o offers) Len() int      { return len(o) }
func (o offers) Swap(i, j int) { o[i], o[j] = o[j], o[i] }
func (o offers) Less(i, j int) bool {
	return o[i].ratio > o[j].ratio || o[i].ratio == o[j].ratio && o[i].router < o[j].router
}
func (o *offers) Push(v any) { *o = append(*o, v.(offer)) }
func (o *offers) Pop() (v any) {
	v, *o = (*o)[len(*o)-1], (*o)[:len(*o)-1]
	return v
}

// greedy upgrades the router with the most gain for its price, until the budget
// is spent. Gains only fall, so only the top one needs to be worked out again.
func (m *Model) greedy(budget float64) (chosen []int) {
	ratio := func(router int) float64 { return m.gain(router) / max(m.price(router), 1e-300) }
	var queue offers
	for _, router := range m.affordable(budget) {
		queue = append(queue, offer{router, ratio(router)})
	}
	for heap.Init(&queue); len(queue) > 0; {
		top := &queue[0]
		if !fits(m.price(top.router), budget) || top.ratio <= 0 {
			heap.Pop(&queue)
		} else if now := ratio(top.router); now < top.ratio {
			top.ratio = now
			heap.Fix(&queue, 0)
		} else {
			m.Upgrade(top.router)
			chosen, budget = append(chosen, top.router), budget-m.price(top.router)
			heap.Pop(&queue)
		}
	}
	return chosen
}

func (m *Model) inOrder(routers []int, budget float64) (c Choice) {
	for _, router := range routers {
		if fits(m.price(router), budget) {
			c.Routers, budget = append(c.Routers, router), budget-m.price(router)
		}
	}
	return c
}

// mostUsers prefers the routers with the most users attached.
func mostUsers(m *Model, budget float64, _ *rand.Rand) Choice {
	t, attached := m.Topology, make([]float64, len(m.upgraded))
	for _, link := range t.Links {
		for _, ends := range [][2]int{{link.A, link.B}, {link.B, link.A}} {
			if host := &t.Nodes[ends[0]]; host.Role == topology.Consumer {
				attached[ends[1]] += host.Users
			}
		}
	}
	routers := m.affordable(budget)
	slices.SortStableFunc(routers, func(a, b int) int { return cmp.Compare(attached[b], attached[a]) })
	return m.inOrder(routers, budget)
}

func atRandom(m *Model, budget float64, random *rand.Rand) Choice {
	routers := m.affordable(budget)
	random.Shuffle(len(routers), func(i, j int) { routers[i], routers[j] = routers[j], routers[i] })
	return m.inOrder(routers, budget)
}
