package fw

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"forwarderd/internal/testkit"
	"forwarderd/ndn"
)

func TestDataSatisfiesEveryMatchingEntryOncePerFace(t *testing.T) {
	everyRig(t, Options{}, func(r *rig) {
		p, greedy, data := r.remote("/p"), r.app(), answer("/p/a/b")
		var others []*peer
		for _, spec := range []ndn.InterestSpec{ask("/p/a/b"), fresh("/p/a/b"), prefixOf("/p"), prefixOf("/p/a"), prefixOf("/p/a/b"), byDigest(data)} {
			others = append(others, r.app())
			others[len(others)-1].express(spec)
			spec.Nonce = ^spec.Nonce
			greedy.express(spec)
			p.wantInterest()
		}
		for _, spec := range []ndn.InterestSpec{ask("/p/a"), prefixOf("/p/a/b/c"), prefixOf("/p/b"), byDigest(freshFor("/p/a/b", 0))} {
			r.app().express(spec)
			p.wantInterest()
		}
		p.send(data)
		for _, c := range append(others, greedy) {
			c.wantData(data)
		}
		r.wantSilence()
		testkit.Equal(r.t, "entries left", r.stats().PITEntries, 4)
	})
}

func TestEveryDownstreamTokenIsEchoed(t *testing.T) {
	everyRig(t, Options{}, func(r *rig) {
		p, c := r.remote("/p"), r.remote()
		c.sendFrame(ndn.Frame{Fragment: ask("/p/1").Encode(), PitToken: []byte("replaced")})
		c.sendFrame(ndn.Frame{Fragment: ask("/p/1").Encode(), PitToken: []byte("exact")})
		c.sendFrame(ndn.Frame{Fragment: prefixOf("/p").Encode(), PitToken: []byte("prefix")})
		p.sendFrame(ndn.Frame{Fragment: answer("/p/1"), PitToken: []byte("upstream's")})
		c.sendFrame(ndn.Frame{Fragment: prefixOf("/p").Encode(), PitToken: []byte("hit")})
		var tokens []string
		for len(c.got) > 0 {
			tokens = append(tokens, string(c.wantData(answer("/p/1")).PitToken))
		}
		slices.Sort(tokens)
		testkit.Equal(r.t, "tokens", fmt.Sprint(tokens), "[exact hit prefix]")
	})
}

func TestDataDoesNotReturnToItsIngress(t *testing.T) {
	everyRig(t, Options{}, func(r *rig) {
		p, c := r.remote("/p"), r.app()
		c.express(ask("/p/1"))
		p.wantInterest()
		p.express(ask("/p/1"))
		p.send(answer("/p/1"))
		c.wantData(answer("/p/1"))
		r.wantSilence()
	})
}

func TestDataIsAcceptedOnlyFromAFaceThatWasAsked(t *testing.T) {
	everyRig(t, Options{}, func(r *rig) {
		p, stranger, c := r.remote("/p"), r.remote("/p/q/r"), r.app()
		c.express(prefixOf("/p"))
		p.wantInterest()
		stranger.send(freshFor("/p/q", time.Hour))
		r.wantSilence()
		r.wantDrops("wrong_face", 1)
		testkit.Equal(r.t, "cached", r.stats().Store.Used.Packets, 0)

		// Data that one entry asked this face for does not satisfy another.
		r.app().fetch(ask("/p/q/r"), stranger, answer("/p/q/r"))
		r.wantSilence()
		p.send(answer("/p/1"))
		c.wantData(answer("/p/1"))
	})
}

func TestUnsolicitedDataPolicies(t *testing.T) {
	for policy, want := range map[Unsolicited][2]bool{0: {}, AdmitLocal: {true, false}, AdmitNetwork: {false, true}, AdmitLocal | AdmitNetwork: {true, true}} {
		everyRig(t, Options{Unsolicited: policy}, func(r *rig) {
			c := r.app()
			for i, pusher := range []*peer{r.app(), r.remote()} {
				uri := fmt.Sprint("/pushed/", i)
				pusher.send(answer(uri))
				c.express(ask(uri))
				if want[i] {
					c.wantData(answer(uri))
				} else {
					c.wantNack(ndn.NackNoRoute)
				}
			}
		})
	}
}

func TestNoCacheIsHonouredAndNotRelayed(t *testing.T) {
	everyRig(t, Options{}, func(r *rig) {
		p, c := r.remote("/p"), r.remote()
		for range 2 {
			c.express(ask("/p/1"))
			p.wantInterest()
			p.sendFrame(ndn.Frame{Fragment: answer("/p/1"), NoCache: true})
			testkit.Equal(r.t, "relayed", c.wantData(answer("/p/1")).NoCache, false)
		}
	})
}

func TestCongestionMarksAreRelayedButNotCached(t *testing.T) {
	everyRig(t, Options{}, func(r *rig) {
		p, c := r.remote("/p"), r.app()
		c.sendFrame(ndn.Frame{Fragment: ask("/p/1").Encode(), CongestionMark: 1})
		testkit.Equal(r.t, "on the Interest", p.wantInterestFrame().CongestionMark, 1)
		p.sendFrame(ndn.Frame{Fragment: answer("/p/1"), CongestionMark: 2})
		testkit.Equal(r.t, "on the Data", c.wantData(answer("/p/1")).CongestionMark, 2)
		c.express(ask("/p/1"))
		testkit.Equal(r.t, "on a hit", c.wantData(answer("/p/1")).CongestionMark, 0)
	})
}

func TestMustBeFreshConcernsOnlyTheStore(t *testing.T) {
	everyRig(t, Options{}, func(r *rig) {
		p, c := r.remote("/p"), r.app()
		stale := freshFor("/p/0", 0)
		c.fetch(fresh("/p/0"), p, stale)
		c.fetch(fresh("/p/0"), p, stale)
		c.express(ask("/p/0"))
		c.wantData(stale)

		// Freshness runs from the latest insertion.
		data := freshFor("/p/1", time.Second)
		for range 2 {
			c.fetch(fresh("/p/1"), p, data)
			r.wait(time.Second - ms)
			c.express(fresh("/p/1"))
			c.wantData(data)
			r.wait(ms)
		}
		testkit.Equal(r.t, "cached", r.stats().Store.Used.Packets, 2)
	})
}

func TestStoreAnswersWithTheFirstAcceptableName(t *testing.T) {
	everyRig(t, Options{}, func(r *rig) {
		p, c := r.remote("/p"), r.app()
		// In canonical order, each staying fresh a second longer than the last.
		uris := []string{"/p/x", "/p/x/a/a", "/p/x/b", "/p/x/aa", "/p/x/seg=2", "/p/x/seg=256", "/p/x/v=1"}
		dataAt := func(i int) []byte { return freshFor(uris[i], time.Duration(i+1)*time.Second) }
		for i := range slices.Backward(uris) {
			c.fetch(ask(uris[i]), p, dataAt(i))
		}
		c.fetch(ask("/p/xx"), p, answer("/p/xx"))
		freshPrefix := func() ndn.InterestSpec { s := prefixOf("/p/x"); s.MustBeFresh = true; return s }
		for i := range uris {
			c.express(freshPrefix())
			c.wantData(dataAt(i))
			c.express(prefixOf("/p/x"))
			c.wantData(dataAt(0))
			r.wait(time.Second)
		}
		c.express(freshPrefix())
		p.wantInterest()
		testkit.Equal(r.t, "hits and misses", fmt.Sprint(r.stats().Lookups), "{14 9}")
	})
}

func TestOneNameWithSeveralDigests(t *testing.T) {
	everyRig(t, Options{}, func(r *rig) {
		p, c := r.remote("/p"), r.app()
		twins := [][]byte{freshFor("/p/1", ms), freshFor("/p/1", 2*ms), freshFor("/p/1", 3*ms)}
		for _, data := range twins {
			c.fetch(byDigest(data), p, data)
		}
		for _, data := range twins {
			c.express(byDigest(data))
			c.wantData(data)
		}
		r.wait(2 * ms)
		c.express(fresh("/p/1"))
		c.wantData(twins[2])

		c.express(byDigest(answer("/p/1")))
		p.wantInterest()
		p.send(twins[0])
		r.wantSilence()
	})
}
