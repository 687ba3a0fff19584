// Package sliding is the request count and the value that LR and NCC share
// (Han, Xue, Li, Zhang, Huang and Wei, 2024, section IV).
package sliding

import (
	"forwarderd/cs/scheme"
	"forwarderd/cs/scheme/tally"
	"forwarderd/ulcheader"
)

// NamesPerPacket sizes the table of counts.
const NamesPerPacket = 4

// Params lists the model's parameters.
func Params() []scheme.Param {
	return []scheme.Param{
		{Name: "window", Summary: "Seconds over which requests are counted", Default: 1000, Min: 0.1, Max: 1e6},
		{Name: "gamma", Summary: "Weight of a hop saved; 0 is 1 over the mean distance seen", Default: 0, Min: 0, Max: 1e6},
		{Name: "theta", Summary: "Weight of a hit", Default: 1, Min: 0, Max: 1e6},
	}
}

// Count is the requests for a name within about one window.
type Count struct {
	requests float32
	at       tally.Stamp
}

// Model holds the parameters, and the mean distance that gamma may come from.
type Model struct {
	// Now is the time of the counts that are read. Its owner sets it.
	Now tally.Stamp

	Window       float32
	gamma, theta float64
	meanDistance float64
	samples      float64
}

// NewModel reads Params.
func NewModel(s scheme.Setup) *Model {
	m := &Model{Window: float32(s.Params["window"]), gamma: s.Params["gamma"], theta: s.Params["theta"]}
	s.Metrics.Level("gamma", "The weight of a hop saved.", m.Gamma)
	return m
}

// Requests returns a count as it has decayed.
func (m *Model) Requests(c *Count) float32 { return c.requests * max(1-m.Now.Since(c.at)/m.Window, 0) }

// Request counts requests, by figure 3.
func (m *Model) Request(c *Count, requests int) { *c = Count{m.Requests(c) + float32(requests), m.Now} }

// Observe notes the distance that Data has come from its producer.
func (m *Model) Observe(distance ulcheader.Hops) {
	const memory = 1024
	m.samples = min(m.samples+1, memory)
	m.meanDistance += (float64(distance) - m.meanDistance) / m.samples
}

// MeanDistance returns the mean of the recent distances.
func (m *Model) MeanDistance() float64 { return m.meanDistance }

// Gamma returns the weight of a hop.
func (m *Model) Gamma() float64 {
	if m.gamma > 0 {
		return m.gamma
	}
	return 1 / max(m.meanDistance, 1)
}

// Value is what so many requests gain by being answered so many hops sooner.
func (m *Model) Value(requests float32, hops float64) float64 {
	return float64(requests) * (m.Gamma()*hops + m.theta)
}

// TellDistance passes on a packet's hops from its producer, which are kept as its Cost.
func TellDistance(s *scheme.Send) {
	s.Hints = ulcheader.Hints{OriginHops: s.Cost.Hops(), Present: ulcheader.FieldOriginHops}
}
