package fw

import (
	"testing"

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
