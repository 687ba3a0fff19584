package study

import (
	"fmt"
	"slices"
)

var (
	mcpcBaselines = []string{"lcd", "cl4m", "probcache", "hr-symm"}
	mcpcAndOthers = append([]string{"mcpc"}, mcpcBaselines...)
)

// mcpc is section IV-B of its paper.
func mcpc(l *Lab) {
	l.note("The paper's GlobeTraff workload is not implemented.")
	l.statedRuns(8)
	base := l.statedBase(300_000, 300_000, 600_000, 120)
	l.differs("no GlobeTraff workload")
	l.assumes("an exponent of %g, a cache ratio of %g%% and %g requests a second", base.Zipf, 100*base.CacheRatio, base.Rate)
	l.experiment("maps", func() { mcpcOnMaps(l, base) })
	l.experiment("trees", func() { mcpcInTrees(l, base) })
}

func mcpcOnMaps(l *Lab, base settings) {
	topologies := l.maps(paperMap{"WIDE", 30}, paperMap{"GEANT", 53}, paperMap{"Tiscali", 240}, paperMap{"Sprint", 604})
	l.assumes("each file's own delays, and ratios from 0.4%% to 5%%")
	byRatio := meanLatencies(l.compare(along(base, topologies, []float64{0.004, 0.01, 0.05}, setRatio), mcpcAndOthers...))
	byZipf := meanLatencies(l.compare(along(base, topologies, []float64{0.4, 0.7, 1}, setZipf), mcpcAndOthers...))
	l.chart(byRatio, "Cache ratio", latency, mcpcAndOthers...)
	l.chart(byZipf, "Zipf exponent", latency, mcpcAndOthers...)
	l.judge("MCPC has the lowest latency", "over the best other", slices.Concat(byRatio, byZipf).values(latency.over(lowest, "mcpc", mcpcBaselines...)), below(1))
	// The paper's 17% to 48% are averages, so the lower one is against the closest baseline.
	var overEach []float64
	for _, baseline := range mcpcBaselines {
		overEach = append(overEach, mean(byRatio.values(latency.over(lowest, "mcpc", baseline))))
	}
	l.judgeSummary("Across cache sizes it cuts latency by at least 17%", "mean latency over the closest baseline's", overEach, highest, atMost(0.83))
	l.judgeSummary("Across exponents it cuts latency by 15% on average", "mean latency over the others' mean", byZipf.values(latency.over(mean, "mcpc", mcpcBaselines...)), mean, atMost(0.85))
}

// meanLatencies averages over the topologies, as the paper does. Its results have no other figure.
func meanLatencies(all variants) (means variants) {
	groups := all.groups()
	if len(groups) == 0 {
		return nil
	}
	for _, first := range groups[0] {
		averaged := &variant{group: "Mean of the topologies", x: first.x, results: map[string]*result{}}
		for competitor := range first.results {
			averaged.results[competitor] = &result{}
			averaged.results[competitor].LatencyMs = mean(all.at(first.x).values(func(v *variant) float64 { return latency.at(v, competitor) }))
		}
		means = append(means, averaged)
	}
	return means
}

func mcpcInTrees(l *Lab, base settings) {
	l.assumes("one producer, at the first router")
	trees := along(base, []string{"Scale-free trees"}, []float64{255, 511, 1023, 2047}, func(s *settings, nodes float64) {
		s.Topology = fmt.Sprintf("scale-free-tree:%g:delay=2:origin=2", nodes)
	})
	trees = l.compare(trees, mcpcAndOthers...)
	for _, v := range trees {
		floor := &result{}
		if l.err == nil {
			floor.LatencyMs, l.err = meanLatencyFloor(v.settings)
		}
		v.results["floor"] = floor
	}
	l.chart(trees, "Nodes", latency, append(slices.Clip(mcpcAndOthers), "floor")...)
	l.judge("In trees it has the lowest latency", "over the best other", trees.values(latency.over(lowest, "mcpc", mcpcBaselines...)), below(1))
	l.judge("In trees it halves the latency of LCD and CL4M", "over the better", trees.values(latency.over(lowest, "mcpc", "lcd", "cl4m")), below(0.5))
	l.judge("In trees some placement could halve it (our check)", "the floor of all placements over the better", trees.values(latency.over(lowest, "floor", "lcd", "cl4m")), below(0.5))
	l.judgeSummary("In trees it saves up to 56%", "over the worst other, in the best case", trees.values(latency.over(highest, "mcpc", mcpcBaselines...)), lowest, atMost(0.44))
	l.judge("In trees hash routing has the highest latency", "over the worst other", trees.values(latency.over(highest, "hr-symm", "mcpc", "lcd", "cl4m", "probcache")), above(1))
}
