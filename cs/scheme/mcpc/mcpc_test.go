package mcpc

import (
	"fmt"
	"maps"
	"testing"
	"time"

	"forwarderd/cs/scheme"
	"forwarderd/internal/coop/domain"
	"forwarderd/internal/testkit"
	"forwarderd/ndn"
	"forwarderd/ulcheader"
)

// newDomain has peers /a, /b and /c at costs 1, 2 and 3.
func newDomain() *domain.Domain {
	c := domain.Config{Name: ndn.MustParseName("/self")}
	for i, name := range []string{"/a", "/b", "/c"} {
		c.Peers = append(c.Peers, scheme.Peer{Name: ndn.MustParseName(name), Link: ulcheader.Link{Cost: ulcheader.CostOf(float64(i + 1))}})
	}
	return domain.New(c, 1)
}

func TestPlacementIsAlgorithm1(t *testing.T) {
	d := newDomain()
	members := append([]*scheme.Peer{d.Self()}, d.Peers()...)
	var names []wanted
	for hash, origin := range []float64{10, 10, 0.5, 10, 10, 10} {
		names = append(names, wanted{hash: uint32(hash + 1), demand: demand{requests: float32(60 - 10*hash), origin: ulcheader.CostOf(origin), size: 100}})
	}
	rooms := func() []room { return []room{{2, 1000}, {9, 199}, {1, 1000}, {9, 1000}} }
	// Name 3 is cheaper to fetch from its origin than from the member whose turn it is.
	p := &placement{center: d.Self(), epoch: 7, members: members, holders: place(members, rooms(), names, 0, nil)}
	testkit.Equal(t, "holders", fmt.Sprint(p.holders), "map[1:0 2:0 4:1 5:2 6:3]")
	// Name 6 saves 10 × (10 - 3) = 70.
	testkit.Equal(t, "with lambda 71", fmt.Sprint(place(members, rooms(), names, 71, nil)), "map[1:0 2:0 4:1 5:2]")

	decoded, err := decodePlacement(d, d.Self(), p.encode())
	testkit.Check(t, err)
	testkit.Equal(t, "decoded", decoded.epoch == 7 && maps.Equal(decoded.holders, p.holders) && decoded.memberOf(5) == members[2], true)
}

func TestAMemberKeepsItsBitmap(t *testing.T) {
	d := newDomain()
	packet := func(name string, hits int, newcomer bool) *scheme.Packet {
		return &scheme.Packet{Subject: scheme.Subject{Name: ndn.MustParseName(name)}, Wire: []byte{0}, Hits: hits, Newcomer: newcomer}
	}
	m := &mcpc{domain: d}
	testkit.Equal(t, "with no bitmap", m.Value(packet("/other", 3, true)), 0)
	m.joined = &placement{members: []*scheme.Peer{d.Self()}, holders: map[uint32]uint8{scheme.SharedHash(ndn.MustParseName("/placed")): 0}}
	testkit.Equal(t, "bit 1", m.Value(packet("/placed", 0, true)), placedValue)
	testkit.Equal(t, "bit 0, arriving", m.Value(packet("/other", 0, true)), -1)
	testkit.Equal(t, "bit 0, cached", m.Value(packet("/other", 3, false)), 3)
}

func TestPartitioningIsP1AndThenP2(t *testing.T) {
	peers := newDomain().Peers()
	client := func(i int, rate float32, serves, isCenter bool) candidate {
		return candidate{peers[i], profile{Rate: rate, IsCenter: isCenter}, serves}
	}
	for what, c := range map[string]struct {
		clients []candidate
		want    int
	}{
		"the busiest that it serves":      {[]candidate{client(0, 5, true, true), client(2, 9, true, true)}, 2},
		"equation 2 fails for that one":   {[]candidate{client(0, 5, true, true), client(2, 9, false, true)}, 0},
		"an earlier center is nearer":     {[]candidate{client(0, 9, false, true), client(2, 5, true, true)}, 0},
		"P2 takes the nearest center":     {[]candidate{client(0, 1, false, false), client(1, 2, false, true), client(2, 9, false, true)}, 1},
		"a router with no demand is none": {[]candidate{client(0, 0, true, true), client(1, 2, false, false)}, 1},
	} {
		testkit.Equal(t, what, pickCenter(c.clients, nil, 0.1), peers[c.want])
	}
}

type oneShard struct {
	scheme.Host
	*mcpc
}

func (o oneShard) EachShard(visit func(scheme.Scheme)) { visit(o.mcpc) }

func TestAFacesLoadIsSplitAmongItsClients(t *testing.T) {
	peers, m := newDomain().Peers(), &mcpc{loads: newLoads()}
	c := &member{router: &router{Host: oneShard{mcpc: m}}}
	*m.byName.Enter(loadKey(9, 300)) = 12
	*m.byName.Enter(loadKey(9, 301)) = 6
	flows := map[flow]uint32{{300, peers[0].ID}: 1, {300, peers[1].ID}: 1, {301, peers[2].ID}: 1}
	// Each has a load of 6 here, against demands of 12, 13 and 12.
	clients := make([]candidate, 3)
	for i, demand := range []float32{12, 13, 12} {
		clients[i].Peer, clients[i].Hashes[0], clients[i].Rates[0] = peers[i], 9, demand
	}
	c.decompose(time.Second, flows, clients)
	testkit.Equal(t, "equation 2", [3]bool{clients[0].serves, clients[1].serves, clients[2].serves}, [3]bool{true, false, true})
}
