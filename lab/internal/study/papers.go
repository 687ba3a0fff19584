package study

import (
	"cmp"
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

// experiment runs one part of a paper, unless another is asked for. The
// differences that it records end with it.
func (l *Lab) experiment(name string, run func()) {
	l.experiments = append(l.experiments, name)
	if l.Only != "" && l.Only != name {
		return
	}
	shared := slices.Clone(l.differences)
	run()
	l.differences = shared
}

// differs records a difference from the paper, for the claims that are judged after it.
func (l *Lab) differs(format string, args ...any) {
	l.differences = append(l.differences, fmt.Sprintf(format, args...))
}

// assumes records a choice of ours where the paper's text gives no value.
func (l *Lab) assumes(format string, args ...any) { l.differs("assumes "+format, args...) }

// statedBase is base for a paper that states its catalogue and requests.
func (l *Lab) statedBase(contents, warmup, requests int, rate float64) settings {
	if l.Scale != 1 {
		l.differs("%g of the size", l.Scale)
	}
	return l.base(contents, warmup, requests, rate)
}

// statedRuns makes the paper's number of runs the default.
func (l *Lab) statedRuns(runs int) {
	l.Seeds = cmp.Or(l.Seeds, runs)
	if l.Seeds != runs {
		l.differs("runs: %d, not %d", l.Seeds, runs)
	}
}

func setParam(key string) func(*settings, float64) {
	return func(s *settings, x float64) { s.Params = map[string]string{key: fmt.Sprint(x)} }
}
