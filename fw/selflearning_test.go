package fw

import (
	"fmt"
	"testing"
	"time"

	"forwarderd/internal/testkit"
	"forwarderd/ndn"
)

func announcement(prefix string) []byte { return ndn.Announce(name(prefix), 1, time.Hour).Encode() }

func TestSelfLearningFloodsAndLearnsFromTheAnswer(t *testing.T) {
	everyRig(t, Options{}, func(r *rig) {
		r.useStrategy("/", "self-learning")
		down, a, b := r.remote(), r.remote(), r.remote()
		r.app()
		for uri, announced := range map[string]string{"/p/1": "/p", "/q/1": "/other"} {
			down.express(ask(uri))
			testkit.Equal(r.t, "marked", a.wantInterestFrame().NonDiscovery || b.wantInterestFrame().NonDiscovery, false)
			b.sendFrame(ndn.Frame{Fragment: answer(uri), Announcement: announcement(announced)})
			testkit.Equal(r.t, "passed on", string(down.wantData(answer(uri)).Announcement), string(announcement(announced)))
			r.wantSilence()
		}
		testkit.Equal(r.t, "learnt", fmt.Sprint(r.news), fmt.Sprint([]RouteNews{{Face: b.ID, Announcement: announcement("/p")}}))

		down.sendFrame(ndn.Frame{Fragment: ask("/p/2").Encode(), NonDiscovery: true})
		down.wantNack(ndn.NackNoRoute)
		r.wantSilence()
	})
}

func TestSelfLearningAnnouncesItsRouteToARouterThatIsLooking(t *testing.T) {
	everyRig(t, Options{}, func(r *rig) {
		r.useStrategy("/", "self-learning")
		down, producer := r.remote(), r.app("/p")
		var made ndn.Announcement
		testkit.Check(r.t, made.Parse(down.fetch(prefixOf("/p/1"), producer, answer("/p/1/a")).Announcement))
		testkit.Equal(r.t, "prefix", made.Prefix.String(), "/p")

		r.FIB.Announcements.Set(name("/p"), announcement("/p"))
		testkit.Equal(r.t, "the producer's own", string(down.fetch(ask("/p/2"), producer, answer("/p/2")).Announcement), string(announcement("/p")))
		testkit.Equal(r.t, "to an application", r.app().fetch(ask("/p/3"), producer, answer("/p/3")).Bare(), true)

		down.sendFrame(ndn.Frame{Fragment: ask("/p/4").Encode(), NonDiscovery: true})
		producer.send(answer("/p/4"))
		testkit.Equal(r.t, "to a router that has a route", down.wantData(answer("/p/4")).Bare(), true)
	})
}

func TestSelfLearningForgetsARouteThatIsRefused(t *testing.T) {
	everyRig(t, Options{}, func(r *rig) {
		r.useStrategy("/", "self-learning")
		c, up := r.app(), r.remote("/p")
		c.express(ask("/p/1"))
		sent := up.wantInterestFrame()
		testkit.Equal(r.t, "marked", sent.NonDiscovery, true)
		up.nack(testkit.Interest(sent.Fragment), ndn.NackNoRoute)
		c.wantNack(ndn.NackNoRoute)
		testkit.Equal(r.t, "news", fmt.Sprint(r.news), fmt.Sprint([]RouteNews{{Face: up.ID, Unreachable: name("/p/1")}}))
	})
}
