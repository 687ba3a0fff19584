package fw

import (
	"fmt"
	"testing"
	"time"

	"forwarderd/internal/testkit"
	"forwarderd/ndn"
	"forwarderd/table"
)

// wantIntervals retransmits from alternating faces, and checks that each
// interval holds back an Interest until its last millisecond.
func wantIntervals(r *rig, producer *peer, millis ...int) {
	r.t.Helper()
	a, b := r.app(), r.app()
	a.express(ask("/p/1"))
	producer.wantInterest()
	for _, interval := range millis {
		r.wait(time.Duration(interval-1) * ms)
		b.express(ask("/p/1"))
		r.wantSilence()
		r.wait(ms)
		a.express(ask("/p/1"))
		producer.wantInterest()
	}
}

func TestSuppressionIntervals(t *testing.T) {
	for _, strategy := range []string{"best-route", "multicast"} {
		everyRig(t, Options{}, func(r *rig) {
			r.useStrategy("/p", strategy)
			wantIntervals(r, r.remote("/p"), 10, 20, 40, 80, 160, 250, 250)
		})
		everyRig(t, Options{}, func(r *rig) {
			r.useStrategy("/p", strategy+"/v=5/retx-suppression-initial~100/retx-suppression-max~200/retx-suppression-multiplier~1.5")
			wantIntervals(r, r.remote("/p"), 100, 150, 200)
		})
	}
}

func TestBestRouteTriesUnusedHopsAndThenTheOldest(t *testing.T) {
	everyRig(t, Options{}, func(r *rig) {
		dear, cheap, middle, c := r.remote().route("/p", 30), r.remote().route("/p", 10), r.remote().route("/p", 20), r.app()
		for _, hop := range []*peer{cheap, middle, dear, cheap, middle} {
			c.express(ask("/p/1"))
			hop.wantInterest()
			r.wantSilence()
			r.wait(300 * ms)
		}
	})
}

func TestBestRouteWithNoRoute(t *testing.T) {
	everyRig(t, Options{}, func(r *rig) {
		c, spec := r.remote(), ask("/nowhere")
		c.express(spec)
		testkit.Equal(r.t, "the Nack's Interest", string(c.wantNack(ndn.NackNoRoute).Fragment), string(spec.Encode()))
		c.LinkType = table.MultiAccess
		c.express(spec)
		r.wantSilence()
		testkit.Equal(r.t, "entries", r.stats().PITEntries, 0)
	})
}

func TestHopsThatAreDownAreUsedOnlyIfAllAre(t *testing.T) {
	everyRig(t, Options{}, func(r *rig) {
		cheap, dear, c := r.remote("/p"), r.remote().route("/p", 9), r.app()
		cheap.Down = true
		c.fetch(ask("/p/1"), dear, answer("/p/1"))
		dear.Down = true
		c.fetch(ask("/p/2"), cheap, answer("/p/2"))
	})
}

func TestNacksAreRelayedWhenEveryUpstreamHasRefused(t *testing.T) {
	for _, tc := range [][3]ndn.NackReason{
		{ndn.NackNoRoute, ndn.NackCongestion, ndn.NackCongestion},
		{ndn.NackDuplicate, ndn.NackNoRoute, ndn.NackDuplicate},
		{ndn.NackUnspecified, ndn.NackNoRoute, ndn.NackNoRoute},
	} {
		everyRig(t, Options{}, func(r *rig) {
			first, second, a, b := r.remote("/p"), r.remote("/p"), r.remote(), r.remote()
			fromA, fromB := ask("/p/1"), ask("/p/1")
			a.sendFrame(ndn.Frame{Fragment: fromA.Encode(), PitToken: []byte("a")})
			r.wait(20 * ms)
			b.express(fromB)
			first.nack(first.wantInterest(), tc[0])
			upstream := second.wantInterest()
			r.wantSilence()
			second.nack(upstream, tc[1])

			toA, toB := a.wantNack(tc[2]), b.wantNack(tc[2])
			got := fmt.Sprint(nonceOf(testkit.Interest(toA.Fragment)), nonceOf(testkit.Interest(toB.Fragment)), string(toA.PitToken))
			testkit.Equal(r.t, "each downstream's own nonce and token", got, fmt.Sprint(fromA.Nonce, fromB.Nonce, "a"))
			testkit.Equal(r.t, "entries", r.stats().PITEntries, 0)
		})
	}
}

func TestNackDoesNotTriggerARetry(t *testing.T) {
	everyRig(t, Options{}, func(r *rig) {
		first, c := r.remote("/p"), r.app()
		r.remote("/p")
		c.express(ask("/p/1"))
		first.nack(first.wantInterest(), ndn.NackCongestion)
		c.wantNack(ndn.NackCongestion)
		r.wantSilence()
	})
}

func TestLastUpstreamThatIsAlsoADownstreamIsNackedAtOnce(t *testing.T) {
	everyRig(t, Options{}, func(r *rig) {
		both, other, c := r.remote("/p"), r.remote("/p"), r.app()
		c.express(ask("/p/1"))
		both.wantInterest()
		r.wait(20 * ms)
		both.express(ask("/p/1"))
		other.nack(other.wantInterest(), ndn.NackNoRoute)
		both.wantNack(ndn.NackNoRoute)
		r.wantSilence()

		// That took its in-record, and left the other.
		other.send(answer("/p/1"))
		c.wantData(answer("/p/1"))
		r.wantSilence()
	})
}

func TestStrayNacksAreDropped(t *testing.T) {
	everyRig(t, Options{}, func(r *rig) {
		p, stranger, c := r.remote("/p"), r.remote(), r.app()
		c.express(ask("/p/1"))
		sent := p.wantInterest()
		stranger.nack(sent, ndn.NackNoRoute)
		p.nack(testkit.Interest(ask("/p/1").Encode()), ndn.NackNoRoute)
		p.nack(testkit.Interest(ask("/p/2").Encode()), ndn.NackNoRoute)
		p.LinkType = table.MultiAccess
		p.nack(sent, ndn.NackNoRoute)
		r.wantSilence()
		r.wantDrops("stray_nack", 4)
		p.send(answer("/p/1"))
		c.wantData(answer("/p/1"))
	})
}

func TestMulticastUsesEveryEligibleHopAndNeverNacks(t *testing.T) {
	everyRig(t, Options{}, func(r *rig) {
		a, b, c, spec := r.remote("/ndn/broadcast"), r.app("/ndn/broadcast"), r.remote("/ndn/broadcast"), ask("/ndn/broadcast/1")
		c.express(spec)
		toA, toB := a.wantInterest(), b.wantInterest()
		a.express(spec)
		r.wantDrops("loop", 1)

		// Suppression is per upstream: the first consumer has not been asked yet.
		a.express(ask("/ndn/broadcast/1"))
		toC := c.wantInterest()
		r.wantSilence()

		a.nack(toA, ndn.NackNoRoute)
		b.nack(toB, ndn.NackNoRoute)
		c.nack(toC, ndn.NackNoRoute)
		r.wantSilence()
		testkit.Equal(r.t, "entries", r.stats().PITEntries, 0)
	})
}

func TestMulticastSendsPendingInterestsToNewHops(t *testing.T) {
	everyRig(t, Options{}, func(r *rig) {
		const pending = 3 * walkStep
		r.useStrategy("/m", "multicast")
		single, c := r.remote("/s"), r.app()
		c.express(ask("/s/1"))
		single.wantInterest()
		for i := range pending {
			c.express(ask(fmt.Sprint("/m/", i)))
		}
		r.wantSilence()
		for range 2 {
			late := r.remote("/m", "/s")
			testkit.Equal(r.t, "Interests at the new hop", len(late.got), pending)
			late.got = nil
			late.send(answer("/nothing"))
			r.wantSilence()
		}
		r.peers[len(r.peers)-1].send(answer("/m/7"))
		c.wantData(answer("/m/7"))
	})
}

func TestStrategyOfTheLongestPrefixRuns(t *testing.T) {
	everyRig(t, Options{}, func(r *rig) {
		r.useStrategy("/p", "multicast")
		r.useStrategy("/p/one", "best-route")
		a, b, c := r.remote("/"), r.remote("/"), r.app()
		c.express(ask("/p/one/1"))
		c.express(ask("/p/all/1"))
		testkit.Equal(r.t, "Interests", fmt.Sprint(len(a.got), len(b.got)), "2 1")
	})
}
