package study

import (
	"fmt"
	"slices"
)

// Papers lists the studies of the published schemes.
func Papers() []Study {
	return []Study{
		{"lcu", "Huang, Guan, Zhang and Guo (2017): On-Path Collaborative In-Network Caching for Information-Centric Networks", lcu},
		{"utilcache", "Huang, Guan, Zhang and Guo (2018): UtilCache", utilCache},
		{"tracking-store", "Xu, Tan and Tian: Design and Evaluation of a Utility-based Caching Mechanism", trackingStore},
		{"sru-lr-ncc", "Han, Xue, Li, Zhang, Huang and Wei (2024): Enabling In-Network Caching in Traditional IP Networks", upgrades},
		{"mcpc", "He, Jiang, Yang and Westphal: MCPC", mcpc},
	}
}

func setParam(key string) func(*settings, float64) {
	return func(s *settings, x float64) { s.Params = map[string]string{key: fmt.Sprint(x)} }
}

func lcu(l *Lab) {
	l.note("PopCache, one of the paper's baselines, is not implemented.")
	base, topologies := l.base(300_000, 600_000, 600_000, 120), l.topologies("GEANT, WIDE, GARR and Tiscali")
	schemes := []string{"lcu", "lce", "probcache", "hr-symm"}
	all := l.compare(along(base, topologies, []float64{0.6, 0.8, 1, 1.2, 1.4}, setZipf), schemes...)
	l.chart(all, "Zipf exponent", latency, schemes...)
	l.chart(all, "Zipf exponent", hitRatio, schemes...)
	l.judge("LCU has lower latency than LCE", "its latency over LCE's", all.values(latency.over(lowest, "lcu", "lce")), below(1))
	l.judge("LCU has the lowest latency of all", "over the best other", all.values(latency.over(lowest, "lcu", schemes[1:]...)), below(1))
	l.judge("LCU has the best hit ratio on the path", "over the best other", all.values(hitRatio.over(highest, "lcu", "lce", "probcache")), above(1))

	base.Zipf = 1
	intervals := l.compare(along(base, topologies, []float64{10, 100, 1000, 10_000}, setParam("interval")), "lcu")
	l.chart(intervals, "Interval, s", hitRatio, "lcu")
	var short, long []float64
	for _, g := range intervals.groups() {
		chosen := max(hitRatio.at(g[2], "lcu"), tiny)
		short, long = append(short, hitRatio.at(g[0], "lcu")/chosen), append(long, hitRatio.at(g[3], "lcu")/chosen)
	}
	l.judge("Too short an interval hurts", "hit ratio at 10 s over 1000 s", short, below(1))
	l.judge("Too long an interval hurts", "hit ratio at 10,000 s over 1000 s", long, below(1))
}

func utilCache(l *Lab) {
	base := l.base(300_000, 3_000_000, 6_000_000, 12)
	base.LinkCosts = []float64{10, 100, 1000}
	schemes := []string{"offline", "utilcache+lfu", "lce+lfu", "utilcache", "lce", "grd"}
	l.note("The single cache has 12 producers, each behind a link of cost 10, 100 or 1000.")
	single := l.compare(along(base, []string{"star:1:links=12"}, []float64{0.6, 0.8, 1}, setZipf), append(schemes[:3:3], "none")...)
	l.chart(single, "Zipf exponent", saving, schemes[:3]...)
	l.judge("One cache: UtilCache with LFU is nearly optimal", "its saving over the optimum", single.values(saving.over(highest, "utilcache+lfu", "offline")), atLeast(0.95))
	l.judge("One cache: LFU alone is not", "its saving over the optimum", single.values(saving.over(highest, "lce+lfu", "offline")), below(0.95))

	topologies := l.topologies("GEANT and Tiscali")
	schemes = append(schemes[1:], "none")
	byZipf := l.compare(along(base, topologies, []float64{0.6, 1}, setZipf), schemes...)
	byRatio := l.compare(along(base, topologies, []float64{0.004, 0.05}, setRatio), schemes...)
	l.chart(byZipf, "Zipf exponent", saving, schemes[:5]...)
	l.chart(byRatio, "Cache ratio", saving, schemes[:5]...)
	all := slices.Concat(byZipf, byRatio)
	l.judge("A network: UtilCache beats LCE, both with LRU", "its saving over LCE's", all.values(saving.over(highest, "utilcache", "lce")), above(1))
	l.judge("A network: UtilCache beats LCE, both with LFU", "its saving over LCE's", all.values(saving.over(highest, "utilcache+lfu", "lce+lfu")), above(1))
	l.judge("A network: UtilCache with LFU beats GRD", "its saving over GRD's", all.values(saving.over(highest, "utilcache+lfu", "grd")), above(1))
}

var gainOverLCE = measure{"Hit ratio over LCE's", func(v *variant, rival string) (float64, float64) {
	value, ci := hitRatio.of(v, rival)
	lce := max(hitRatio.at(v, "lce"), tiny)
	return value / lce, ci / lce
}}

var storeBytes = measure{"Tracking Store, bytes", func(v *variant, rival string) (float64, float64) { return v.results[rival].Gauges["size_bytes"], 0 }}

func trackingStore(l *Lab) {
	l.note("The paper gives no cache size or run length. Each cache holds 100 packets here, and the rate is 900 a second at any scale, as decay is by the second. TA is cl4m.")
	base, topologies := l.base(1, 600_000, 600_000, 1), l.topologies("Cogent and ChinaNet")
	base.Contents, base.Rate, base.Plateau, base.CachePackets = 500_000_000, 900, 10, 100
	schemes := []string{"ts-lru", "ts-tbf", "lcd", "cl4m", "lce"}
	steady := l.compare(along(base, topologies, []float64{0.8, 1, 1.3}, setZipf), schemes...)
	l.chart(steady, "Skewness", gainOverLCE, schemes[:4]...)
	l.judge("Tracking Store beats LCE", "its hit ratio over LCE's", steady.values(hitRatio.over(highest, "ts-lru", "lce")), above(1))
	l.judge("Tracking Store beats LCD", "its hit ratio over LCD's", steady.values(hitRatio.over(highest, "ts-lru", "lcd")), above(1))
	l.judge("Tracking Store beats TA", "its hit ratio over TA's", steady.values(hitRatio.over(highest, "ts-lru", "cl4m")), above(1))
	l.judge("The queue is a little better than the filter", "its hit ratio over the filter's", steady.values(hitRatio.over(highest, "ts-lru", "ts-tbf")), above(1))

	base.Zipf = 1.2
	swapping := l.compare(along(base, topologies, []float64{20, 100, 500}, func(s *settings, x float64) { s.Swaps = int(x) }), schemes...)
	l.chart(swapping, "Pairs swapped each minute", gainOverLCE, schemes[:4]...)
	l.judge("It copes best with popularity swaps", "its hit ratio over the better of LCD and TA", swapping.values(hitRatio.over(highest, "ts-lru", "lcd", "cl4m")), above(1))

	base.Zipf = 1
	filters := l.compareBy(along(base, topologies, []float64{0.001, 0.01, 0.1}, setParam("p_fp")), schemes[:2], func(_ *variant, s *settings, scheme string) {
		if s.Scheme = scheme; scheme == "ts-lru" {
			s.Params = nil
		}
	})
	l.chart(filters, "False positives", storeBytes, schemes[:2]...)
	l.chart(filters, "False positives", hitRatio, schemes[:2]...)
	l.judge("More false positives take less memory", "bytes at 0.1 over 0.001", filters.lastOverFirst(func(v *variant) float64 { return storeBytes.at(v, "ts-tbf") }), below(1))
	l.judge("More false positives cost hits", "hit ratio at 0.1 over 0.001", filters.lastOverFirst(func(v *variant) float64 { return hitRatio.at(v, "ts-tbf") }), below(1))
}

func upgrades(l *Lab) {
	const rounds = 8
	l.note("T-caching, one of the paper's baselines, is not implemented. The topology is generated, as in the paper, and is what the scale shrinks. Routers without a cache are IP hops.")
	base := l.base(1, 300_000, 300_000, 5000)
	base.Topology, base.Contents, base.CachePackets, base.Zipf, base.Hybrid, base.Seeds = fmt.Sprint("waxman:", max(l.scaled(1000), 2*rounds)), 1000, 10, 1, true, 1
	methods, plans := []string{"sru", "most-users", "random"}, map[string][][]string{}
	for _, method := range methods {
		if l.err == nil {
			plans[method], l.err = l.Plan(base, method, "12.5%", rounds)
		}
	}
	if l.err != nil {
		return
	}
	byRound := func() variants {
		return along(base, []string{base.Topology}, []float64{1, 2, 3, 4, 5, 6, 7, rounds}, func(s *settings, x float64) { s.Upgraded = plans["sru"][int(x)-1] })
	}
	// In the last round every method has upgraded every router.
	planned := l.compareBy(byRound()[:rounds-1], methods, func(v *variant, s *settings, method string) { s.Scheme, s.Upgraded = "lce", plans[method][int(v.x)-1] })
	l.chart(planned, "Upgrade round", latency, methods...)
	l.chart(planned, "Upgrade round", hitRatio, methods...)
	l.judge("SRU gives the lowest latency", "over the better baseline", planned.values(latency.over(lowest, "sru", methods[1:]...)), below(1))
	l.judge("SRU gives the highest hit ratio", "over the better baseline", planned.values(hitRatio.over(highest, "sru", methods[1:]...)), above(1))

	schemes := []string{"ncc", "lr", "prob", "lce"}
	all := l.compare(byRound(), schemes...)
	l.chart(all, "Upgrade round", latency, schemes...)
	l.chart(all, "Upgrade round", hitRatio, schemes...)
	l.judge("LR beats LRU and sampled LRU", "its latency over the better", all.values(latency.over(lowest, "lr", "prob", "lce")), below(1))
	l.judge("NCC has lower latency than LR", "its latency over LR's", all.values(latency.over(lowest, "ncc", "lr")), below(1))
	l.judge("NCC has more hits than LR", "its hit ratio over LR's", all.values(hitRatio.over(highest, "ncc", "lr")), above(1))
	l.judge("Most of NCC's hits are at a neighbor", "their share", all.values(func(v *variant) float64 {
		return v.results["ncc"].RedirectedHitRatio / max(v.results["ncc"].HitRatio, tiny)
	}), above(0.5))
}

func mcpc(l *Lab) {
	l.note("The paper's GlobeTraff workload is not implemented.")
	base, topologies := l.base(300_000, 300_000, 600_000, 120), l.topologies("WIDE, GEANT, Tiscali and Sprint")
	schemes := []string{"mcpc", "lcd", "cl4m", "probcache", "hr-symm"}
	byRatio := l.compare(along(base, topologies, []float64{0.004, 0.01, 0.05}, setRatio), schemes...)
	byZipf := l.compare(along(base, topologies, []float64{0.4, 0.7, 1}, setZipf), schemes...)
	trees := l.compare(along(base, []string{"tree"}, []float64{255, 511}, func(s *settings, x float64) { s.Topology = fmt.Sprint("tree:", x) }), schemes...)
	l.chart(byRatio, "Cache ratio", latency, schemes...)
	l.chart(byZipf, "Zipf exponent", latency, schemes...)
	l.chart(trees, "Routers", latency, schemes...)
	overBest := latency.over(lowest, "mcpc", schemes[1:]...)
	l.judge("MCPC has the lowest latency", "over the best other", slices.Concat(byRatio, byZipf, trees).values(overBest), below(1))
	l.judgeSummary("Across cache sizes it cuts latency by at least 17%", "mean latency over the best other", byRatio.values(overBest), mean, below(0.83))
	l.judgeSummary("Across exponents it cuts latency by 15% on average", "mean latency over the others' mean", byZipf.values(latency.over(mean, "mcpc", schemes[1:]...)), mean, below(0.85))
	l.judge("In trees it halves the latency of LCD and CL4M", "over the better", trees.values(latency.over(lowest, "mcpc", "lcd", "cl4m")), below(0.5))
}
