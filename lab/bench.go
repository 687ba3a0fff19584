package lab

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"forwarderd/internal/cliutil"
	"forwarderd/lab/internal/bench"
	"forwarderd/lab/internal/testbed"
)

func benchCommand() *cobra.Command {
	var b bench.Bench
	const suites = "udp, unix, ethernet, traffic, growth, schemes, management, capture, memory and disk"
	cmd := cliutil.Reporting(cliutil.Command("bench [SUITE]", "Measure forwarding beside a bare relay, and nfd and ndnd if they are on PATH", func(cmd *cobra.Command, args []string) error {
		cases := slices.DeleteFunc(bench.Cases(), func(c bench.Case) bool { return len(args) > 0 && c.Suite != args[0] && c.Name != args[0] })
		switch {
		case len(cases) == 0:
			return fmt.Errorf("the suites are %s, not %q", suites, args[0])
		case b.Rounds < 1 || b.Rounds > 1000 || b.Turn < 10*time.Millisecond || b.Turn > time.Minute:
			return errors.New("--rounds must be from 1 to 1000, and --turn from 10ms to 1m")
		case !testbed.Isolated():
			return inIsolation(cmd)
		}
		folder, release, err := testbed.Scratch(fmt.Sprint("bench-", os.Getpid()))
		if err != nil {
			return err
		}
		b.Folder, b.Note = folder.Path, func(note string) { printNote(cmd, note) }
		return errors.Join(runCases(cmd, &b, cases), release())
	}))
	cmd.Long = cmd.Short + ".\nThe suites are " + suites + ". They run in a network namespace of their own."
	cmd.Flags().IntVar(&b.Rounds, "rounds", 41, "turns that each program gets")
	cmd.Flags().DurationVar(&b.Turn, "turn", 30*time.Millisecond, "the length of a turn")
	cmd.Flags().StringVar(&b.DiskFolder, "disk-folder", "/var/tmp", "a `folder` on the disk that the disk suite measures, with 3 GB free")
	return cmd
}

func runCases(cmd *cobra.Command, b *bench.Bench, cases []bench.Case) error {
	var all []bench.Result
	for _, c := range cases {
		cmd.PrintErrln("measuring", c.Name)
		results, err := b.Run(cmd.Context(), c)
		if err != nil {
			return err
		}
		all = append(all, results...)
	}
	unlessZero := func(format string, value float64) string {
		if value == 0 {
			return "-"
		}
		return fmt.Sprintf(format, value)
	}
	return cliutil.ReportList(cmd, all, "CASE\tVARIANT\tPER CPU SECOND\tSHARE\tMB/S\tROUND TRIP US\tPAUSE MS\tRESIDENT MIB\tPEAK MIB\tSTART S\tLOST", func(r bench.Result) []any {
		return []any{
			r.Case, r.Variant, int(r.PerCPUSecond), fmt.Sprintf("%.1f%%", 100*r.Share),
			unlessZero("%.0f", r.MBPerSecond), unlessZero("%.1f", r.RoundTripUs), unlessZero("%.1f", r.PauseMs), unlessZero("%.0f", r.ResidentMiB), unlessZero("%.0f", r.PeakMiB),
			unlessZero("%.2f", r.StartSeconds), r.Lost,
		}
	})
}
