package main

import (
	"encoding/json"
	"fmt"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"forwarderd/internal/app"
	"forwarderd/ndn"
)

// group makes a command that only has subcommands.
func group(use, short string, subcommands ...*cobra.Command) *cobra.Command {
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

// command makes a command that takes the arguments that its use line names.
// Those in brackets are optional.
func command(use, short string, run func(cmd *cobra.Command, args []string) error) *cobra.Command {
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

// session is a command's connection to the router.
type session struct {
	*cobra.Command
	conn *app.Conn
	args []string
	// name is the first argument, for a command that starts with a NAME or PREFIX.
	name ndn.Name
}

// clientCommand makes a command that talks to a router.
func clientCommand(use, short string, run func(*session) error) *cobra.Command {
	return command(use, short, func(cmd *cobra.Command, args []string) (err error) {
		s := &session{Command: cmd, args: args}
		if words := strings.Fields(use); len(args) > 0 && (words[1] == "NAME" || words[1] == "PREFIX") {
			if s.name, err = ndn.ParseName(args[0]); err != nil {
				return err
			}
		}
		socket, _ := cmd.Flags().GetString("socket")
		if s.conn, err = app.Dial(cmd.Context(), socket); err != nil {
			return err
		}
		defer s.conn.Close()
		return run(s)
	})
}

// untilInterrupted takes the error of a command that runs until it is told to stop.
func (s *session) untilInterrupted(err error) error {
	if s.Context().Err() == nil {
		return err
	}
	return nil
}

// reporting gives a command the --json flag.
func reporting(cmd *cobra.Command) *cobra.Command {
	cmd.Flags().Bool("json", false, "print JSON")
	return cmd
}

func wantsJSON(cmd *cobra.Command) bool {
	wanted, _ := cmd.Flags().GetBool("json")
	return wanted
}

// report prints a value as JSON, or else lines whose tabs make columns.
func report(cmd *cobra.Command, value any, lines ...string) error {
	if wantsJSON(cmd) {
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

// reportList prints rows as a JSON array, or as a table.
func reportList[T any](cmd *cobra.Command, rows []T, heading string, cells func(T) []any) error {
	lines := []string{heading}
	for _, row := range rows {
		var line []string
		for _, cell := range cells(row) {
			line = append(line, fmt.Sprint(cell))
		}
		lines = append(lines, strings.Join(line, "\t"))
	}
	return report(cmd, append([]T{}, rows...), lines...)
}
