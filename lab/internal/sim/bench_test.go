package sim

import (
	"testing"

	"forwarderd/internal/testkit"
	"forwarderd/lab/internal/experiment"
)

// BenchmarkRequest measures one request on Icarus's GEANT scenario.
func BenchmarkRequest(b *testing.B) {
	for _, scheme := range []string{"lce", "lr", "ncc", "mcpc"} {
		b.Run(scheme, func(b *testing.B) {
			s := experiment.Default()
			s.Topology, s.Scheme, s.Warmup, s.Requests = testkit.Shared(b, "topologies/geant.json"), scheme, b.N/3, b.N-b.N/3
			run(b, s)
		})
	}
}
