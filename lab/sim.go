package lab

import (
	"cmp"
	"errors"
	"os"
	"runtime"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"forwarderd/internal/cliutil"
	"forwarderd/lab/internal/experiment"
	"forwarderd/lab/internal/sim"
)

var errInterrupted = errors.New("interrupted")

// printed has the notes so far, as many runs make the same ones.
var printed sync.Map

func printNote(cmd *cobra.Command, note string) {
	if _, repeated := printed.LoadOrStore(note, true); !repeated {
		cmd.PrintErrln("note:", note)
	}
}

// runBatch runs settings, with a progress bar if there is a terminal to draw it on.
func runBatch(cmd *cobra.Command, engine experiment.Engine, workers int, all []settings) ([]result, error) {
	bar := progressbar.NewOptions64(experiment.Requests(all),
		progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetVisibility(term.IsTerminal(int(os.Stderr.Fd()))),
		progressbar.OptionFullWidth(), progressbar.OptionClearOnFinish(), progressbar.OptionThrottle(100*time.Millisecond))
	defer func() { _ = bar.Finish() }()
	batch := experiment.Batch{
		Engine: engine, Workers: workers, Progress: func(requests int) { _ = bar.Add(requests) },
		Note: func(note string) { _ = bar.Clear(); printNote(cmd, note) },
	}
	results, err := batch.Run(cmd.Context(), all)
	if cmd.Context().Err() != nil {
		return nil, errInterrupted
	}
	return results, err
}

func simulate(cmd *cobra.Command, all []settings) ([]result, error) {
	return runBatch(cmd, sim.Run, runtime.GOMAXPROCS(0), all)
}

// experimentCommand makes a command that runs what its flags describe, and prints the results.
func experimentCommand(use, short string, base settings, run runner) *cobra.Command {
	var flags *experimentFlags
	var asCSV bool
	var report string
	cmd := cliutil.Reporting(cliutil.Command(use, short, func(cmd *cobra.Command, _ []string) error {
		all, err := flags.expand()
		if err != nil {
			return err
		}
		var results []result
		if all[0].CacheBytes > 0 {
			results, err = runWithSavings(cmd, run, all)
		} else {
			results, err = run(cmd, all)
		}
		if err != nil {
			return err
		}
		if asCSV {
			return cmp.Or(printCSV(cmd, results), writeReport(cmd, report, results))
		}
		return cmp.Or(printTable(cmd, results, tableOf(results)), writeReport(cmd, report, results))
	}))
	cmd.Long = short + ".\nA flag that takes a number or a name also takes a list, such as --zipf 0.6,0.8,1.0, and every combination is run."
	cmd.Flags().BoolVar(&asCSV, "csv", false, "print CSV")
	cmd.MarkFlagsMutuallyExclusive("json", "csv")
	addReportFlag(cmd, &report)
	flags = addExperimentFlags(cmd, base)
	return cmd
}

func simCommand() *cobra.Command {
	cmd := experimentCommand("sim", "Run an experiment in virtual time", experiment.Default(), simulate)
	cmd.Example = "  fwlab sim --topology tree:31 --scheme none,lce,utilcache+lfu,offline --zipf 0.8,1.0 --seeds 3\n" +
		"  fwlab sim --trace requests.csv --capacity 256MiB,1GiB,4GiB --scheme lce,auto --report sizes.html"
	return cmd
}
