package fw

import (
	"time"

	"forwarderd/ndn"
)

// The actions in this file are those that only the self-learning strategy takes.

// announcedLifetime is as long as NFD keeps a route that it has learnt.
const announcedLifetime = 10 * time.Minute

// Flood implements strategy.Actions.
func (c *strategyCall) Flood() {
	for to := range c.shard.router.Faces.All() {
		if !to.Local && !to.Down && !to.ID.Reserved() && c.scope.eligible(c.Ingress, to) {
			c.Forward(to)
		}
	}
}

// Learn implements strategy.Actions. A face may announce only what it has just served.
func (c *strategyCall) Learn() {
	var a ndn.Announcement
	if m := c.data; a.Parse(m.announcement) == nil && m.data.Name().HasPrefix(a.Prefix) {
		c.shard.out.Report(RouteNews{Face: c.Ingress.ID, Announcement: m.announcement})
	}
}

// Announce implements strategy.Actions.
func (c *strategyCall) Announce() {
	s, m := c.shard, c.data
	prefix, hops := s.router.FIB.Lookup(m.data.Name())
	onlyApplications := true
	for i := range c.Entry.In {
		from := s.router.Faces.Get(c.Entry.In[i].Face)
		onlyApplications = onlyApplications && (from == nil || from.Local)
	}
	if len(hops) == 0 || onlyApplications {
		return
	}
	var stored bool
	m.announcement, stored = s.router.FIB.Announcements.Get(prefix)
	if !stored {
		m.announcement = ndn.Announce(prefix, uint64(s.now.Milliseconds()), announcedLifetime).Encode()
	}
}

// Forget implements strategy.Actions.
func (c *strategyCall) Forget() {
	c.shard.out.Report(RouteNews{Face: c.Ingress.ID, Unreachable: c.interest.Name()})
}
