package sim

import (
	"testing"

	"forwarderd/lab/internal/experiment"
)

// BenchmarkRequest measures one request on a network of 30 routers.
func BenchmarkRequest(b *testing.B) {
	for _, scheme := range []string{"lce", "lr", "ncc", "mcpc"} {
		b.Run(scheme, func(b *testing.B) {
			s := experiment.Default()
			s.Topology, s.Scheme, s.Warmup, s.Requests = "waxman:30", scheme, b.N/3, b.N-b.N/3
			run(b, s)
		})
	}
}
