package study

import (
	"fmt"
	"slices"
)

const upgradeRounds = 8

var (
	upgradeMethods = []string{"sru", "most-users", "random"}
	// upgradedSchemes has "LRU sample" as prob, whose default is the paper's 0.1.
	upgradedSchemes = []string{"ncc", "lr", "prob", "lce"}
)

// upgrades is section VI of the paper on SRU, LR and NCC.
func upgrades(l *Lab) {
	const statedRouters = 1000
	l.note("T-caching, one of the paper's baselines, is not implemented. The topology is generated, as in the paper, and is what the scale shrinks. Routers without a cache are IP hops.")
	base, routers := l.base(1, 300_000, 100_000, 5000), max(l.scaled(statedRouters), 2*upgradeRounds)
	base.Topology, base.Contents, base.CachePackets, base.Zipf, base.Hybrid = fmt.Sprint("waxman:", routers), 1000, 10, 1, true
	graphSeed := base.Seed // a plan is for one graph
	base.GraphSeed = &graphSeed
	if routers != statedRouters {
		l.differs("%d routers, not %d", routers, statedRouters)
	}
	l.differs("SRU is greedy, unless the graph is small")
	l.assumes("links of 2 ms, 34 ms to a producer, and %d + %d requests at %g a second", base.Warmup, base.Requests, base.Rate)
	l.experiment("sru", func() { choiceOfRouters(l, base) })
	l.experiment("ncc", func() { cachingOnUpgraded(l, base) })
}

// upgradeVariants are those of the rounds, or else of one upgrade that buys a fifth of the routers.
type upgradeVariants struct {
	variants
	budget string
	rounds int
}

// byRound has a variant for each round up to the last.
func byRound(base settings, last int) upgradeVariants {
	rounds := make([]float64, last)
	for i := range rounds {
		rounds[i] = float64(i + 1)
	}
	return upgradeVariants{along(base, []string{base.Topology}, rounds, func(*settings, float64) {}), "12.5%", last}
}

func afterOneUpgrade(base settings, values []float64, set func(*settings, float64)) upgradeVariants {
	return upgradeVariants{along(base, []string{base.Topology}, values, set), "20%", 1}
}

func byCacheSize(base settings) upgradeVariants {
	return afterOneUpgrade(base, []float64{10, 50, 100}, func(s *settings, x float64) { s.CachePackets = int(x) })
}

// compareUpgraded runs competitors, each of which is a method of planning and a scheme.
func (l *Lab) compareUpgraded(u upgradeVariants, competitors []string, split func(competitor string) (method, scheme string)) variants {
	// Planning is slow, so variants and competitors share a plan where its inputs are the same.
	type inputs struct {
		method  string
		zipf    float64
		packets int
	}
	plans := map[inputs][][]string{}
	return l.compareBy(u.variants, competitors, func(v *variant, s *settings, competitor string) {
		method, scheme := split(competitor)
		key := inputs{method, s.Zipf, s.CachePackets}
		if l.err == nil && plans[key] == nil {
			plans[key], l.err = l.Plan(*s, method, u.budget, u.rounds)
		}
		if l.err != nil {
			return
		}
		round := 1
		if u.rounds > 1 {
			round = int(v.x)
		}
		s.Scheme, s.Upgraded = scheme, plans[key][round-1]
	})
}

func choiceOfRouters(l *Lab, base settings) {
	var all variants
	for _, sweep := range []struct {
		x string
		upgradeVariants
	}{
		// In the last round every method has upgraded every router.
		{"Upgrade round", byRound(base, upgradeRounds-1)},
		{"Zipf exponent", afterOneUpgrade(base, []float64{0.6, 1.3, 2}, setZipf)},
		{"Packets a cache", byCacheSize(base)},
	} {
		measured := l.compareUpgraded(sweep.upgradeVariants, upgradeMethods, func(method string) (string, string) { return method, "lce" })
		l.chart(measured, sweep.x, latency, upgradeMethods...)
		l.chart(measured, sweep.x, hitRatio, upgradeMethods...)
		all = append(all, measured...)
	}
	l.judge("SRU gives the lowest latency", "over the better baseline", all.values(latency.over(lowest, "sru", upgradeMethods[1:]...)), below(1))
	l.judge("SRU gives the highest hit ratio", "over the better baseline", all.values(hitRatio.over(highest, "sru", upgradeMethods[1:]...)), above(1))
}

func neighborShare(v *variant) float64 {
	return v.results["ncc"].RedirectedHitRatio / max(v.results["ncc"].HitRatio, tiny)
}

func cachingOnUpgraded(l *Lab, base settings) {
	l.differs("no T-caching")
	l.assumes("neighbors within 2 hops")
	plannedBySRU := func(scheme string) (string, string) { return "sru", scheme }
	rounds := l.compareUpgraded(byRound(base, upgradeRounds), upgradedSchemes, plannedBySRU)
	sizes := l.compareUpgraded(byCacheSize(base), upgradedSchemes, plannedBySRU)
	for _, m := range []measure{latency, hitRatio} {
		l.chart(rounds, "Upgrade round", m, upgradedSchemes...)
		l.chart(sizes, "Packets a cache", m, upgradedSchemes...)
	}
	all := slices.Concat(rounds, sizes)
	l.judge("LR beats LRU and sampled LRU", "its latency over the better", all.values(latency.over(lowest, "lr", "prob", "lce")), below(1))
	l.judge("NCC has lower latency than LR", "its latency over LR's", all.values(latency.over(lowest, "ncc", "lr")), below(1))
	l.judge("NCC has more hits than LR", "its hit ratio over LR's", all.values(hitRatio.over(highest, "ncc", "lr")), above(1))
	l.judge("Most of NCC's hits are at a neighbor", "their share in each round", rounds.values(neighborShare), above(0.5))
	l.judge("That share grows with the upgrades", "the last round's over the first's", rounds.lastOverFirst(neighborShare), above(1))
	l.judge("That share falls as caches grow", "at 100 packets over 10", sizes.lastOverFirst(neighborShare), below(1))
}
