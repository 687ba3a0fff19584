package fw

import (
	"testing"
	"time"
)

// accessRig has two hosts with one prefix, of which the first has answered for /p/x.
func accessRig(r *rig) (c, answering, other *peer) {
	r.useStrategy("/p", "access")
	c, answering, other = r.app(), r.remote("/p"), r.remote("/p")
	c.fetch(ask("/p/x/1"), answering, answer("/p/x/1"))
	other.wantInterest()
	return c, answering, other
}

func TestAccessAsksWhoLastAnsweredForTheParentName(t *testing.T) {
	everyRig(t, Options{}, func(r *rig) {
		c, answering, other := accessRig(r)
		c.fetch(ask("/p/x/2/deeper"), answering, answer("/p/x/2/deeper"))
		r.wait(time.Second)
		r.wantSilence()

		c.fetch(ask("/p/y/1"), other, answer("/p/y/1"))
		answering.wantInterest()
		r.wait(7 * time.Second)
		c.express(ask("/p/x/3"))
		answering.wantInterest()
		other.wantInterest()
	})
}

func TestAccessAsksTheOthersAfterATimeout(t *testing.T) {
	everyRig(t, Options{}, func(r *rig) {
		c, silent, other := accessRig(r)
		c.express(ask("/p/x/2"))
		silent.wantInterest()
		r.wait(195 * ms)
		r.wantSilence()
		r.wait(10 * ms)
		other.wantInterest()
		other.send(answer("/p/x/2"))
		c.wantData(answer("/p/x/2"))
		c.fetch(ask("/p/x/3"), other, answer("/p/x/3"))
		r.wantSilence()
	})
}

func TestAccessFloodsALateRetransmissionAndSendsNoNack(t *testing.T) {
	everyRig(t, Options{}, func(r *rig) {
		c, answering, other := accessRig(r)
		c.express(ask("/p/x/2"))
		answering.wantInterest()
		r.wait(99 * ms)
		c.express(ask("/p/x/2"))
		r.wantSilence()
		r.wait(ms)
		c.express(ask("/p/x/2"))
		answering.wantInterest()
		other.wantInterest()

		r.useStrategy("/unrouted", "access")
		c.express(ask("/unrouted"))
		r.wait(time.Second)
		r.wantSilence()
	})
}
