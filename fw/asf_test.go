package fw

import (
	"fmt"
	"testing"
	"time"

	"forwarderd/internal/testkit"
	"forwarderd/ndn"
)

// race plays upstreams that answer after their delays, or never if they have none.
type race struct {
	*rig
	consumer *peer
	delays   map[*peer]time.Duration
	requests int
}

func newRace(r *rig, parameters string) (c *race, cheap, dear *peer) {
	r.useStrategy("/p", "asf/v=5"+parameters)
	return &race{rig: r, consumer: r.app()}, r.remote().route("/p", 1), r.remote().route("/p", 2)
}

// run makes a request every 100 ms, and returns how many each upstream got.
func (c *race) run(d time.Duration) map[*peer]int {
	asked := map[*peer]int{}
	for range d / (100 * ms) {
		c.requests++
		uri := fmt.Sprint("/p/", c.requests)
		c.consumer.express(ask(uri))
		for elapsed := 10 * ms; elapsed <= 100*ms; elapsed += 10 * ms {
			c.wait(10 * ms)
			for _, p := range c.peers[1:] {
				if len(p.got) > 0 && c.delays[p] == elapsed {
					p.send(answer(uri))
				}
			}
		}
		for _, p := range c.peers {
			asked[p], p.got = asked[p]+len(p.got), nil
		}
	}
	return asked
}

func TestASFFindsTheFasterPathAndKeepsProbing(t *testing.T) {
	everyRig(t, Options{}, func(r *rig) {
		c, cheap, dear := newRace(r, "/probing-interval~1000")
		c.delays = map[*peer]time.Duration{cheap: 50 * ms, dear: 10 * ms}
		testkit.Equal(r.t, "the first goes by cost", c.run(100 * ms)[cheap], 1)
		c.run(6 * time.Second)
		asked := c.run(10 * time.Second)
		testkit.Equal(r.t, "to the fast path, the slow one, and the consumer", [3]int{asked[dear], asked[cheap], asked[c.consumer]}, [3]int{100, 10, 100})
		r.wantDrops("unsolicited", 0) // the slower answers found the entry lingering
		stats := r.stats()
		testkit.Equal(r.t, "satisfied and not", [2]uint64{stats.Satisfied, stats.Unsatisfied}, [2]uint64{uint64(c.requests), 0})

		c.delays[dear] = 90 * ms
		c.run(2 * time.Second)
		testkit.Equal(r.t, "to the other path, once that is faster", c.run(time.Second)[cheap], 10)
	})
}

func TestASFLeavesADeadPathAfterThreeTimeoutsAndReturnsWhenItIsBack(t *testing.T) {
	everyRig(t, Options{}, func(r *rig) {
		c, cheap, dear := newRace(r, "")
		c.delays = map[*peer]time.Duration{cheap: 10 * ms, dear: 40 * ms}
		c.run(6 * time.Second)
		delete(c.delays, cheap)
		// Each timeout is 210 ms, and is noticed by the next request.
		testkit.Equal(r.t, "lost on the dead path", c.run(5 * time.Second)[cheap], 9)
		c.delays[cheap] = 10 * ms
		c.run(time.Minute)
		testkit.Equal(r.t, "to the first path again", c.run(time.Second)[cheap], 10)
	})
}

func TestASFLeavesAPathAfterOneNack(t *testing.T) {
	everyRig(t, Options{}, func(r *rig) {
		c, cheap, dear := newRace(r, "")
		c.consumer.express(ask("/p/1"))
		cheap.nack(cheap.wantInterest(), ndn.NackNoRoute)
		c.consumer.wantNack(ndn.NackNoRoute)
		c.consumer.fetch(ask("/p/2"), dear, answer("/p/2"))
	})
}

func TestASFProbesWithAnotherNonceAndRetriesOnAnUnusedPath(t *testing.T) {
	r := newRig(t, Options{Shards: 1})
	c, cheap, dear := newRace(r, "")
	c.consumer.express(ask("/p/1"))
	cheap.wantInterest()
	r.wait(ms)
	c.consumer.express(ask("/p/1"))
	dear.wantInterest()
	c.consumer.express(ask("/p/1"))
	r.wantSilence()

	r.wait(6 * time.Second)
	c.consumer.express(ask("/p/2"))
	testkit.Equal(t, "same nonce", nonceOf(cheap.wantInterest()) == nonceOf(dear.wantInterest()), false)
}

func TestRandomSpreadsInterestsAndHoldsNoneBack(t *testing.T) {
	everyRig(t, Options{}, func(r *rig) {
		r.useStrategy("/p", "random")
		c := r.app()
		c.express(ask("/p/1"))
		c.wantNack(ndn.NackNoRoute)
		a, b := r.remote().route("/p", 1), r.remote().route("/p", 100)
		for range 400 {
			c.express(ask("/p/1"))
		}
		if len(a.got)+len(b.got) != 400 || min(len(a.got), len(b.got)) < 160 {
			r.t.Fatalf("the hops got %d and %d", len(a.got), len(b.got))
		}
	})
}
