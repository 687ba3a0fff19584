package strategy

import (
	"time"

	"forwarderd/ndn"
	"forwarderd/table"
)

// bestRoute uses the cheapest next hop, and tries the others in turn when a
// consumer retransmits.
type bestRoute struct{ suppression }

func newBestRoute(p *parameters) func() Strategy {
	s := bestRoute{parseSuppression(p)}
	return func() Strategy { return &s }
}

func (s *bestRoute) OnInterest(e *Event) {
	if !e.Entry.Pending(e.Now) {
		if len(e.Hops) == 0 {
			e.Nack(e.Ingress.ID, ndn.NackNoRoute)
			e.Reject()
			return
		}
		e.Forward(e.Hops[0])
		return
	}
	var lastSent time.Duration
	for i := range e.Entry.Out {
		lastSent = max(lastSent, e.Entry.Out[i].SentAt)
	}
	if s.suppresses(e.Now-lastSent, e.Entry.Suppression) {
		return
	}
	e.Entry.Suppression = s.after(e.Entry.Suppression)
	if hop := retryHop(e); hop != nil {
		e.Forward(hop)
	}
}

// retryHop returns the cheapest hop that is not in use, or else the one that
// was used longest ago.
func retryHop(e *Event) (hop *table.Face) {
	earliest := table.Never
	for _, candidate := range e.Hops {
		out := e.Entry.OutRecord(candidate.ID)
		if out == nil || out.Expiry <= e.Now {
			return candidate
		}
		if out.SentAt < earliest {
			hop, earliest = candidate, out.SentAt
		}
	}
	return hop
}

func (*bestRoute) OnNack(e *Event)  { relayNacks(e) }
func (*bestRoute) OnNewHops(*Event) {}
func (*bestRoute) NacksLoops() bool { return true }
