package coop_test

import (
	"fmt"
	"testing"

	"forwarderd/internal/testkit"
)

func (n *network) addMCPC(name string, capacity int64) *router {
	r := n.add(name, "mcpc")
	r.capacity, r.caching.Params = capacity, map[string]string{"epoch": "2"}
	return r
}

// center returns that of the partition which the router is a member of.
func (r *router) center() string {
	for _, p := range r.agent.Report(r.now, true).Prefixes[0].Partitions {
		for _, m := range p.Members {
			if m.Name.Equal(r.config.Name) {
				return p.Center.String()
			}
		}
	}
	return "none"
}

// The seed moves the routers' timers, shards and hashes, and must not move the choice.
func TestEachCacheChoosesTheBusiestClientThatItServes(t *testing.T) {
	for seed := range uint64(8) {
		n := newNetwork(t, seed)
		origin, _ := n.addOrigin(300)
		shared, east, west, spare := n.addMCPC("/shared", 5), n.addMCPC("/east", 5), n.addMCPC("/west", 5), n.addMCPC("/spare", 5)
		join(shared, origin, 30*ms, "/p")
		join(east, shared, 2*ms, "/p")
		join(west, shared, 2*ms, "/p")
		join(spare, west, ms, "/p")
		n.start()
		load := func(busy, quiet *router) string {
			for step := range 1200 {
				for i := range 4 {
					busy.ask(fmt.Sprint("/p", busy.config.Name, "/", (4*step+i)%60), false)
				}
				quiet.ask(fmt.Sprint("/p", quiet.config.Name, "/", step%30), false)
				n.wait(100 * ms)
			}
			return fmt.Sprint(shared.center(), " ", east.center(), " ", west.center(), " ", spare.center())
		}
		// By P1 the shared cache goes to the busier client, and by P2 the spare one to the nearer.
		testkit.Equal(t, fmt.Sprint("seed ", seed, ", east busier"), load(east, west), "/east /east /west /west")
		testkit.Equal(t, fmt.Sprint("seed ", seed, ", west busier"), load(west, east), "/west /east /west /west")
	}
}

func TestAMemberKeepsWhatItsOwnConsumersWant(t *testing.T) {
	n := newNetwork(t, 1)
	origin, _ := n.addOrigin(300)
	member, center := n.addMCPC("/member", 50), n.addMCPC("/center", 50)
	join(member, origin, 10*ms, "/p")
	join(center, member, ms, "/p")
	n.start()
	for step := range 900 {
		for range 4 {
			center.ask(fmt.Sprint("/p/flat/", n.random.IntN(400)), false)
		}
		took := member.get(fmt.Sprint("/p/hot/", n.random.IntN(5)))
		testkit.Equal(t, fmt.Sprint("a wait of ", took, " at step ", step), took == 0 || step < 700, true)
		n.wait(10 * ms)
	}
	testkit.Equal(t, "its center", member.center(), "/center")
}
