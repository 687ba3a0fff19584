package study

import (
	"math"
	"strings"
	"testing"

	"forwarderd/internal/testkit"
	"forwarderd/lab/internal/experiment"
	"forwarderd/lab/internal/topology"
)

func TestLatencyFloor(t *testing.T) {
	// Each of two caches serves a tenth, at 4 and 8 ms, and the producer the rest, at 12 ms.
	s := experiment.Default()
	s.Topology, s.Contents, s.Zipf, s.CachePackets = "path:2:origin=2", 100, 0, 10
	floor, err := meanLatencyFloor(s)
	testkit.Check(t, err)
	testkit.Equal(t, "floor", math.Round(100*floor)/100, 10.8)
}

// runDry returns the settings that a paper asks for, and its findings, with no simulation.
func runDry(t *testing.T, l Lab, run func(*Lab)) (asked []settings, _ []Finding) {
	t.Helper()
	l.Scale = 1
	l.Simulate = func(all []settings) ([]result, error) {
		asked = append(asked, all...)
		return make([]result, len(all)), nil
	}
	outcome, err := l.Run(Study{run: run})
	testkit.Check(t, err)
	return asked, outcome.Findings
}

func TestMCPCRunsInItsOwnTrees(t *testing.T) {
	asked, findings := runDry(t, Lab{Only: "trees", Seeds: 1}, mcpc)
	last := asked[len(asked)-1]
	testkit.Equal(t, "topology", last.Topology, "scale-free-tree:2047:delay=2:origin=2")
	testkit.Equal(t, "sizes", [3]int{int(last.Contents), last.Warmup, last.Requests}, [3]int{300_000, 300_000, 600_000})
	testkit.Equal(t, "first difference", findings[0].Differs[0], "runs: 1, not 8")
}

func TestRunsDefaultToThePapers(t *testing.T) {
	asked, findings := runDry(t, Lab{Only: "maps"}, mcpc)
	testkit.Equal(t, "runs", asked[0].Seeds, 8)
	testkit.Equal(t, "runs differ", strings.Contains(strings.Join(findings[0].Differs, "; "), "runs:"), false)
}

func TestDifferencesStayWithTheirExperiment(t *testing.T) {
	maps := []string{testkit.Shared(t, "topologies/raw/Cogentco.graphml"), testkit.Shared(t, "topologies/raw/Chinanet.graphml")}
	asked, findings := runDry(t, Lab{Topologies: maps}, trackingStore)
	testkit.Equal(t, "topology", asked[0].Topology, maps[0]+topology.RandomProducers)
	testkit.Equal(t, "rate", asked[0].Rate, 5*197)
	first, last := strings.Join(findings[0].Differs, "; "), strings.Join(findings[len(findings)-1].Differs, "; ")
	testkit.Equal(t, first, strings.Contains(first, "Cogent has 197 nodes, not 180"), true)
	testkit.Equal(t, last, strings.Contains(last, "ChinaNet has 42 nodes, not 278") && !strings.Contains(last, "Cogent"), true)
}
