// Package study runs sets of experiments, and judges claims by their results.
package study

import (
	"cmp"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"

	"forwarderd/lab/internal/experiment"
	"forwarderd/lab/internal/report"
)

type (
	settings = experiment.Settings
	result   = experiment.Result
)

// Verdict says whether a claim is borne out.
type Verdict string

// Verdicts. A claim holds in part if it does in at least half of its cases.
const (
	Holds       Verdict = "holds"
	HoldsInPart Verdict = "holds in part"
	DoesNotHold Verdict = "does not hold"
)

// Finding is a claim and what was measured.
type Finding struct {
	Study    string  `json:"study"`
	Claim    string  `json:"claim"`
	Measured string  `json:"measured"`
	Verdict  Verdict `json:"verdict"`
	// Differs names each way in which the set-up is not known to be the paper's.
	Differs []string `json:"differs,omitempty"`
}

// Study is the experiments of one paper, or of one scheme's targets.
type Study struct {
	Name, Title string
	run         func(*Lab)
}

// Lab is what a study runs on.
type Lab struct {
	Simulate func([]settings) ([]result, error)
	// Plan returns the routers that have a cache after each round of upgrades.
	Plan func(s settings, method, budget string, rounds int) ([][]string, error)
	// Topologies replace the generated ones.
	Topologies []string
	// Scale shrinks catalogues, requests and rates alike, so that periods keep their meaning.
	Scale float64
	// Seeds is the runs of each setting. With 0 it is the paper's number, or else 1.
	Seeds int
	// Only, unless empty, names the one experiment of a paper to run.
	Only string

	outcome Outcome
	err     error
	// experiments lists those that the study has offered so far.
	experiments []string
	// differences go with each claim that is judged.
	differences []string
}

// Outcome is what a study has found.
type Outcome struct {
	Study
	Findings []Finding
	Notes    []string
	Charts   []report.Chart
}

// Run carries out a study.
func (l Lab) Run(s Study) (Outcome, error) {
	l.outcome = Outcome{Study: s}
	if l.Scale != 1 {
		l.note("Catalogues, requests and rates are %g of the full size.", l.Scale)
	}
	s.run(&l)
	if l.Only != "" && !slices.Contains(l.experiments, l.Only) {
		return l.outcome, fmt.Errorf("the experiments of %s are %s, not %q", s.Name, strings.Join(l.experiments, ", "), l.Only)
	}
	return l.outcome, l.err
}

func (l *Lab) note(format string, args ...any) {
	l.outcome.Notes = append(l.outcome.Notes, fmt.Sprintf(format, args...))
}

// topologies returns the user's, or else generated ones in place of those described.
func (l *Lab) topologies(wanted string) []string {
	if len(l.Topologies) > 0 {
		return l.Topologies
	}
	l.note("Generated topologies stand in for %s. Give real ones with --topology.", wanted)
	return []string{"scale-free:30", "waxman:30"}
}

func (l *Lab) scaled(n int) int { return max(int(float64(n)*l.Scale), 1) }

// base returns settings of a stated size, scaled.
func (l *Lab) base(contents, warmup, requests int, rate float64) settings {
	s := experiment.Default()
	s.Contents, s.Warmup, s.Requests, s.Rate, s.Seeds = uint64(l.scaled(contents)), l.scaled(warmup), l.scaled(requests), rate*l.Scale, cmp.Or(l.Seeds, 1)
	return s
}

// variant is one setting, on which several schemes are run.
type variant struct {
	// group names its chart, and x is its place there.
	group string
	x     float64
	settings
	results map[string]*result
}

type variants []*variant

// along returns a variant for each topology and each value of a setting.
func along(base settings, topologies []string, values []float64, set func(*settings, float64)) (all variants) {
	for _, base.Topology = range topologies {
		for _, x := range values {
			v := &variant{group: filepath.Base(base.Topology), x: x, settings: base}
			set(&v.settings, x)
			all = append(all, v)
		}
	}
	return all
}

func setZipf(s *settings, x float64)  { s.Zipf = x }
func setRatio(s *settings, x float64) { s.CacheRatio = x }

// compare runs schemes on each variant.
func (l *Lab) compare(all variants, schemes ...string) variants {
	return l.compareBy(all, schemes, func(_ *variant, s *settings, scheme string) { s.Scheme = scheme })
}

// compareBy runs competitors on each variant. After an error it returns none.
func (l *Lab) compareBy(all variants, competitors []string, set func(v *variant, s *settings, competitor string)) variants {
	var runs []settings
	for _, v := range all {
		for _, competitor := range competitors {
			runs = append(runs, v.settings)
			set(v, &runs[len(runs)-1], competitor)
		}
	}
	var results []result
	if l.err == nil {
		results, l.err = l.Simulate(runs)
	}
	if l.err != nil {
		return nil
	}
	for i := range results {
		v := all[i/len(competitors)]
		if v.results == nil {
			v.results = map[string]*result{}
		}
		v.results[competitors[i%len(competitors)]] = &results[i]
	}
	return all
}

// measure is a figure of one competitor in a variant, with its confidence interval.
type measure struct {
	name string
	of   func(v *variant, competitor string) (value, ci float64)
}

func figure(name string, field func(*experiment.Figures) float64) measure {
	return measure{name, func(v *variant, competitor string) (float64, float64) {
		r := v.results[competitor]
		return field(&r.Figures), field(cmp.Or(r.CI95, &experiment.Figures{}))
	}}
}

var (
	hitRatio = figure("Hit ratio", func(f *experiment.Figures) float64 { return f.HitRatio })
	latency  = figure("Latency ms", func(f *experiment.Figures) float64 { return f.LatencyMs })
	linkCost = figure("Link cost", func(f *experiment.Figures) float64 { return f.LinkCost })
	saving   = measure{"Share of the link cost saved", func(v *variant, competitor string) (float64, float64) {
		cost, ci := linkCost.of(v, competitor)
		without := max(v.results["none"].LinkCost, tiny)
		return 1 - cost/without, ci / without
	}}
)

// tiny stands in for a divisor of 0.
const tiny = 1e-9

func (m measure) at(v *variant, competitor string) float64 {
	value, _ := m.of(v, competitor)
	return value
}

// over returns one competitor's figure as a multiple of the one that pick takes from the others'.
func (m measure) over(pick func([]float64) float64, competitor string, others ...string) func(*variant) float64 {
	return func(v *variant) float64 {
		var values []float64
		for _, other := range others {
			values = append(values, m.at(v, other))
		}
		return m.at(v, competitor) / max(pick(values), tiny)
	}
}

func lowest(values []float64) float64  { return slices.Min(values) }
func highest(values []float64) float64 { return slices.Max(values) }
func mean(values []float64) float64    { return stat.Mean(values, nil) }

// chart draws a measure, once for each group.
func (l *Lab) chart(all variants, x string, m measure, competitors ...string) {
	charts := &l.outcome.Charts
	for i, v := range all {
		if i == 0 || v.group != all[i-1].group {
			*charts = append(*charts, report.Chart{Title: v.group, X: x, Y: m.name})
		}
		for _, competitor := range competitors {
			value, ci := m.of(v, competitor)
			(*charts)[len(*charts)-1].Add(competitor, report.Point{X: v.x, Y: value, CI: ci})
		}
	}
}

// bound is what a claim asks of a ratio.
type bound struct {
	words string
	met   func(ratio float64) bool
}

func above(x float64) bound {
	return bound{fmt.Sprintf("above %.4g%%", 100*x), func(r float64) bool { return r > x }}
}

func atLeast(x float64) bound {
	return bound{fmt.Sprintf("at least %.4g%%", 100*x), func(r float64) bool { return r >= x }}
}

func atMost(x float64) bound {
	return bound{fmt.Sprintf("at most %.4g%%", 100*x), func(r float64) bool { return r <= x }}
}

func below(x float64) bound {
	return bound{fmt.Sprintf("below %.4g%%", 100*x), func(r float64) bool { return r < x }}
}

func (all variants) values(of func(*variant) float64) (values []float64) {
	for _, v := range all {
		values = append(values, of(v))
	}
	return values
}

// groups splits the variants by their charts.
func (all variants) groups() (groups []variants) {
	for i, v := range all {
		if i == 0 || v.group != all[i-1].group {
			groups = append(groups, nil)
		}
		groups[len(groups)-1] = append(groups[len(groups)-1], v)
	}
	return groups
}

// at returns the variants that have one place on their charts.
func (all variants) at(x float64) variants {
	return slices.DeleteFunc(slices.Clone(all), func(v *variant) bool { return v.x != x })
}

// lastOverFirst returns how a figure has changed along each chart.
func (all variants) lastOverFirst(of func(*variant) float64) (ratios []float64) {
	for _, g := range all.groups() {
		ratios = append(ratios, of(g[len(g)-1])/max(of(g[0]), tiny))
	}
	return ratios
}

// judge holds each of some ratios to a bound. what says what they are.
func (l *Lab) judge(claim, what string, ratios []float64, b bound) {
	if l.err != nil {
		return
	}
	met := 0
	for _, ratio := range ratios {
		if b.met(ratio) {
			met++
		}
	}
	f := Finding{Study: l.outcome.Name, Claim: claim, Verdict: DoesNotHold, Differs: slices.Clone(l.differences)}
	if met == len(ratios) {
		f.Verdict = Holds
	} else if 2*met >= len(ratios) {
		f.Verdict = HoldsInPart
	}
	f.Measured = fmt.Sprintf("%s: %.1f%%; needs %s", what, 100*ratios[0], b.words)
	if len(ratios) > 1 {
		f.Measured = fmt.Sprintf("%s: %.1f%% to %.1f%%; %s in %d of %d", what, 100*lowest(ratios), 100*highest(ratios), b.words, met, len(ratios))
	}
	l.outcome.Findings = append(l.outcome.Findings, f)
}

// judgeSummary holds one figure of all the ratios to a bound.
func (l *Lab) judgeSummary(claim, what string, ratios []float64, summarise func([]float64) float64, b bound) {
	if l.err == nil {
		l.judge(claim, what, []float64{summarise(ratios)}, b)
	}
}
