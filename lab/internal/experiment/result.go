package experiment

import (
	"math"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"forwarderd/lab/internal/topology"
)

// Figures are what a run measures, over the measured requests.
type Figures struct {
	HitRatio        float64 `json:"hit_ratio"`
	AggregatedRatio float64 `json:"aggregated_ratio"`
	// RedirectedHitRatio is the part of HitRatio that came from a cache off the path.
	RedirectedHitRatio float64 `json:"redirected_hit_ratio"`
	// DiskHitRatio is the part of HitRatio that came from a disk tier.
	DiskHitRatio float64 `json:"disk_hit_ratio,omitempty"`
	LatencyMs    float64 `json:"latency_ms"`
	// These three are per request, and summed over links.
	LinkCost     float64 `json:"link_cost"`
	DataBytes    float64 `json:"data_bytes"`
	ControlBytes float64 `json:"control_bytes"`
	Unanswered   float64 `json:"unanswered"`
	// LinkCostSaved is a share of the link cost with no caching. It is nil unless that has been run too.
	LinkCostSaved *float64 `json:"link_cost_saved,omitempty"`
}

func (f *Figures) all() []*float64 {
	return []*float64{&f.HitRatio, &f.AggregatedRatio, &f.RedirectedHitRatio, &f.DiskHitRatio, &f.LatencyMs, &f.LinkCost, &f.DataBytes, &f.ControlBytes, &f.Unanswered}
}

// Result is the outcome of one setting. With several seeds its figures are means.
type Result struct {
	Settings
	Figures
	// CI95 has the half-widths of the 95% confidence intervals, if there are several seeds.
	CI95 *Figures `json:"ci95,omitempty"`

	// The rest are of the first seed.
	Graph *topology.Topology `json:"-"`
	// Hits has the hits at each of the Graph's nodes.
	Hits []uint64 `json:"-"`
	// Gauges has the schemes' own metrics at the end, averaged over the caches.
	Gauges map[string]float64 `json:"-"`
}

// combine merges the runs of one setting's seeds.
func combine(runs []Result) Result {
	sum := runs[0]
	if len(runs) == 1 {
		return sum
	}
	sum.CI95 = &Figures{}
	n := float64(len(runs))
	t := distuv.StudentsT{Sigma: 1, Nu: n - 1}.Quantile(0.975)
	for i, figure := range sum.all() {
		var samples []float64
		for j := range runs {
			samples = append(samples, *runs[j].all()[i])
		}
		mean, deviation := stat.MeanStdDev(samples, nil)
		*figure, *sum.CI95.all()[i] = mean, t*deviation/math.Sqrt(n)
	}
	return sum
}
