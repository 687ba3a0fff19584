package schemetest_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"forwarderd/cs"
	"forwarderd/cs/schemetest"
	"forwarderd/internal/testkit"
	"forwarderd/ulcheader"
)

// These tests hold values worked out by hand from the papers' equations.

type (
	exchange = schemetest.Exchange
	hints    = ulcheader.Hints
)

func router(t *testing.T, name string, capacity cs.Usage, params ...string) *schemetest.Router {
	d, err := cs.LookupScheme(name)
	testkit.Check(t, err)
	values := map[string]string{}
	for _, param := range params {
		key, value, _ := strings.Cut(param, "=")
		values[key] = value
	}
	return schemetest.NewRouter(t, d, values, capacity)
}

func packets(n int64) cs.Usage { return cs.Usage{Packets: n, Bytes: 1 << 30} }

func near(t *testing.T, what string, got, want float64) {
	t.Helper()
	if !(math.Abs(got-want) <= 0.005*want) {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func wantHeld(t *testing.T, r *schemetest.Router, among string, want string) {
	t.Helper()
	held := slices.DeleteFunc(strings.Fields(among), func(name string) bool { return !r.Holds(name) })
	testkit.Equal(t, "cached", strings.Join(held, " "), want)
}

func repeat(r *schemetest.Router, times int, e exchange) {
	for range times {
		r.Do(e)
	}
}

func TestLCUIsEquation7OverTheLastInterval(t *testing.T) {
	r := router(t, "lcu", packets(2), "interval=10")
	far := exchange{Name: "/far", Came: hints{TSB: 2, Present: ulcheader.FieldTSB}}
	testkit.Equal(t, "sent on", r.Do(far).Sent, hints{TSB: 3, Present: ulcheader.FieldTSB})
	testkit.Equal(t, "sent from the cache", r.Do(far).Sent, hints{Present: ulcheader.FieldTSB})
	repeat(r, 5, exchange{Name: "/near"})
	near(t, "3 hops by a running count of 2", r.Value("/far"), 6)
	near(t, "1 hop by 5", r.Value("/near"), 5)

	repeat(r, 4, exchange{Name: "/new"})
	wantHeld(t, r, "/far /near /new", "/far /near")
	r.Ask("/new") // a tie, which the older loses
	wantHeld(t, r, "/far /near /new", "/far /new")

	r.Wait(10 * time.Second)
	repeat(r, 7, far)
	near(t, "the last interval's count", r.Value("/far"), 6)
	r.Wait(10 * time.Second)
	near(t, "an interval later", r.Value("/far"), 21)
	near(t, "idle for an interval", r.Value("/new"), 0)
}

func TestGRDSumsTheCostsOfArrivals(t *testing.T) {
	r := router(t, "grd", packets(1), "half_life=100")
	costing := func(name string, cost float64) exchange {
		return exchange{Name: name, Came: hints{ULC: ulcheader.CostOf(cost - 1), Present: ulcheader.FieldULC}}
	}
	repeat(r, 9, costing("/a", 16))
	near(t, "hits add nothing", r.Value("/a"), 16)
	r.Do(costing("/b", 6))
	r.Wait(100 * time.Second)
	near(t, "a half-life later", r.Value("/a"), 8)
	r.Do(costing("/b", 6))
	near(t, "6/2 + 6", r.Value("/b"), 9)
}

func fromHops(name string, hops ulcheader.Hops, size int) exchange {
	return exchange{Name: name, Size: size, Came: hints{OriginHops: hops - 1, Present: ulcheader.FieldOriginHops}}
}

func TestLRIsEquation12WithTheCountOfFigure3(t *testing.T) {
	r := router(t, "lr", packets(9), "window=100", "gamma=0.25")
	r.Do(fromHops("/a", 6, 0))
	r.Wait(20 * time.Second)
	testkit.Equal(t, "a hit restores the distance", r.Do(fromHops("/a", 6, 0)).Sent.OriginHops, 6)
	near(t, "(1 × 0.8 + 1) × (6/4 + 1)", r.Value("/a"), 4.5)
	r.Wait(50 * time.Second)
	near(t, "idle for half a window", r.Value("/a"), 2.25)
	r.Wait(50 * time.Second)
	near(t, "idle for a whole one", r.Value("/a"), 0)

	r = router(t, "lr", packets(9))
	r.Do(fromHops("/a", 2, 0))
	r.Do(fromHops("/b", 6, 0))
	near(t, "gamma from the mean distance", r.Metric("gamma"), 0.25)
}

func TestLRIsAlgorithm2(t *testing.T) {
	// With gamma near 0 a packet is worth its requests.
	r := router(t, "lr", cs.Usage{Packets: 9, Bytes: 3500}, "gamma=0.000001")
	const all = "/a /b /c /big /small"
	for name, requests := range map[string]int{"/a": 2, "/b": 3, "/c": 9} {
		repeat(r, requests, fromHops(name, 1, 1000))
	}
	repeat(r, 4, fromHops("/big", 1, 1600))
	wantHeld(t, r, all, "/a /b /c") // denser than /a, but it needs /b's room too, and 4 < 2 + 3
	repeat(r, 2, fromHops("/big", 1, 1600))
	wantHeld(t, r, all, "/c /big")

	r.Do(fromHops("/small", 1, 900))
	wantHeld(t, r, all, "/c /big /small") // free space counts, to the byte
	repeat(r, 2, fromHops("/a", 1, 900))
	wantHeld(t, r, all, "/a /c /big")
}

func bid(value float32, router uint32) hints {
	return hints{Bid: value, Router: router, Present: ulcheader.FieldBid | ulcheader.FieldRouter}
}

func winner(router uint32) hints { return hints{Router: router, Present: ulcheader.FieldRouter} }

func TestTrackingStoreIsAlgorithm1WithEquation1(t *testing.T) {
	for _, name := range []string{"ts-lru", "ts-tbf"} {
		r := router(t, name, packets(1))
		cacheAndEvict := func(hits int) {
			repeat(r, 1+hits, exchange{Name: "/x"})
			r.Ask("/other")
		}
		// The Data names another winner, so asking changes nothing.
		utility := func() float64 { return float64(r.Do(exchange{Name: "/x", Came: winner(7)}).Forwarded.Bid) }
		cacheAndEvict(0)
		near(t, name+": never hit", utility(), 0)
		cacheAndEvict(10)
		r.Wait(10 * time.Second)
		near(t, name+": 10 × 0.95^10", utility(), 5.987)
		cacheAndEvict(2)
		near(t, name+": 0.6 × 2 + 0.4 × 5.987", utility(), 3.595)
		cacheAndEvict(4)
		near(t, name+": more hits than utility", utility(), 4)
		r.Wait(73 * time.Second)
		near(t, name+": 4 × 0.95^73 is below u_min", utility(), 0)
	}
}

func TestTrackingStoreIsSizedByEquation2(t *testing.T) {
	// 5 placements a second, of utility 2: 5 × ln(0.1/2) / ln 0.95 = 292.
	for name, bytes := range map[string]float64{"ts-lru": 292 * 40, "ts-tbf": 292 * 9.585 * 4} {
		r := router(t, name, packets(1))
		for i := range 1500 {
			repeat(r, 3, exchange{Name: fmt.Sprint("/", i)})
			r.Wait(200 * time.Millisecond)
		}
		near(t, name+": names", r.Metric("size_names"), 292)
		// A filter is resized only when it is out by half.
		if got := r.Metric("size_bytes"); got < bytes/1.5 || got > bytes*1.01 {
			t.Errorf("%s: %v bytes, want about %v", name, got, bytes)
		}
		falseBids := 0
		for i := range 2000 {
			if r.Do(exchange{Name: fmt.Sprint("/unseen/", i), Came: winner(7)}).Forwarded.Bid > 0 {
				falseBids++
			}
		}
		if falseBids > 2000*6/100 || (falseBids == 0) != (name == "ts-lru") {
			t.Errorf("%s: %d of 2000 unseen names get a bid", name, falseBids)
		}
	}
}

func TestTheHighestBidderCaches(t *testing.T) {
	r := router(t, "cl4m", packets(9), "betweenness=5")
	own := r.Do(exchange{Name: "/first"}).Forwarded.Router
	for name, c := range map[string]struct {
		asked, came, forwarded, sent hints
		cached                       bool
	}{
		"/higher-downstream": {bid(6, 7), hints{}, bid(6, 7), winner(7), false},
		"/tie":               {bid(5, 7), hints{}, bid(5, 7), winner(7), false},
		"/lower-downstream":  {bid(4, 7), hints{}, bid(5, own), winner(own), true},
		"/named":             {hints{}, winner(own), bid(5, own), winner(own), true},
		"/higher-upstream":   {hints{}, winner(8), bid(5, own), winner(8), false},
	} {
		o := r.Do(exchange{Name: name, Asked: c.asked, Came: c.came})
		testkit.Equal(t, name, fmt.Sprint(o.Forwarded, o.Sent, r.Holds(name)), fmt.Sprint(c.forwarded, c.sent, c.cached))
	}
	testkit.Equal(t, "the serving node does not bid", r.Do(exchange{Name: "/first", Asked: bid(1, 7)}).Sent, winner(7))
}

func TestWithNoBidTheCopyGoesOneCacheDown(t *testing.T) {
	for _, name := range []string{"lcd", "ts-lru"} {
		r := router(t, name, packets(9))
		testkit.Equal(t, "claimed", r.Do(exchange{Name: "/a"}).Sent.Present, ulcheader.FieldRouter)
		testkit.Equal(t, "left to the next after a hit", r.Do(exchange{Name: "/a"}).Sent, hints{})
		r.Do(exchange{Name: "/b", Came: winner(7)})
		wantHeld(t, r, "/a /b", "/a")
		testkit.Equal(t, "left to the next with no cache", router(t, name, cs.Usage{}).Do(exchange{Name: "/a"}).Sent, hints{})
	}
}

func TestAdmissionProbabilities(t *testing.T) {
	const trials, room = 20_000, 100_000
	const path = ulcheader.FieldRoom | ulcheader.FieldCaches
	asked, came := hints{Caches: 1, Room: 2 * room, Present: path}, hints{Caches: 2, Passed: 1, Room: room, Present: path | ulcheader.FieldPassed}
	// x = 2 and c = 4, and N is 4 times the size: 4 / t_tw × (2/4)^4.
	for want, r := range map[float64]*schemetest.Router{0.25: router(t, "probcache", packets(room), "t_tw=1"), 0.3: router(t, "prob", packets(room), "p=0.3")} {
		for i := range trials {
			r.Do(exchange{Name: fmt.Sprint("/", i), Size: 100, Asked: asked, Came: came})
		}
		if got := float64(r.Used().Packets) / trials; math.Abs(got-want) > 0.01 {
			t.Errorf("admitted %v, want %v", got, want)
		}
	}
	o := router(t, "probcache", packets(room)).Do(exchange{Name: "/a", Asked: asked, Came: came})
	testkit.Equal(t, "forwarded", o.Forwarded, hints{Caches: 2, Room: 3 * room, Present: path})
	testkit.Equal(t, "sent", o.Sent, hints{Caches: 3, Passed: 2, Room: room, Present: came.Present})
}
