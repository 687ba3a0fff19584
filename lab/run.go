package lab

import (
	"cmp"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"forwarderd/cs"
	"forwarderd/internal/cliutil"
	"forwarderd/lab/internal/experiment"
	"forwarderd/lab/internal/testbed"
)

// runOnDaemons runs settings one after another, each on a new testbed.
func runOnDaemons(cmd *cobra.Command, o testbed.Options, all []settings) (_ []result, err error) {
	var seconds float64
	for i := range all {
		all[i].MaxNodes = testbed.MaxNodes
		if err := cmp.Or(all[i].Check(), testbed.Check(&all[i])); err != nil {
			return nil, err
		}
		seconds += float64(all[i].Seeds*(all[i].Warmup+all[i].Requests)) / all[i].Rate
	}
	if o.Folder, err = testbed.FolderOf(fmt.Sprint(cmd.Name(), "-", os.Getpid())); err != nil {
		return nil, err
	}
	printNote(cmd, fmt.Sprintf("this runs in real time, about %s, with links shaped by a user-space delay line", time.Duration(seconds+1)*time.Second))
	return runBatch(cmd, testbed.Engine(o, func(warning string) { printNote(cmd, warning) }), 1, all)
}

func runCommand() *cobra.Command {
	var options func(testbed.Folder) (testbed.Options, error)
	cmd := experimentCommand("run", "Run an experiment on real routers in namespaces", experiment.Default(), func(cmd *cobra.Command, all []settings) ([]result, error) {
		o, err := options(testbed.Folder{})
		if err != nil {
			return nil, err
		}
		return runOnDaemons(cmd, o, all)
	})
	inside := cmd.RunE
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if testbed.Isolated() {
			return inside(cmd, args)
		}
		return inIsolation(cmd)
	}
	cmd.Example = "  fwlab run --topology tree:7 --scheme lce,lcu --contents 5000 --cache-ratio 0.05 --rate 2000 --warmup 10000 --requests 10000"
	options = addTestbedFlags(cmd)
	return cmd
}

// demoRuns suits each scheme's periods to a run of seconds.
func demoRuns(requests int) (all []settings) {
	s := experiment.Default()
	s.Topology, s.Contents, s.CachePackets, s.Zipf = "tree:7:origin=20", 2000, 20, 0.9
	s.Rate, s.Warmup, s.Requests = 2000, 2*requests, requests
	params := map[string]map[string]string{"ncc": {"period": "1"}, "mcpc": {"epoch": "1"}}
	for _, s.Scheme = range []string{"lce", "utilcache+lfu", "lcu", "ts-lru", "lr", "ncc", "mcpc", cs.DefaultScheme} {
		s.Params = params[s.Scheme]
		all = append(all, s)
	}
	return all
}

func demoCommand() *cobra.Command {
	var report string
	var requests int
	cmd := cliutil.Reporting(cliutil.Command("demo", "Compare caching schemes on real routers, in a minute and without root", func(cmd *cobra.Command, _ []string) error {
		all := demoRuns(requests)
		cmd.PrintErrf("Seven routers in a tree on loopback cache %d packets each. Four consumers ask a producer 20 ms away for %d contents.\n", all[0].CachePackets, all[0].Contents)
		results, err := runOnDaemons(cmd, testbed.Options{Loopback: true, Shards: 1}, all)
		if err != nil {
			return err
		}
		rows := [][]string{{"scheme", hitRatio.heading, latency.heading, linkCost.heading, "against lce"}}
		for i := range results {
			r := &results[i]
			rows = append(rows, []string{r.Scheme, hitRatio.cell(r), latency.cell(r), linkCost.cell(r), fmt.Sprintf("%+.0f%%", 100*(r.LinkCost/results[0].LinkCost-1))})
		}
		return cmp.Or(printTable(cmd, results, rows), writeReport(cmd, report, results))
	}))
	cmd.Flags().IntVar(&requests, "requests", 4000, "`requests` measured for each scheme, after twice as many to warm up")
	addReportFlag(cmd, &report)
	return cmd
}
