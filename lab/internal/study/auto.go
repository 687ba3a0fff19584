package study

import (
	"cmp"
	"slices"

	"gonum.org/v1/gonum/stat"
)

// Auto is the study of the default scheme. Its seeds and most of its settings
// are not those that the scheme's constants were chosen on.
func Auto() Study {
	return Study{"auto", "The default scheme against its targets", func(l *Lab) {
		base, topologies := l.base(100_000, 600_000, 200_000, 120), l.topologies("real ones")
		base.Seed = 101
		steadyPopularity(l, base, topologies)
		base.Warmup = l.scaled(200_000)
		movingPopularity(l, base, topologies[0])
		withNeighbors(l, base, topologies)
		alone(l, base)
		bursts(l, base)
	}}
}

func median(values []float64) float64 {
	return stat.Quantile(0.5, stat.Empirical, slices.Sorted(slices.Values(values)), nil)
}

func steadyPopularity(l *Lab, base settings, topologies []string) {
	var all variants
	for _, kind := range []struct {
		name  string
		ratio float64
		costs []float64
	}{{"0.2% cached, random costs", 0.002, []float64{10, 100, 1000}}, {"1% cached", 0.01, nil}, {"5% cached, random costs", 0.05, []float64{10, 100, 1000}}} {
		base.CacheRatio, base.LinkCosts = kind.ratio, kind.costs
		for _, v := range along(base, topologies, []float64{0.6, 0.9, 1.2}, setZipf) {
			v.group += ", " + kind.name
			all = append(all, v)
		}
	}
	all = l.compareBy(all, []string{"auto", "offline", "none"}, func(_ *variant, s *settings, scheme string) {
		s.Scheme = scheme
		if scheme != "auto" {
			s.Warmup = 0 // there is nothing to warm up
		}
	})
	l.chart(all, "Zipf exponent", saving, "auto", "offline")
	ratios := all.values(saving.over(highest, "auto", "offline"))
	l.judgeSummary("Steady popularity, at the median", "its saving over offline's", ratios, median, atLeast(0.97))
	l.judge("Steady popularity, in every case", "its saving over offline's", ratios, atLeast(0.93))
}

func movingPopularity(l *Lab, base settings, topology string) {
	onPath := []string{"lce", "lce+lfu", "lcd", "probcache", "cl4m", "utilcache+lfu", "lcu", "grd", "ts-lru", "lr"}
	base.Zipf = 0.9
	var overLCE []float64
	for _, scenario := range []struct {
		name string
		set  func(*settings, float64)
	}{
		{"Popularity swaps", func(s *settings, _ float64) { s.Swaps = l.scaled(200) }},
		{"Short-lived popularity", func(s *settings, _ float64) { s.Lifetime = 200 }},
		{"One-off scans", func(s *settings, _ float64) { s.Scan = 0.3 }},
		{"Mixed sizes", func(s *settings, _ float64) { s.MinSize, s.MaxSize = 100, 6000 }},
		{"Files in segments", func(s *settings, _ float64) { s.Segments = 20 }},
	} {
		all := l.compare(along(base, []string{topology}, []float64{0}, scenario.set), append(onPath, "auto", "none")...)
		for _, v := range all {
			v.group = scenario.name
			best := slices.MaxFunc(onPath, func(a, b string) int { return cmp.Compare(saving.at(v, a), saving.at(v, b)) })
			l.judge(scenario.name, "its saving over that of "+best+", the best other", all.values(saving.over(highest, "auto", best)), atLeast(0.98))
		}
		l.chart(all, "", saving, append([]string{"auto"}, onPath...)...)
		overLCE = append(overLCE, all.values(saving.over(highest, "auto", "lce"))...)
	}
	l.judge("Never below lce in those five", "its saving over lce's", overLCE, atLeast(1))
}

func withNeighbors(l *Lab, base settings, topologies []string) {
	base.Cooperate = true
	all := l.compare(along(base, topologies, []float64{0.7, 1}, setZipf), "auto", "ncc", "mcpc", "offline", "none")
	l.chart(all, "Zipf exponent, with neighbors", saving, "auto", "ncc", "mcpc", "offline")
	for _, competitor := range []string{"ncc", "mcpc", "offline"} {
		l.judge("With neighbors it beats "+competitor, "its saving over that of "+competitor, all.values(saving.over(highest, "auto", competitor)), above(1))
	}
}

// alone has producers as the router's only upstreams, so no Data carries a hint.
func alone(l *Lab, base settings) {
	const topology = "star:1:links=4"
	all := slices.Concat(
		along(base, []string{topology}, []float64{0.6, 0.9, 1.2}, setZipf),
		along(base, []string{topology}, []float64{30, 1000}, func(s *settings, x float64) { s.Lifetime = x }))
	all = l.compare(all, "auto", "lce+lfu", "lce", "none")
	for _, competitor := range []string{"lce+lfu", "lce"} {
		l.judge("Alone, with no hints, it matches "+competitor, "its saving over that of "+competitor, all.values(saving.over(highest, "auto", competitor)), atLeast(1))
	}
}
