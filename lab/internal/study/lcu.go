package study

import "slices"

// lcu is section IV of its paper.
func lcu(l *Lab) {
	base := l.statedBase(300_000, 600_000, 600_000, 120)
	base.Zipf, base.CacheRatio = 1, 0.01
	topologies := l.maps(paperMap{name: "GEANT"}, paperMap{name: "WIDE"}, paperMap{name: "GARR"}, paperMap{name: "Tiscali"})
	l.experiment("schemes", func() { lcuAgainstOthers(l, base, topologies) })
	l.experiment("intervals", func() { lcuIntervals(l, base, topologies) })
}

func lcuAgainstOthers(l *Lab, base settings, topologies []string) {
	l.note("PopCache, one of the paper's baselines, is not implemented.")
	l.differs("no PopCache")
	schemes := []string{"lcu", "lce", "probcache", "hr-symm"}
	byZipf := l.compare(along(base, topologies, []float64{0.6, 0.8, 1, 1.2, 1.4}, setZipf), schemes...)
	// The paper's fifth ratio, 1%, is the case above with an exponent of 1.
	byRatio := l.compare(along(base, topologies, []float64{0.002, 0.004, 0.03, 0.05}, setRatio), schemes...)
	l.chart(byZipf, "Zipf exponent", latency, schemes...)
	l.chart(byZipf, "Zipf exponent", hitRatio, schemes...)
	l.chart(byRatio, "Cache ratio", latency, schemes...)
	all := slices.Concat(byZipf, byRatio)
	overLCE := all.values(latency.over(lowest, "lcu", "lce"))
	l.judge("LCU has lower latency than LCE", "its latency over LCE's", overLCE, below(1))
	l.judgeSummary("At best it halves LCE's latency", "its latency over LCE's, in the best case", overLCE, lowest, atMost(0.5))
	l.judge("LCU has the lowest latency of all", "over the best other", all.values(latency.over(lowest, "lcu", schemes[1:]...)), below(1))
	l.judge("LCU has the best hit ratio on the path", "over the best other", all.values(hitRatio.over(highest, "lcu", "lce", "probcache")), above(1))
	l.judge("At a low exponent it has the best hit ratio of all", "over the best other, at 0.6", byZipf.at(0.6).values(hitRatio.over(highest, "lcu", schemes[1:]...)), above(1))
}

func lcuIntervals(l *Lab, base settings, topologies []string) {
	intervals := l.compare(along(base, topologies, []float64{10, 100, 1000, 10_000}, setParam("interval")), "lcu")
	l.chart(intervals, "Interval, s", hitRatio, "lcu")
	var short, long []float64
	for _, g := range intervals.groups() {
		chosen := max(hitRatio.at(g[2], "lcu"), tiny)
		short, long = append(short, hitRatio.at(g[0], "lcu")/chosen), append(long, hitRatio.at(g[3], "lcu")/chosen)
	}
	l.judge("Too short an interval hurts", "hit ratio at 10 s over 1000 s", short, below(1))
	l.differs("LCU uses its running count until the first interval ends")
	l.judge("Too long an interval hurts", "hit ratio at 10,000 s over 1000 s", long, below(1))
}
