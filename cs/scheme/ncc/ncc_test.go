package ncc

import (
	"math"
	"testing"

	"forwarderd/cs/scheme"
	"forwarderd/cs/scheme/internal/neighbors"
	"forwarderd/internal/testkit"
	"forwarderd/ndn"
	"forwarderd/table"
	"forwarderd/ulcheader"
)

func peerAt(hops ulcheader.Hops) *scheme.Peer {
	return &scheme.Peer{ID: uint32(hops), Link: ulcheader.Link{Hops: hops}}
}

var subject = scheme.Subject{Name: ndn.MustParseName("/a"), Key: 1 << 20}

// withRequests has had some requests for a name that is 8 hops away. γ is 1/4.
func withRequests(requests int) *ncc {
	n := newScheme(scheme.Setup{Params: scheme.Values{"window": 1000, "gamma": 0.25, "theta": 1}, Metrics: &scheme.Metrics{}}).(*ncc)
	n.OnData(&scheme.Data{Subject: subject, Requests: requests, Hints: ulcheader.Hints{OriginHops: 8}})
	return n
}

func holding(peers ...*scheme.Peer) *neighbors.Index {
	var known []neighbors.Neighbor
	var lists [][]uint32
	for _, p := range peers {
		known, lists = append(known, neighbors.Neighbor{Peer: p}), append(lists, []uint32{scheme.SharedHash(subject.Name)})
	}
	return neighbors.NewIndex(known, lists)
}

func TestValuesAreEquations14And15(t *testing.T) {
	n, packet := withRequests(10), &scheme.Packet{Subject: subject, Cost: 8 * ulcheader.CostUnit}
	want := func(what string, value float64) {
		t.Helper()
		testkit.Equal(t, what, math.Round(n.Value(packet)*1000)/1000, value)
	}
	askedBy := func(peer *scheme.Peer, requests float32, distance ulcheader.Hops) {
		n.OnInterest(&scheme.Interest{
			Subject: subject, Hit: true, From: &table.Face{ID: table.DetourFace, Transport: peer}, Hints: ulcheader.Hints{Requests: requests, OriginHops: distance},
		})
	}
	want("alone: 10 × (8/4 + 1)", 30)
	n.Index = holding(peerAt(2), peerAt(4))
	want("held 2 hops away: 10 × (2/4 + 1)", 15)
	askedBy(peerAt(1), 4, 9)
	want("plus 4 × ((9-1)/4 + 1)", 27)
	askedBy(peerAt(3), 2, 7)
	want("plus 2 × ((7-3)/4 + 1)", 31)
	askedBy(peerAt(1), 5, 9)
	want("a neighbour's new count replaces its old one", 34)
}

func TestAMissGoesToTheNearestHolderUnlessTheOriginIsNearer(t *testing.T) {
	n, near := withRequests(3), peerAt(2)
	miss := func() *scheme.Interest { i := &scheme.Interest{Subject: subject}; n.OnInterest(i); return i }
	n.Index = holding(near, peerAt(4))
	testkit.Equal(t, "redirect", miss().Redirect, scheme.Redirect{To: near})
	testkit.Equal(t, "count and distance", [2]float32{miss().Forward.Requests, float32(miss().Forward.OriginHops)}, [2]float32{4, 8})
	n.Index = holding(peerAt(9))
	testkit.Equal(t, "redirect past the origin", miss().Redirect.To, nil)
}

func TestNeighborSelectionIsAlgorithm3(t *testing.T) {
	n, near, far := withRequests(1), peerAt(1), peerAt(5)
	// It is worth 4 × (8/4 + 1) = 12 at the near one, and 4 × (4/4 + 1) = 8 at the far one.
	choose := func(atNear, atFar float32, freeAtFar int64) *scheme.Peer {
		n.Index = &neighbors.Index{Neighbors: []neighbors.Neighbor{{Peer: near, Lowest: atNear / 1024}, {Peer: far, Lowest: atFar / 1024, Free: freeAtFar}}}
		return neighbors.Choose(n, neighbors.Offer{Size: 1024, Cost: 9 * ulcheader.CostUnit, Requests: 4})
	}
	testkit.Equal(t, "12-5 against 8-2", choose(5, 2, 0), near)
	testkit.Equal(t, "12-7 against 8-2", choose(7, 2, 1023), far)
	testkit.Equal(t, "free space first", choose(0, 99, 1024), far)
	testkit.Equal(t, "no gain", choose(12, 8, 0), nil)
}
