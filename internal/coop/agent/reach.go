package agent

import (
	"slices"
	"time"

	"forwarderd/internal/coop/domain"
)

const (
	// With more peers than this, each is greeted only once it is needed.
	greetedAtOnce = 64
	longestProbe  = 16 * time.Second
)

// probe greets a peer until it answers.
type probe struct {
	peer      *domain.Member
	at, pause time.Duration
}

// followMembers takes in those that have joined or restarted, and lets go of those that have left.
func (a *Agent) followMembers() {
	for _, m := range a.members {
		if a.sealer.Member(m.ID) == nil {
			a.log.Info("neighbor has left", "neighbor", m.Name)
		}
	}
	a.members = a.sealer.Members()
	a.probes = slices.DeleteFunc(a.probes, func(p *probe) bool {
		now := a.sealer.Member(p.peer.ID)
		return now == nil || now.Contact != p.peer.Contact
	})
	if len(a.members) > greetedAtOnce {
		return
	}
	for _, m := range a.members {
		if m.Reach() == domain.Unknown {
			a.sealer.RequestCheck(m)
		}
	}
}

func (a *Agent) probeOf(peer *domain.Member) *probe {
	i := slices.IndexFunc(a.probes, func(p *probe) bool { return p.peer.Contact == peer.Contact })
	if i < 0 {
		i, a.probes = len(a.probes), append(a.probes, &probe{peer: peer, pause: tickPeriod})
	}
	return a.probes[i]
}

func (a *Agent) checkPeers() {
	for _, peer := range a.sealer.TakeChecks() {
		a.probeOf(peer).at = 0
	}
	for _, p := range a.probes {
		if p.at <= a.now && !slices.ContainsFunc(a.calls, func(c *call) bool { return c.kind == domain.Hello && c.peer.Contact == p.peer.Contact }) {
			p.at, p.pause = a.now+p.pause, min(2*p.pause, longestProbe)
			a.start(&call{peer: p.peer, kind: domain.Hello, done: func(time.Duration, []byte, error) {}})
		}
	}
}

// setReach takes what a call has shown of a peer, which may have left or restarted since.
func (a *Agent) setReach(called *domain.Member, reach domain.Reach) {
	peer := a.sealer.Member(called.ID)
	if peer == nil || peer.Contact != called.Contact {
		return
	}
	if reach == domain.Up {
		a.probes = slices.DeleteFunc(a.probes, func(p *probe) bool { return p.peer.Contact == peer.Contact })
	} else {
		a.probeOf(peer)
	}
	before := peer.SetReach(reach)
	switch {
	case before == reach:
	case reach == domain.Up:
		a.log.Info("neighbor is up", "neighbor", peer.Name)
	case peer.Via != 0 && a.discovery != nil:
		// Either the paths are still settling, or discovery will find that it has left.
		a.discovery.Check(peer.Via)
	case reach == domain.NoRoute:
		a.log.Warn("there is no route to a neighbor's name, or it is in no domain", "neighbor", peer.Name)
	default:
		a.log.Warn("neighbor does not answer; it is down, cut off, has another key, or does not list this router", "neighbor", peer.Name)
	}
}
