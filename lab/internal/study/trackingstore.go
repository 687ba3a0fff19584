package study

import (
	"slices"

	"forwarderd/lab/internal/experiment"
	"forwarderd/lab/internal/topology"
)

var gainOverLCE = measure{"Hit ratio over LCE's", func(v *variant, competitor string) (float64, float64) {
	value, ci := hitRatio.of(v, competitor)
	lce := max(hitRatio.at(v, "lce"), tiny)
	return value / lce, ci / lce
}}

var storeBytes = measure{"Tracking Store, bytes", func(v *variant, competitor string) (float64, float64) {
	return v.results[competitor].Gauges["size_bytes"], 0
}}

var cogent, chinaNet = paperMap{"Cogent", 180}, paperMap{"ChinaNet", 278}

// trackingStore is section III of its paper.
func trackingStore(l *Lab) {
	l.note("Only the run's length is scaled here, as utilities decay by the second. TA is cl4m.")
	base := l.base(1, 600_000, 600_000, 1)
	base.Contents, base.Plateau, base.CachePackets = 500_000_000, 10, 100
	l.assumes("%d packets a cache, and %d + %d requests", base.CachePackets, base.Warmup, base.Requests)
	l.differs("with no bid it falls back to LCD")
	l.experiment("skewness", func() { trackingBySkewness(l, base) })
	l.experiment("swaps", func() { trackingWithSwaps(l, base) })
	l.experiment("filters", func() { trackingFilters(l, base) })
}

// trackingVariants is along with the paper's four random servers, and its five requests a second at each node.
func trackingVariants(base settings, topologies []string, values []float64, set func(*settings, float64)) variants {
	const requestsPerNode = 5
	all := along(base, withRandomProducers(topologies), values, set)
	for _, v := range all {
		t, err := experiment.LoadTopology(&v.settings)
		if err == nil { // otherwise the run reports it
			v.Rate = requestsPerNode * float64(len(t.With(topology.Consumer)))
		}
	}
	return all
}

// onlyChinaNet is for the experiments that the paper does not run on Cogent.
func onlyChinaNet(l *Lab) []string {
	given := l.Topologies
	if slices.ContainsFunc(given, chinaNet.isIn) {
		given = slices.DeleteFunc(slices.Clone(given), cogent.isIn)
	}
	return l.mapsAmong(given, chinaNet)
}

func trackingBySkewness(l *Lab, base settings) {
	l.assumes("a plateau of %g", base.Plateau)
	schemes := []string{"ts-lru", "ts-tbf", "lcd", "cl4m", "lce"}
	all := l.compare(trackingVariants(base, l.maps(cogent, chinaNet), []float64{0.8, 1, 1.3}, setZipf), schemes...)
	l.chart(all, "Skewness", gainOverLCE, schemes[:4]...)
	l.judge("Tracking Store beats LCE", "either form's hit ratio over LCE's", bothFormsOver(all, "lce"), above(1))
	l.judge("Tracking Store beats LCD", "either form's hit ratio over LCD's", bothFormsOver(all, "lcd"), above(1))
	l.judge("Tracking Store beats TA", "either form's hit ratio over TA's", bothFormsOver(all, "cl4m"), above(1))
	l.judge("The queue is a little better than the filter", "its hit ratio over the filter's", all.values(hitRatio.over(highest, "ts-lru", "ts-tbf")), above(1))
}

// bothFormsOver returns the hit ratios of the queue and of the filter over that of the best competitor.
func bothFormsOver(all variants, competitors ...string) []float64 {
	return slices.Concat(all.values(hitRatio.over(highest, "ts-lru", competitors...)), all.values(hitRatio.over(highest, "ts-tbf", competitors...)))
}

func trackingWithSwaps(l *Lab, base settings) {
	l.assumes("20 to 500 swaps a minute")
	base.Zipf, base.SwapEvery = 1.2, 60
	schemes := []string{"ts-lru", "ts-tbf", "lcd", "cl4m", "lce"}
	all := l.compare(trackingVariants(base, onlyChinaNet(l), []float64{20, 100, 500}, func(s *settings, x float64) { s.Swaps = int(x) }), schemes...)
	l.chart(all, "Pairs swapped each minute", gainOverLCE, schemes[:4]...)
	l.judge("It copes best with popularity swaps", "either form's hit ratio over the better of LCD and TA", bothFormsOver(all, "lcd", "cl4m"), above(1))
}

func trackingFilters(l *Lab, base settings) {
	base.Zipf = 1
	schemes := []string{"ts-lru", "ts-tbf"}
	all := trackingVariants(base, onlyChinaNet(l), []float64{0.001, 0.01, 0.1}, setParam("p_fp"))
	all = l.compareBy(all, schemes, func(_ *variant, s *settings, scheme string) {
		s.Scheme = scheme
		if scheme == "ts-lru" {
			s.Params = nil
		}
	})
	l.chart(all, "False positives", storeBytes, schemes...)
	l.chart(all, "False positives", hitRatio, schemes...)
	l.judge("More false positives take less memory", "bytes at 0.1 over 0.001", all.lastOverFirst(func(v *variant) float64 { return storeBytes.at(v, "ts-tbf") }), below(1))
	l.judge("More false positives cost hits", "hit ratio at 0.1 over 0.001", all.lastOverFirst(func(v *variant) float64 { return hitRatio.at(v, "ts-tbf") }), below(1))
}
