package routing

import (
	"fmt"
	"testing"

	"forwarderd/cs"
	"forwarderd/internal/control"
	"forwarderd/internal/testkit"
	"forwarderd/lab/internal/network"
	"forwarderd/lab/internal/topology"
	"forwarderd/ndn"
)

// In this triangle the link from a to c is the way of fewest hops, and not of least weight.
func triangle(t *testing.T, d Daemon) *Plan {
	n, err := network.New(&topology.Topology{
		Nodes: []topology.Node{{ID: "a", Role: topology.Consumer}, {ID: "b", Role: topology.Router}, {ID: "c", Role: topology.Router}},
		Links: []topology.Link{{A: 0, B: 1, Weight: 1}, {A: 1, B: 2, Weight: 1}, {A: 0, B: 2, Weight: 5}},
	}, network.Options{Caching: cs.Setting{Scheme: "lce"}})
	testkit.Check(t, err)
	plan, err := NewPlan(d, n)
	testkit.Check(t, err)
	return plan
}

func TestRoutesHaveConvergedOnlyOnShortestPaths(t *testing.T) {
	const toB, toC, toApplication = 1, 2, 3
	const fine, missing, detour = "<nil>", `"a" has no route to /router/c`, `"a" does not take a shortest path to /router/c`
	faces := []control.LinkStatus{{FaceID: toB, Name: "to-b"}, {FaceID: toC, Name: "to-c"}, {FaceID: toApplication}}
	for name, c := range map[string]struct {
		daemon Daemon
		down   map[int]bool
		costs  map[uint64]uint64 // of the next hops to c, by face
		want   string
	}{
		"least weight":           {nlsr{}, nil, map[uint64]uint64{toB: 2, toC: 5}, fine},
		"no route":               {nlsr{}, nil, nil, missing},
		"more weight":            {nlsr{}, nil, map[uint64]uint64{toC: 5}, detour},
		"a tie with more weight": {nlsr{}, nil, map[uint64]uint64{toB: 2, toC: 2}, detour},
		"to an application":      {nlsr{}, nil, map[uint64]uint64{toB: 2, toApplication: 0}, detour},
		"towards a cut":          {nlsr{}, map[int]bool{1: true}, map[uint64]uint64{toB: 2, toC: 5}, detour},
		"round a cut":            {nlsr{}, map[int]bool{1: true}, map[uint64]uint64{toC: 5}, fine},
		"cut off":                {nlsr{}, map[int]bool{1: true, 2: true}, nil, fine},
		"fewest hops":            {dv{}, nil, map[uint64]uint64{toB: 2, toC: 1}, fine},
		"more hops":              {dv{}, nil, map[uint64]uint64{toB: 2}, detour},
	} {
		fib := []control.FIBEntry{
			{Prefix: ndn.MustParseName("/router/b"), NextHops: []control.NextHop{{FaceID: toB, Cost: 1}}},
			{Prefix: ndn.MustParseName("/router/c")},
		}
		for face, cost := range c.costs {
			fib[1].NextHops = append(fib[1].NextHops, control.NextHop{FaceID: face, Cost: cost})
		}
		testkit.Equal(t, name, fmt.Sprint(triangle(t, c.daemon).Paths(c.down).check(0, fib, faces)), c.want)
	}
}
