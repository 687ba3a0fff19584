package cli

import (
	"strings"

	"github.com/spf13/cobra"

	"forwarderd/internal/cliutil"
	"forwarderd/internal/control"
	"forwarderd/strategy"
)

func strategyCommand() *cobra.Command {
	set := clientCommand("set PREFIX STRATEGY", "Choose a prefix's strategy: "+strings.Join(strategy.Names(), ", "), func(s *session) error {
		name, err := strategy.FullName(s.args[1])
		if err == nil {
			_, err = control.Command(s.conn, "strategy-choice/set", control.Parameters{Name: &s.name, Strategy: &name})
		}
		return err
	})
	set.Example = "  forwarderd strategy set /video multicast\n  forwarderd strategy set /video best-route/v=5/retx-suppression-max~100"

	return cliutil.Group("strategy", "Choose where each prefix's Interests go", set,
		cliutil.Reporting(clientCommand("list", "List the prefixes that choose a strategy", func(s *session) error {
			choices, err := control.Strategies.Fetch(s.conn)
			if err != nil {
				return err
			}
			return cliutil.ReportList(s.Command, choices, "PREFIX\tSTRATEGY", func(c control.StrategyChoice) []any { return []any{c.Prefix, c.Strategy} })
		})),
		clientCommand("unset PREFIX", "Let a prefix inherit its strategy again", func(s *session) error {
			_, err := control.Command(s.conn, "strategy-choice/unset", control.Parameters{Name: &s.name})
			return err
		}),
	)
}
