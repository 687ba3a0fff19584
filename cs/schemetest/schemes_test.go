package schemetest_test

import (
	"fmt"
	"testing"

	"forwarderd/cs"
	"forwarderd/cs/schemetest"
)

func TestEveryScheme(t *testing.T) {
	for _, d := range cs.Schemes() {
		t.Run(d.Name, func(t *testing.T) { schemetest.Run(t, d) })
	}
}

func BenchmarkBookkeeping(b *testing.B) {
	for _, d := range cs.Schemes() {
		for _, packets := range []int{1000, 50_000} {
			b.Run(fmt.Sprint(d.Name, "/", packets), func(b *testing.B) {
				for b.Loop() {
					b.ReportMetric(schemetest.Bookkeeping(b, d, packets), "B/packet")
				}
			})
		}
	}
}
