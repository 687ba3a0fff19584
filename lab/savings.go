package lab

import (
	"encoding/json"
	"slices"

	"github.com/spf13/cobra"
)

type runner func(*cobra.Command, []settings) ([]result, error)

// runWithSavings also runs the settings with no caching, and gives each result
// the share of that link cost which it saves. Settings that differ only in their
// caches share one such baseline.
func runWithSavings(cmd *cobra.Command, run runner, all []settings) ([]result, error) {
	runs, places := slices.Clone(all), map[string]int{}
	baselineOf := make([]int, len(all))
	for i, s := range all {
		if err := s.Check(); err != nil {
			return nil, err
		}
		s.Scheme, s.Params, s.CacheBytes, s.DiskBytes = "none", nil, all[0].CacheBytes, 0
		key, err := json.Marshal(s)
		if err != nil {
			return nil, err
		}
		if _, planned := places[string(key)]; !planned {
			places[string(key)] = len(runs)
			runs = append(runs, s)
		}
		baselineOf[i] = places[string(key)]
	}
	results, err := run(cmd, runs)
	if err != nil {
		return nil, err
	}
	for i := range all {
		setSavings(&results[i], results[baselineOf[i]].LinkCost)
	}
	return results[:len(all)], nil
}

func setSavings(r *result, baselineCost float64) {
	shareOf := func(cost float64) *float64 {
		if baselineCost == 0 {
			return new(0.0) // links that cost nothing leave nothing to save
		}
		return new(cost / baselineCost)
	}
	r.LinkCostSaved = shareOf(baselineCost - r.LinkCost)
	if r.CI95 != nil {
		r.CI95.LinkCostSaved = shareOf(r.CI95.LinkCost)
	}
}
