// Package cliutil holds what the commands of both programs share.
package cliutil

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"regexp"
	"strings"
	"syscall"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"forwarderd/internal/version"
)

// ErrReported is a failure that has been explained already.
var ErrReported = errors.New("failed")

// exclusiveFlags matches cobra's message, which has no type and is hard to read.
var exclusiveFlags = regexp.MustCompile(`^if any flags in the group .* none of the others can be; \[(.*)\] were all set$`)

// Run runs a program's root command. On an error it ends the process.
func Run(root *cobra.Command, args []string) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal kills
	root.Version = version.String()
	root.SilenceErrors, root.SilenceUsage = true, true
	root.SetFlagErrorFunc(usageError)
	root.SetArgs(args)
	err := root.ExecuteContext(ctx)
	if err == nil {
		return
	}
	if clash := exclusiveFlags.FindStringSubmatch(err.Error()); clash != nil {
		err = fmt.Errorf("--%s do not go together", strings.ReplaceAll(clash[1], " ", " and --"))
	}
	if !errors.Is(err, ErrReported) {
		fmt.Fprintf(os.Stderr, "%s: %v\n", root.Name(), err)
	}
	os.Exit(1)
}

// Group makes a command that only has subcommands.
func Group(use, short string, subcommands ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{
		Use: use, Short: short, Args: cobra.ArbitraryArgs, SuggestionsMinimumDistance: 2,
		// Left to itself, cobra answers a mistyped subcommand with help and success.
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				return cmd.Help()
			}
			if near := cmd.SuggestionsFor(args[0]); len(near) > 0 {
				return fmt.Errorf("unknown command %q; did you mean %q?", args[0], near[0])
			}
			return fmt.Errorf("unknown command %q; see %s --help", args[0], cmd.CommandPath())
		},
	}
	cmd.AddCommand(subcommands...)
	return cmd
}

func usageError(cmd *cobra.Command, err error) error {
	return fmt.Errorf("%w\nusage: %s", err, cmd.UseLine())
}

// Command makes a command that takes the arguments that its use line names.
// Those in brackets are optional.
func Command(use, short string, run func(cmd *cobra.Command, args []string) error) *cobra.Command {
	most := len(strings.Fields(use)) - 1
	return &cobra.Command{Use: use, Short: short, RunE: run, Args: func(cmd *cobra.Command, args []string) error {
		if len(args) > most {
			return usageError(cmd, fmt.Errorf("unexpected argument %q", args[most]))
		}
		if len(args) < most-strings.Count(use, "[") {
			return usageError(cmd, fmt.Errorf("%s is missing", strings.Fields(use)[1+len(args)]))
		}
		return nil
	}}
}

// Reporting gives a command the --json flag.
func Reporting(cmd *cobra.Command) *cobra.Command {
	cmd.Flags().Bool("json", false, "print JSON")
	return cmd
}

// WantsJSON reports whether that flag is set.
func WantsJSON(cmd *cobra.Command) bool {
	wanted, _ := cmd.Flags().GetBool("json")
	return wanted
}

// Report prints a value as JSON, or else lines whose tabs make columns.
func Report(cmd *cobra.Command, value any, lines ...string) error {
	if WantsJSON(cmd) {
		encoder := json.NewEncoder(cmd.OutOrStdout())
		encoder.SetIndent("", "  ")
		encoder.SetEscapeHTML(false)
		return encoder.Encode(value)
	}
	columns := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
	if _, err := fmt.Fprintln(columns, strings.Join(lines, "\n")); err != nil {
		return err
	}
	return columns.Flush()
}

// ReportList prints rows as a JSON array, or as a table.
func ReportList[T any](cmd *cobra.Command, rows []T, heading string, cells func(T) []any) error {
	lines := []string{heading}
	for _, row := range rows {
		var line []string
		for _, cell := range cells(row) {
			line = append(line, fmt.Sprint(cell))
		}
		lines = append(lines, strings.Join(line, "\t"))
	}
	return Report(cmd, append([]T{}, rows...), lines...)
}
