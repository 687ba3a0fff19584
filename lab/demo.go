package lab

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/spf13/cobra"

	"forwarderd/cs"
	"forwarderd/internal/cliutil"
	"forwarderd/lab/internal/experiment"
	"forwarderd/lab/internal/report"
	"forwarderd/lab/internal/routing"
	"forwarderd/lab/internal/testbed"
)

// demoRuns suits each scheme's periods to a run of seconds. The last has no caches, and is what savings are measured against.
func demoRuns(requests int) (all []settings) {
	s := experiment.Default()
	s.Topology, s.Contents, s.CachePackets, s.Zipf = "tree:7:origin=20", 2000, 20, 0.9
	s.Rate, s.Warmup, s.Requests = 2400, 2*requests, requests
	params := map[string]map[string]string{"ncc": {"period": "1"}, "mcpc": {"epoch": "1"}}
	for _, s.Scheme = range []string{"lce", "utilcache+lfu", "lcu", "ts-lru", "lr", "ncc", "mcpc", cs.DefaultScheme} {
		s.Params = params[s.Scheme]
		all = append(all, s)
	}
	together, without := s, s
	together.Cooperate = true
	without.Scheme, without.Warmup = "none", 0
	return append(all, together, without)
}

// demoLabel names a run for someone who has not read the manual.
func demoLabel(r *result) string {
	const cooperating = "routers cooperate"
	meanings := map[string]string{
		cs.DefaultScheme: "the default", "none": "no caching", "lce": "cache everything, as NFD does", "utilcache+lfu": "UtilCache",
		"lcu": "Least Caching Utility", "ts-lru": "Tracking Store", "lr": "Local Replacement", "ncc": cooperating, "mcpc": cooperating,
	}
	if r.Cooperate {
		return r.Scheme + " (" + cooperating + ")"
	}
	return r.Scheme + " (" + meanings[r.Scheme] + ")"
}

// savingsChart ranks all but the last result by the link cost that they save against that one.
func savingsChart(results []result) report.Chart {
	without, ranked := results[len(results)-1].LinkCost, slices.Clone(results[:len(results)-1])
	slices.SortStableFunc(ranked, func(a, b result) int { return cmp.Compare(a.LinkCost, b.LinkCost) })
	chart := report.Chart{Title: "Caching schemes on seven routers in a tree", Y: "Link cost saved against no caching, % (more is better)"}
	for i := range ranked {
		chart.Add(demoLabel(&ranked[i]), report.Point{Y: math.Round(1000*(1-ranked[i].LinkCost/without)) / 10})
	}
	return chart
}

func demoCommand() *cobra.Command {
	var path string
	var requests int
	cmd := cliutil.Reporting(cliutil.Command("demo", "Compare caching schemes on real routers, in a minute and without root", func(cmd *cobra.Command, _ []string) error {
		all := demoRuns(requests)
		cmd.PrintErrf("Seven routers in a tree on loopback cache %d packets each. Four consumers ask a producer 20 ms away for %d contents.\n", all[0].CachePackets, all[0].Contents)
		results, err := runOnDaemons(cmd, testbed.Options{Loopback: true, Shards: 1}, &routingFlag{routing.Static}, all)
		if err != nil {
			return err
		}
		rows := [][]string{{"scheme", hitRatio.heading, latency.heading, linkCost.heading, "against lce"}}
		for i := range results {
			r := &results[i]
			rows = append(rows, []string{demoLabel(r), hitRatio.cell(r), latency.cell(r), linkCost.cell(r), fmt.Sprintf("%+.0f%%", 100*(r.LinkCost/results[0].LinkCost-1))})
		}
		return cmp.Or(printTable(cmd, results, rows), writeReport(cmd, path, results, savingsChart(results)))
	}))
	cmd.Flags().IntVar(&requests, "requests", 4000, "`requests` measured for each scheme, after twice as many to warm up")
	addReportFlag(cmd, &path)
	return cmd
}
