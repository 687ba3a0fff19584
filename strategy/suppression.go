package strategy

import (
	"time"

	"forwarderd/table"
)

// suppression holds back an Interest that follows the last one too closely,
// which is also how Interests from several downstreams are aggregated. The
// interval grows with each retransmission that is let through.
type suppression struct {
	initial, longest time.Duration
	multiplier       float64
}

func parseSuppression(p *parameters) suppression {
	s := suppression{
		initial:    p.millis("retx-suppression-initial", 10*time.Millisecond),
		longest:    p.millis("retx-suppression-max", 250*time.Millisecond),
		multiplier: p.number("retx-suppression-multiplier", 2),
	}
	p.require(s.initial > 0, "retx-suppression-initial must be above 0")
	p.require(s.longest >= s.initial, "retx-suppression-max must be at least retx-suppression-initial")
	p.require(s.multiplier >= 1, "retx-suppression-multiplier must be at least 1")
	return s
}

// suppresses takes an interval as records hold it, where 0 is the initial one.
func (s *suppression) suppresses(sinceLast, interval time.Duration) bool {
	return sinceLast < max(interval, s.initial)
}

// after returns the interval that follows a forwarded retransmission.
func (s *suppression) after(interval time.Duration) time.Duration {
	return time.Duration(min(float64(max(interval, s.initial))*s.multiplier, float64(s.longest)))
}

// forwardUnlessSuppressed keeps an interval for each upstream, and reports
// whether the Interest went.
func (s *suppression) forwardUnlessSuppressed(e *Event, hop *table.Face) bool {
	earlier := e.Entry.OutRecord(hop.ID)
	if earlier == nil {
		return e.Forward(hop) != nil
	}
	if s.suppresses(e.Now-earlier.SentAt, earlier.Suppression) {
		return false
	}
	sent := e.Forward(hop)
	if sent == nil {
		return false
	}
	earlier.Suppression = s.after(earlier.Suppression)
	return true
}
