package strategy

import (
	"time"

	"forwarderd/table"
)

// bestRoute uses the cheapest next hop, and tries the others in turn when a
// consumer retransmits.
type bestRoute struct {
	base
	suppression
}

func newBestRoute(p *parameters) func() Strategy {
	s := bestRoute{suppression: parseSuppression(p)}
	return func() Strategy { return &s }
}

func (s *bestRoute) OnInterest(e *Event) {
	if !e.Entry.Pending(e.Now) {
		if len(e.Hops) == 0 {
			refuse(e)
			return
		}
		e.Forward(e.Hops[0])
		return
	}
	if s.suppresses(e.Now-lastSentAt(e.Entry), e.Entry.Suppression) {
		return
	}
	e.Entry.Suppression = s.after(e.Entry.Suppression)
	if hop := retryHop(e); hop != nil {
		e.Forward(hop)
	}
}

func lastSentAt(entry *table.Entry) (at time.Duration) {
	for i := range entry.Out {
		at = max(at, entry.Out[i].SentAt)
	}
	return at
}

func inUse(e *Event, hop *table.Face) bool {
	out := e.Entry.OutRecord(hop.ID)
	return out != nil && out.Expiry > e.Now
}

// retryHop returns the cheapest hop that is not in use, or else the one that
// was used longest ago.
func retryHop(e *Event) (hop *table.Face) {
	earliest := table.Never
	for _, candidate := range e.Hops {
		if !inUse(e, candidate) {
			return candidate
		}
		if out := e.Entry.OutRecord(candidate.ID); out.SentAt < earliest {
			hop, earliest = candidate, out.SentAt
		}
	}
	return hop
}

func (*bestRoute) OnNack(e *Event) { relayNacks(e) }
