package report

import (
	"math"
	"math/cmplx"
	"math/rand/v2"

	"forwarderd/lab/internal/topology"
)

// layOut places nodes so that distances on the page follow hops in the graph,
// by the stochastic descent of Zheng, Pawar and Goodman (2018).
func layOut(t *topology.Topology) []complex128 {
	const rounds = 30
	type pair struct {
		a, b int32
		hops float32
	}
	var pairs []pair
	graph, longest := t.Graph(), float32(1)
	for a := range t.Nodes {
		hops := graph.HopsFrom(a)
		for b := range a {
			pairs, longest = append(pairs, pair{int32(a), int32(b), float32(hops[b])}), max(longest, float32(hops[b]))
		}
	}
	random, places := rand.New(rand.NewPCG(1, 1)), make([]complex128, len(t.Nodes))
	for i := range places {
		places[i] = complex(random.Float64(), random.Float64())
	}
	for round := range rounds {
		widest := float64(longest * longest)
		step := widest * math.Pow(0.05/widest, float64(round)/(rounds-1))
		random.Shuffle(len(pairs), func(i, j int) { pairs[i], pairs[j] = pairs[j], pairs[i] })
		for _, p := range pairs {
			apart, want := places[p.a]-places[p.b], float64(p.hops)
			distance := max(cmplx.Abs(apart), 1e-9)
			move := apart * complex(min(step/(want*want), 1)*(distance-want)/(2*distance), 0)
			places[p.a], places[p.b] = places[p.a]-move, places[p.b]+move
		}
	}
	return places
}

// fit scales places into a square, inside a margin.
func fit(places []complex128, side, margin float64) {
	left, right, top, bottom := math.Inf(1), math.Inf(-1), math.Inf(1), math.Inf(-1)
	for _, p := range places {
		left, right, top, bottom = min(left, real(p)), max(right, real(p)), min(top, imag(p)), max(bottom, imag(p))
	}
	scale := complex((side-2*margin)/max(right-left, bottom-top, 1e-9), 0)
	for i := range places {
		places[i] = (places[i]-complex(left+right, top+bottom)/2)*scale + complex(side, side)/2
	}
}
