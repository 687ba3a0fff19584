package coop_test

import (
	"fmt"
	"testing"
	"time"

	"forwarderd/internal/testkit"
	"forwarderd/ndn"
)

// learnOriginCost gives every shard a miss, by which auto knows that a neighbor is nearer.
func (r *router) learnOriginCost() {
	for i := range 20 {
		r.get(fmt.Sprint("/p/own/", i))
	}
}

func TestDataOfAnyLengthIsShared(t *testing.T) {
	for _, schemeName := range []string{"auto", "ncc", "hr-symm"} {
		for _, size := range []int{300, 8600, 8700, ndn.MaxFrameSize - 20} {
			n := newNetwork(t, 1)
			origin, fetched := n.addOrigin(size)
			a, b := n.add("/a", schemeName), n.add("/b", schemeName)
			join(a, origin, 20*ms, "/p")
			join(b, origin, 20*ms, "/p")
			join(a, b, ms)
			n.start()
			n.wait(5 * time.Second)
			b.learnOriginCost()
			*fetched = 0
			for _, r := range []*router{a, b} {
				for i := range 20 {
					r.get(fmt.Sprint("/p/", i))
				}
				n.wait(5 * time.Second)
			}
			testkit.Equal(t, fmt.Sprint(schemeName, " fetches of ", size, " bytes"), *fetched, 20)
		}
	}
}

func TestNoInterestWaitsForItselfBehindNFD(t *testing.T) {
	// The origin is behind a, so b fetches through the hub and a.
	n := newNetwork(t, 1)
	origin, _ := n.addOrigin(300)
	a, hub, b := n.add("/a", "hr-symm"), n.addNFD("/hub"), n.add("/b", "hr-symm")
	join(a, origin, 20*ms, "/p")
	up, down := join(hub, a, ms, "/p", "/a"), join(hub, b, ms, "/b")
	down.far.prefixes = []string{"/p"}
	list(up.far, b, 2)
	list(down.far, a, 2)
	n.start()
	n.wait(5 * time.Second)
	for _, r := range []*router{a, hub, b} {
		for i := range 20 {
			took := r.get(fmt.Sprint("/p", r.config.Name, "/", i))
			testkit.Equal(t, fmt.Sprint(r.config.Name, " waits ", took), took < 60*ms, true)
		}
	}
	testkit.Equal(t, "some were redirected", a.stats().Detours.Sent > 0 && b.stats().Detours.Sent > 0, true)
}

func TestASilentNeighborCostsOneShortWait(t *testing.T) {
	n := newNetwork(t, 1)
	origin, _ := n.addOrigin(300)
	a, b := n.add("/a", "auto"), n.add("/b", "auto")
	join(a, origin, 20*ms, "/p")
	join(b, origin, 20*ms, "/p")
	link := join(a, b, ms)
	n.start()
	a.learnOriginCost()
	for i := range 4 {
		b.get(fmt.Sprint("/p/", i))
	}
	n.wait(10 * time.Second)
	testkit.Equal(t, "from the neighbor, in the long form", a.get("/p/0"), 2*ms)
	testkit.Equal(t, "and in the short", a.get("/p/1"), 2*ms)
	sent := link.sent[len(link.sent)-1]
	testkit.Equal(t, "its size", len(sent) < 60, true)
	served := b.stats().Detours.Served
	link.transmit(sent)
	n.wait(time.Second)
	testkit.Equal(t, "a replay is served", b.stats().Detours.Served, served)

	link.cut = true
	took := a.get("/p/2")
	testkit.Equal(t, fmt.Sprint("after silence, in ", took), took > 40*ms && took < 130*ms, true)
	n.wait(3 * time.Second)
	testkit.Equal(t, "the next", a.get("/p/3"), 40*ms)
}
