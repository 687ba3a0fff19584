package sim

import (
	"math"

	"forwarderd/cs"
	"forwarderd/internal/client/traffic"
	"forwarderd/lab/internal/experiment"
	"forwarderd/ndn"
)

// miniature shrinks every Data and every cache by one factor. A cache then holds
// the same packets in a fraction of the memory. Its zero value shrinks nothing.
type miniature struct {
	factor int
	// share is the bytes of the shrunk catalogue over those of the real one.
	// Rounding keeps it from being exactly 1/factor.
	share float64
}

// chooseMiniature returns the largest factor that keeps the packets' sizes in
// proportion. None can shrink below its name and headers, so small ones limit it.
func (s *simulation) chooseMiniature() miniature {
	const (
		// Caches that hold no more than this together are simulated at full size.
		affordableBytes = 64 << 20
		largestFactor   = 128
		// tolerance bounds the bytes by which packets are out of proportion, as a share of all.
		tolerance = 0.01
		samples   = 20_000
	)
	if float64(s.CacheBytes)*float64(len(s.Network.Topology.Caches())) <= affordableBytes {
		return miniature{}
	}
	sampled := min(s.Contents, samples)
	for factor := largestFactor; factor > 1; factor /= 2 {
		m := miniature{factor: factor}
		var whole, shrunk, distortion float64
		for i := range sampled {
			content := 1 + i*s.Contents/sampled
			name, size := s.nameOfContent(content), s.stream.Size(content)
			full, small := float64(traffic.DataSize(name, size)), float64(traffic.DataSize(name, m.payload(name, size)))
			whole, shrunk, distortion = whole+full, shrunk+small, distortion+math.Abs(small*float64(factor)-full)
		}
		if distortion <= tolerance*whole {
			m.share = shrunk / whole
			return m
		}
	}
	return miniature{}
}

func (m miniature) shrinks() bool { return m.factor > 1 }

// payload returns the size of payload that shrinks a whole packet by the factor.
func (m miniature) payload(name ndn.Name, size int) int {
	if !m.shrinks() {
		return size
	}
	target := (traffic.DataSize(name, size) + m.factor/2) / m.factor
	payload := max(target-traffic.DataSize(name, 0), 0)
	// The fields for lengths grow with the payload.
	excess := traffic.DataSize(name, payload) - target
	return max(payload-excess, 0)
}

// atFullSize returns a frame as it would cross a real link, to be counted. It is valid until the next call.
func (s *simulation) atFullSize(frame *ndn.Frame) *ndn.Frame {
	if len(frame.Fragment) == 0 || frame.Fragment[0] != ndn.TypeData {
		return frame
	}
	name := experiment.NameOf(frame.Fragment)
	content, size, _ := traffic.ParseName(name)
	s.fullData = traffic.AppendData(s.fullData[:0], name, content, size)
	s.fullFrame = *frame
	s.fullFrame.Fragment = s.fullData
	return &s.fullFrame
}

func (m miniature) capacity(full cs.Usage) cs.Usage {
	if m.shrinks() {
		full.Bytes = int64(float64(full.Bytes) * m.share)
	}
	return full
}
