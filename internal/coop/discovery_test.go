package coop_test

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"forwarderd/cs/scheme"
	"forwarderd/internal/coop/domain"
	"forwarderd/internal/testkit"
	"forwarderd/ndn"
	"forwarderd/ulcheader"
)

func TestDiscoveryFollowsRoutersAndLinks(t *testing.T) {
	n := newNetwork(t, 1)
	a, b, c, d := n.add("/a", "auto"), n.add("/b", "auto"), n.add("/c", "auto"), n.add("/d", "auto")
	ab := join(a, b, 1*ms)
	join(b, c, 2*ms).far.onDemand = true
	join(c, d, 4*ms)
	join(d, a, 20*ms)
	n.start()
	d.stop()
	n.wait(5 * time.Second)
	testkit.Equal(t, "at first", a.neighbors(), "/b=1 /c=3")

	n.wait(time.Hour)
	d.start()
	n.wait(5 * time.Second)
	testkit.Equal(t, "after one has joined", a.neighbors(), "/b=1 /c=3 /d=7")

	c.stop()
	c.start()
	n.wait(30 * time.Second)
	testkit.Equal(t, "a restarted router, though b had made the face", c.neighbors(), "/b=2 /a=3 /d=4")

	ab.cut = true
	n.wait(30 * time.Second)
	testkit.Equal(t, "after a cut", a.neighbors(), "/d=20 /c=24 /b=26")

	d.stop()
	n.wait(30 * time.Second)
	testkit.Equal(t, "alone", len(a.domain.Peers()), 0)

	n.wait(time.Hour)
	ab.cut, ab.delay, ab.far.delay = false, 9*ms, 9*ms
	n.wait(time.Minute + 20*time.Second)
	cost := a.domain.Peers()[0].Link.Cost.Units()
	testkit.Equal(t, fmt.Sprint("both are found again, the nearer at ", cost), len(a.domain.Peers()) == 2 && cost > 7.5 && cost <= 9, true)
}

func TestEveryRouterReachesEveryOtherAfterAnyFaults(t *testing.T) {
	testkit.Property(t, func(t *rapid.T) {
		n := newNetwork(t, rapid.Uint64().Draw(t, "seed"))
		for i := range rapid.IntRange(2, 7).Draw(t, "routers") {
			r := n.add(fmt.Sprint("/r", i), "lce")
			for range min(i, 1+n.random.IntN(2)) {
				join(r, n.routers[n.random.IntN(i)], time.Duration(n.random.IntN(30))*ms).far.onDemand = n.random.IntN(2) == 0
			}
		}
		n.start()
		n.loss = 0.2
		for range 6 {
			r := n.routers[n.random.IntN(len(n.routers))]
			r.stop()
			n.wait(time.Duration(n.random.IntN(3000)) * ms)
			r.start()
			n.wait(time.Duration(n.random.IntN(5000)) * ms)
		}
		n.loss = 0
		n.wait(time.Minute)
		for _, r := range n.routers {
			testkit.Equal(t, r.config.Name.String()+" has "+r.neighbors(), strings.Count(r.neighbors(), "="), len(n.routers)-1)
		}
	})
}

func TestARouterWithoutTheKeyLearnsNothing(t *testing.T) {
	n := newNetwork(t, 1)
	a, b, nfd, other := n.add("/secret/a", "auto"), n.add("/secret/b", "auto"), n.addNFD("/nfd"), n.add("/other", "auto")
	other.config.Key = []byte("the key of another domain")
	ab, toNFD, toOther, toConsumer := join(a, b, ms), join(a, nfd, ms), join(a, other, ms), join(a, n.addNFD("/consumer"), ms)
	toConsumer.onDemand = true
	n.start()
	n.wait(time.Hour)
	testkit.Equal(t, "neighbors", a.neighbors()+"|"+other.neighbors(), "/secret/b=1|")
	testkit.Equal(t, "the other key is named", strings.Contains(n.log.String(), "has another key"), true)
	for _, p := range []*port{toNFD, toOther} {
		testkit.Equal(t, fmt.Sprint(len(p.sent), " hellos in an hour"), len(p.sent) < 240, true)
		testkit.Equal(t, "a name shows", bytes.Contains(bytes.Join(p.sent, nil), []byte("secret")), false)
	}
	testkit.Equal(t, "sent by a router in no domain, and to a consumer", len(toNFD.far.sent)+len(toConsumer.sent), 0)
	testkit.Equal(t, "counted as unsatisfied", a.stats().Unsatisfied+nfd.stats().Unsatisfied+other.stats().Unsatisfied, 0)

	// It replays what it has overheard, and probes for a name.
	for _, wire := range ab.far.sent {
		toConsumer.far.transmit(wire)
	}
	n.wait(20 * time.Second)
	testkit.Equal(t, "a replay makes a link", a.domain.IsLink(toConsumer.face.ID), false)
	testkit.Equal(t, "a name shows", bytes.Contains(bytes.Join(toConsumer.sent, nil), []byte("secret/b")), false)
	probe := ndn.InterestSpec{Name: ndn.MustParseName("/secret/b/32=call"), Parameters: []byte("anyone?"), Nonce: 1}
	toNFD.far.transmit(probe.Encode())
	n.wait(time.Second)
	testkit.Equal(t, "the probe is passed on", bytes.Contains(bytes.Join(ab.sent, nil), probe.Parameters), false)
}

func TestHellosAreBoundedHoweverManyFacesThereAre(t *testing.T) {
	n := newNetwork(t, 1)
	a, silent := n.add("/a", "auto"), n.addNFD("/silent")
	for range 1000 {
		join(a, silent, ms)
	}
	a.start()
	n.wait(10 * time.Second)
	sent := 0
	for _, p := range a.ports {
		sent += len(p.sent)
	}
	testkit.Equal(t, fmt.Sprint(sent, " hellos in 10 s"), sent > 0 && sent <= 320, true)

	last := n.add("/last", "auto")
	join(a, last, ms).far.onDemand = true
	a.start()
	last.start()
	n.wait(time.Minute)
	testkit.Equal(t, "the last face gets its turn", a.neighbors(), "/last=1")
}

func TestTwoRoutersOfOneNameAreReported(t *testing.T) {
	n := newNetwork(t, 1)
	hub := n.add("/hub", "auto")
	p := join(hub, n.add("/twin", "auto"), ms)
	join(hub, n.add("/twin", "auto"), ms)
	n.start()
	n.wait(time.Hour)
	testkit.Equal(t, "logged", strings.Contains(n.log.String(), "has this router's name"), true)
	testkit.Equal(t, fmt.Sprint(len(p.sent), " frames in an hour"), len(p.sent) < 2500, true)
}

// list has two routers name each other, and route those names over a link.
func list(p *port, far *router, hops ulcheader.Hops) {
	near := p.owner
	near.config.Discover, p.prefixes = false, append(p.prefixes, far.config.Name.String())
	near.config.Peers = append(near.config.Peers, scheme.Peer{Name: far.config.Name, Link: ulcheader.Link{Cost: hops.Cost(), Hops: hops}, Cache: true})
}

func TestAKeyIsRotatedWithoutAGap(t *testing.T) {
	for _, discover := range []bool{true, false} {
		n := newNetwork(t, 1)
		origin, fetched := n.addOrigin(500)
		a, b, c := n.add("/a", "hr-symm"), n.add("/b", "hr-symm"), n.add("/c", "hr-symm")
		members := []*router{a, b, c}
		for i, r := range members {
			join(r, origin, 20*ms, "/p")
			next := members[(i+1)%3]
			if p := join(r, next, ms); !discover {
				list(p, next, 1)
				list(p.far, r, 1)
			}
		}
		n.start()
		n.wait(5 * time.Second)
		load := func(what string) {
			for range 40 {
				for i := range 10 {
					members[n.random.IntN(3)].get(fmt.Sprint("/p/", i))
				}
			}
			testkit.Equal(t, "fetched "+what, *fetched, 10)
		}
		load("at first")
		for _, r := range members {
			r.config.Key = []byte("a newer key of the domain")
			r.agent.SetDomain(n.now, r.config)
			load("just after " + r.config.Name.String())
			n.wait(5 * time.Minute)
			load("long after " + r.config.Name.String())
		}
		n.wait(time.Hour)
		load("once the old key is retired")

		c.config.Key = []byte(theKey)
		c.start()
		n.wait(time.Minute)
		testkit.Equal(t, "the old key finds", c.neighbors(), "")
	}
}

func TestListedAndDiscoveredNeighborsMix(t *testing.T) {
	n := newNetwork(t, 1)
	a, b, nfd, far := n.add("/a", "auto"), n.add("/b", "auto"), n.addNFD("/nfd"), n.add("/far", "auto")
	join(a, b, ms)
	near, beyond := join(a, nfd, 2*ms), join(far, nfd, 3*ms)
	near.far.prefixes, beyond.far.prefixes = []string{"/a"}, []string{"/far"}
	list(near, far, 2)
	list(beyond, a, 2)
	a.config.Discover, a.config.Measure = true, true
	n.start()
	n.wait(10 * time.Second)
	testkit.Equal(t, "measured", a.neighbors(), "/b=1 /far=5")
	testkit.Equal(t, "as listed", far.neighbors(), "/a=2")

	a.agent.SetDomain(n.now, domain.Config{Name: a.config.Name, Key: a.config.Key, Peers: slices.Clone(a.config.Peers)})
	testkit.Equal(t, "with discovery off", a.neighbors(), "/far=2")
}
