package fw

import (
	"testing"
	"time"

	"forwarderd/cs"
	"forwarderd/internal/testkit"
	"forwarderd/ndn"
	"forwarderd/table"
)

func (r *rig) internal() *peer {
	p := r.app()
	r.Faces.Remove(p.ID)
	p.ID = table.InternalFace
	r.Faces.Put(&p.Face)
	return p.route("/localhost/nfd", 0)
}

func TestLocalhopManagement(t *testing.T) {
	const uri = "/localhop/nfd/rib/register"
	everyRig(t, Options{}, func(r *rig) {
		internal, neighbour, c := r.internal(), r.remote("/"), r.app("/")
		neighbour.express(ask(uri))
		neighbour.wantNack(ndn.NackNoRoute)
		c.fetch(ask(uri), internal, answer(uri))
		neighbour.route("/localhop/nfd", 0)
		c.fetch(ask(uri), neighbour, answer(uri))
	})
	everyRig(t, Options{RemoteManagement: true}, func(r *rig) {
		r.remote().fetch(ask(uri), r.internal(), answer(uri))
	})
}

func TestNextHopFaceIDNeedsFullRightsAndCannotDivertManagement(t *testing.T) {
	everyRig(t, Options{}, func(r *rig) {
		internal, c, target := r.internal(), r.app(), r.app()
		c.LocalFields = true
		c.sendFrame(ndn.Frame{Fragment: ask("/localhost/nfd/x").Encode(), NextHopFaceID: uint64(target.ID)})
		internal.wantInterest()
		c.Privileged = false
		c.sendFrame(ndn.Frame{Fragment: ask("/p").Encode(), NextHopFaceID: uint64(target.ID)})
		r.wantDrops("local_fields", 1)
		r.wantSilence()
	})
}

func TestStoreSwitches(t *testing.T) {
	everyRig(t, Options{}, func(r *rig) {
		r.remote("/")
		c := r.app()
		hits := func(switches cs.Switches, uri string) [2]bool {
			for _, s := range r.shards {
				s.Switch(switches)
			}
			return [2]bool{c.request(uri, 400), c.request(uri, 400)}
		}
		testkit.Equal(r.t, "not serving", hits(cs.Switches{NoServe: true}, "/a"), [2]bool{})
		testkit.Equal(r.t, "not admitting, and cached", hits(cs.Switches{NoAdmit: true}, "/a"), [2]bool{true, true})
		testkit.Equal(r.t, "not admitting", hits(cs.Switches{NoAdmit: true}, "/b"), [2]bool{})
	})
}

func TestAnApplicationMayHaveNamesUnderLocalhopManagement(t *testing.T) {
	const uri = "/localhop/nfd/rib/routable-prefixes"
	for _, open := range []bool{false, true} {
		everyRig(t, Options{RemoteManagement: open}, func(r *rig) {
			r.internal()
			server := r.app(uri)
			r.remote("/localhop/nfd").fetch(ask(uri), server, answer(uri))
			r.app().fetch(ask(uri), server, answer(uri))
		})
	}
}

func TestTheRoutersOwnLocalhopCommandsFollowADefaultRoute(t *testing.T) {
	const uri = "/localhop/nfd/rib/register"
	everyRig(t, Options{}, func(r *rig) { r.internal().fetch(ask(uri), r.remote("/"), answer(uri)) })
}

func TestAWithheldFaceGetsPendingInterestsOnlyAfterwards(t *testing.T) {
	everyRig(t, Options{}, func(r *rig) {
		r.useStrategy("/p", "multicast")
		r.app().express(ask("/p/1"))
		held, other := r.app(), r.app()
		r.Withhold([]table.FaceID{held.ID})
		held.route("/p", 0)
		other.route("/p", 0).wantInterest()
		r.wantSilence()
		r.Withhold(nil)
		r.settle()
		held.wantInterest()
	})
}

func TestPriorityFIFOEvictsUnsolicitedThenStaleThenOldest(t *testing.T) {
	r := newRig(t, Options{Shards: 1, Unsolicited: AdmitNetwork, Capacity: cs.Usage{Bytes: 1 << 20, Packets: 4}})
	r.cacheWith(cs.Setting{Scheme: "lce", Evict: "priority_fifo"})
	producer, c := r.remote("/"), r.app()
	fetch := func(uri string, freshness time.Duration) { c.fetch(ask(uri), producer, freshFor(uri, freshness)) }
	cached := func() (names string) {
		for _, letter := range "abcdefghuv" {
			interest := testkit.Interest(ask("/" + string(letter)).Encode())
			if r.shards[0].store.Find(r.now, interest, r.options.Key.Hash(interest.Name())) != 0 {
				names += string(letter)
			}
		}
		return names
	}
	fetch("/a", time.Hour)
	fetch("/b", 2*time.Second)
	fetch("/c", time.Second)
	producer.send(freshFor("/u", time.Hour))
	r.wait(3 * time.Second)
	c.express(ask("/a"))
	c.next("a hit, which saves nothing from its turn")
	for _, step := range [][2]string{{"/d", "abcd"}, {"/e", "abde"}, {"/f", "adef"}, {"/g", "defg"}} {
		fetch(step[0], time.Hour)
		testkit.Equal(t, "after "+step[0], cached(), step[1])
	}
	fetch("/h", 0)
	producer.send(freshFor("/v", time.Hour))
	testkit.Equal(t, "after newcomers that are stale or unsolicited", cached(), "defg")
}

func TestAnInspectionIsNotForWhoeverWaitsOnAShortPrefix(t *testing.T) {
	everyRig(t, Options{}, func(r *rig) {
		internal, operator, spy := r.internal(), r.app(), r.app()
		under := func(uri string) ndn.InterestSpec {
			spec := ask(uri)
			spec.CanBePrefix = true
			return spec
		}
		for _, prefix := range []string{"/localhost/nfd", "/localhost/nfd/inspect/names"} {
			spy.express(under(prefix))
			internal.wantInterest()
		}
		operator.fetch(under("/localhost/nfd/inspect/names/secret/question"), internal, answer("/localhost/nfd/inspect/names/secret/question/v=1/seg=0"))
		r.wantSilence()
	})
}
