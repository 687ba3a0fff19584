package coop_test

import (
	"encoding/binary"
	"fmt"
	"testing"
	"time"

	"pgregory.net/rapid"

	"forwarderd/cs"
	"forwarderd/cs/scheme"
	"forwarderd/fw"
	"forwarderd/internal/testkit"
	"forwarderd/ndn"
)

// addClock makes a producer whose Data holds the time of its making.
func (n *network) addClock(period time.Duration) *router {
	origin, _ := n.addOrigin(0)
	origin.produce = func(name ndn.Name) []byte {
		return ndn.DataSpec{Name: name, Freshness: period, Content: binary.BigEndian.AppendUint64(nil, uint64(n.now))}.Encode()
	}
	return origin
}

func bornAt(d *ndn.Data) time.Duration { return time.Duration(binary.BigEndian.Uint64(d.Content())) }

func (r *router) eachPacket(visit func(*scheme.Packet)) {
	r.EachShard(func(s *fw.Shard) {
		store := s.Store()
		for cursor := store.Walk(store.PartitionOf(nil), 0, visit); cursor != 0; {
			cursor = store.Walk(store.PartitionOf(nil), cursor, visit)
		}
	})
}

func (r *router) schemeMetric(name string) float64 {
	for _, prefix := range r.agent.Report(r.now, false).Prefixes {
		for _, reading := range prefix.Metrics {
			if reading.Name == name {
				return reading.Value
			}
		}
	}
	return 0
}

func TestNoRedirectOrHandOffExtendsFreshness(t *testing.T) {
	for _, d := range cs.Schemes() {
		if d.Coordinate == nil && !d.NeedsDomain {
			continue
		}
		t.Run(d.Name, func(t *testing.T) {
			var redirects, handOffs float64
			for seed := range uint64(12) {
				n := runWithFaults(t, d.Name, seed)
				for _, r := range n.routers[1:] {
					redirects, handOffs = redirects+float64(r.stats().Detours.Answered), handOffs+r.schemeMetric("handoffs_taken")
				}
			}
			handsOff := d.Name == "auto" || d.Name == "ncc"
			testkit.Equal(t, fmt.Sprint(redirects, " redirects and ", handOffs, " hand-offs"), redirects > 500 && (handOffs > 20 || !handsOff), true)
		})
	}
}

// runWithFaults checks the age of every answer, and the freshness of every cached packet.
func runWithFaults(t *testing.T, schemeName string, seed uint64) *network {
	n := newNetwork(t, seed)
	period, stale := time.Duration(1+n.random.IntN(6))*time.Second, seed%3 == 0
	// New Data is counted from its first arrival at each cache, which a Fetch may take round the whole domain.
	const transit = 30*ms + 3*6*3*ms
	origin := n.addClock(period)
	for i := range 3 + n.random.IntN(4) {
		r := n.add(fmt.Sprint("/r", i), schemeName)
		r.capacity = int64(4 + n.random.IntN(12))
		if schemeName == "mcpc" {
			r.caching.Params = map[string]string{"epoch": "2"}
		}
		linkDelay, parent := time.Duration(1+n.random.IntN(3))*ms, n.routers[1+n.random.IntN(max(i, 1))]
		if i > 0 && n.random.IntN(2) == 0 {
			join(r, parent, linkDelay, "/p")
			continue
		}
		join(r, origin, 30*ms, "/p")
		if i > 0 {
			join(r, parent, linkDelay)
		}
	}
	members := n.routers[1:]
	for _, r := range members {
		r.onData = func(d *ndn.Data) {
			// An answer that was fresh at a cache still has to travel.
			if age := n.now - bornAt(d); !stale && age > period+2*transit {
				t.Fatalf("seed %d: %s was %v old at %s, with a period of %v", seed, d.Name(), age, r.config.Name, period)
			}
		}
	}
	n.start()
	n.loss = 0.02
	for step := range 3000 {
		// Demand is uneven, so that some caches serve others.
		r := members[len(members)-1-n.random.IntN(1+n.random.IntN(1+n.random.IntN(len(members))))]
		if step%700 == 350 {
			r.start()
		}
		// Consumers that take stale Data move it between caches, where it must stay stale.
		r.ask(fmt.Sprint("/p/", n.random.IntN(1+n.random.IntN(40))), !stale || n.random.IntN(2) == 0)
		n.wait(20 * ms)
		r.eachPacket(func(p *scheme.Packet) {
			if life := p.FreshUntil - bornAt(testkit.Data(p.Wire)); p.FreshUntil > n.now && life > period+transit {
				t.Fatalf("seed %d: %s is fresh for %v at %s, with a period of %v", seed, p.Name, life, r.config.Name, period)
			}
		})
	}
	return n
}

func TestRoutersBehindNFDCannotKeepDataFresh(t *testing.T) {
	const period = 10 * time.Second
	testkit.Property(t, func(t *rapid.T) {
		n := newNetwork(t, rapid.Uint64().Draw(t, "seed"))
		origin, a, hub := n.addClock(period), n.add("/a", "auto"), n.addNFD("/hub")
		hub.capacity = int64(rapid.IntRange(0, 1).Draw(t, "the hub's cache"))
		join(a, origin, 30*ms, "/p")
		up, below := join(hub, a, ms, "/p", "/a"), []*router{n.add("/b", "auto"), n.add("/c", "auto")}
		for _, r := range below {
			down := join(hub, r, ms, r.config.Name.String())
			down.far.prefixes = []string{"/p"}
			list(down.far, a, 2)
			list(up.far, r, 2)
			// One period is a's, and the hub and the router below it each renew what it has.
			r.onData = func(d *ndn.Data) {
				testkit.Equal(t, fmt.Sprint("an age of ", n.now-bornAt(d), " is bounded"), n.now-bornAt(d) < 6*period, true)
			}
		}
		n.start()
		for step := range 40 {
			below[step%2].ask("/p/latest", true)
			n.wait(period/2 + time.Duration(n.random.Int64N(int64(period/2))))
		}
	})
}
