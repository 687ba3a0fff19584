package fw

import (
	"time"

	"forwarderd/ndn"
	"forwarderd/ulcheader"
)

// In NDN each forwarder counts a packet's FreshnessPeriod from its arrival. That is
// bounded on the way down from a producer, but the routers of a domain pass packets
// in circles. So they say how much of the period is left, and that only ever shrinks.

// aged reports whether the Data has come with less than its whole FreshnessPeriod.
func (m *Message) aged() bool {
	return m.hints.Has(ulcheader.FieldFreshShare) && m.hints.FreshShare != ulcheader.WhollyFresh
}

// stale reports whether the Data has come with none of it.
func (m *Message) stale() bool { return m.aged() && m.hints.FreshShare == 0 }

// settleFreshness counts what is left from the time of asking, since the cache that
// answered cannot have measured it sooner.
func (s *Shard) settleFreshness(m *Message) {
	m.isAged, m.freshUntil = m.aged(), s.now+m.data.Freshness()
	if m.isAged {
		m.freshUntil = m.askedAt + m.hints.FreshShare.Of(m.data.Freshness())
	}
}

// shareLeft returns the hint for a packet that the store holds.
func (s *Shard) shareLeft(wire []byte, freshUntil time.Duration) ulcheader.FreshShare {
	var data ndn.Data
	if data.Parse(wire) != nil {
		return 0
	}
	return ulcheader.FreshShareOf(freshUntil-s.now, data.Freshness())
}
