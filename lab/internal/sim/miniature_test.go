package sim

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"forwarderd/internal/testkit"
	"forwarderd/internal/tracefile"
	"forwarderd/internal/workload"
	"forwarderd/lab/internal/experiment"
	"forwarderd/lab/internal/topology"
)

// replayOfFiles has files fetched by segments, whose sizes sizeOf gives.
func replayOfFiles(t *testing.T, scheme string, sizeOf func(segment int) int) experiment.Settings {
	const files, segments, fetches = 600, 50, 1200
	random, popularity := rand.New(rand.NewPCG(1, 1)), workload.NewZipf(files, 0.6, 0)
	var text strings.Builder
	for fetch := range fetches {
		file := popularity.Draw(random)
		for segment := range segments {
			fmt.Fprintf(&text, "%g,/files/%d/seg=%d,%d\n", float64(fetch*segments+segment)/30_000, file, segment, sizeOf(segment))
		}
	}
	path := filepath.Join(t.TempDir(), "trace.csv")
	testkit.Check(t, os.WriteFile(path, []byte(text.String()), 0o600))
	trace, err := workload.LoadTrace(path, tracefile.Options{})
	testkit.Check(t, err)
	s := experiment.Default()
	s.Topology, s.Scheme, s.CacheBytes, s.Trace, s.KeepFiles = topology.OneCache, scheme, 65<<20, trace, true
	s.Contents, s.Warmup, s.Requests = trace.Contents(), 0, trace.Len()
	return s
}

func TestAMiniatureCacheGetsTheHitsOfAWholeOne(t *testing.T) {
	for _, scheme := range []string{"lce", "auto"} {
		s := replayOfFiles(t, scheme, func(segment int) int { return 8000 - 100*segment })
		shrunk, whole := prepare(t, s), prepare(t, s)
		testkit.Equal(t, "it shrinks to a sixteenth or less", shrunk.miniature.factor >= 16, true)
		whole.miniature = miniature{}
		testkit.Check(t, whole.nodes[0].boot())
		testkit.Check(t, shrunk.run(t.Context(), func(int) {}))
		testkit.Check(t, whole.run(t.Context(), func(int) {}))
		got, want := shrunk.result(), whole.result()
		t.Log(scheme, got.HitRatio, want.HitRatio)
		testkit.Equal(t, "the cache is full", whole.nodes[0].stats().Store.Evictions > 0, true)
		near(t, scheme+"'s hit ratio", got.HitRatio, want.HitRatio, 0.005)
		near(t, scheme+"'s bytes", got.DataBytes/want.DataBytes, 1, 0.005)
		near(t, scheme+"'s control bytes", got.ControlBytes, want.ControlBytes, 0.1)
	}
}

func TestSmallPacketsAreNotShrunkOutOfProportion(t *testing.T) {
	s := replayOfFiles(t, "lce", func(segment int) int { return 10 * (segment % 2) })
	testkit.Equal(t, "it shrinks", prepare(t, s).miniature.shrinks(), false)
}

func TestSegmentsOfAFileShareAPrefixOnlyIfFilesAreKept(t *testing.T) {
	for _, keep := range []bool{true, false} {
		s := replayOfFiles(t, "auto", func(segment int) int { return 100 + segment })
		s.Topology, s.KeepFiles = "star:2:links=8", keep
		sim := prepare(t, s)
		stem := func(content uint64) string { return sim.nameOfContent(content).Prefix(2).String() }
		testkit.Equal(t, "the ends of a file share a prefix", stem(1) == stem(50), keep)
		testkit.Equal(t, "two files share a prefix", stem(50) == stem(51), false)
	}
}
