package study

import "slices"

// utilCache is section VI of its paper.
func utilCache(l *Lab) {
	base := l.statedBase(300_000, 3_000_000, 6_000_000, 12)
	base.LinkCosts = []float64{10, 100, 1000}
	if base.Seeds == 1 {
		l.differs("runs: 1, not several")
	}
	l.assumes("exponents 0.6 to 1 and cache ratios 0.4%% to 5%%")
	l.experiment("single", func() { utilCacheAlone(l, base) })
	l.experiment("network", func() { utilCacheInNetworks(l, base) })
}

// bySkewAndSize varies the exponent and then the cache ratio, and charts what some schemes save.
func bySkewAndSize(l *Lab, base settings, topologies []string, exponents []float64, schemes ...string) variants {
	withNone := append(slices.Clip(schemes), "none")
	byZipf := l.compare(along(base, topologies, exponents, setZipf), withNone...)
	byRatio := l.compare(along(base, topologies, []float64{0.004, 0.05}, setRatio), withNone...)
	l.chart(byZipf, "Zipf exponent", saving, schemes...)
	l.chart(byRatio, "Cache ratio", saving, schemes...)
	return slices.Concat(byZipf, byRatio)
}

func utilCacheAlone(l *Lab, base settings) {
	l.assumes("12 producers, each at a cost of 10, 100 or 1000")
	all := bySkewAndSize(l, base, []string{"star:1:links=12"}, []float64{0.6, 0.8, 1}, "offline", "utilcache+lfu", "lce+lfu")
	l.judge("One cache: UtilCache with LFU is nearly optimal", "its saving over the optimum", all.values(saving.over(highest, "utilcache+lfu", "offline")), atLeast(0.95))
	l.judge("One cache: LFU alone is not", "its saving over the optimum", all.values(saving.over(highest, "lce+lfu", "offline")), below(0.95))
}

func utilCacheInNetworks(l *Lab, base settings) {
	topologies := l.maps(paperMap{name: "GEANT"}, paperMap{name: "Tiscali"})
	all := bySkewAndSize(l, base, topologies, []float64{0.6, 1}, "utilcache+lfu", "lce+lfu", "utilcache", "lce", "grd")
	withLRU, withLFU := all.values(saving.over(highest, "utilcache", "lce")), all.values(saving.over(highest, "utilcache+lfu", "lce+lfu"))
	l.judge("A network: UtilCache beats LCE, both with LRU", "its saving over LCE's", withLRU, above(1))
	l.judge("A network: UtilCache beats LCE, both with LFU", "its saving over LCE's", withLFU, above(1))
	l.judge("A network: UtilCache with LFU beats GRD", "its saving over GRD's", all.values(saving.over(highest, "utilcache+lfu", "grd")), above(1))
	l.assumes("that the figure is a best case with one eviction policy, and that 35%% is near")
	l.judgeSummary("It saves nearly 40% more than LCE", "its saving over LCE's, in the best case", slices.Concat(withLRU, withLFU), highest, atLeast(1.35))
}
