package cli

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"forwarderd/daemon"
	"forwarderd/daemon/config"
	"forwarderd/internal/cliutil"
	"forwarderd/internal/control"
	"forwarderd/internal/coop/domain"
)

func runCommand() *cobra.Command {
	var path string
	cmd := cliutil.Command("run", "Run the router until SIGTERM or SIGINT", func(cmd *cobra.Command, _ []string) error {
		if cmd.Flags().Changed("socket") {
			return errors.New("run takes its socket from listen.unix in the configuration, not from --socket")
		}
		if cmd.Flags().Changed("config") && path == "" {
			return errors.New("--config needs a file")
		}
		return daemon.Run(cmd.Context(), path, cmd.ErrOrStderr())
	})
	cmd.Flags().StringVarP(&path, "config", "c", "", "configuration `file`, in TOML or in the syntax of nfd.conf")
	return cmd
}

func reloadCommand() *cobra.Command {
	return clientCommand("reload", "Have the router apply its configuration file again, all of it or none", func(s *session) error {
		_, err := control.Command(s.conn, "config/reload", control.Parameters{})
		return err
	})
}

func configCommand() *cobra.Command {
	return cliutil.Group("config", "Check, convert or print a configuration, or make a domain's key",
		clientCommand("dump", "Print the running state as a configuration", func(s *session) error {
			dump, err := control.Config.FetchOne(s.conn)
			if err == nil {
				_, err = fmt.Fprint(s.OutOrStdout(), dump.Text)
			}
			return err
		}),
		cliutil.Command("check FILE", "Check a configuration file", func(cmd *cobra.Command, args []string) error {
			c, err := config.Load(args[0])
			if err != nil {
				return err
			}
			if c.Listen != nil && c.Listen.Unix == "" && !c.FromNFD {
				cmd.PrintErrln("note: [listen] has no unix, so there is no socket for commands and applications unless systemd passes one")
			}
			for _, warning := range append(c.Notes, c.Absent(cmd.Context())...) {
				cmd.PrintErrln("warning:", warning)
			}
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "%s is valid: %d faces, %d routes\n", args[0], len(c.Faces), len(c.Routes))
			return err
		}),
		cliutil.Command("convert FILE", "Print the settings of an nfd.conf as TOML", func(cmd *cobra.Command, args []string) error {
			c, err := config.Load(args[0])
			if err != nil {
				return err
			}
			if !c.FromNFD {
				return fmt.Errorf("%s has no section in NFD's syntax, so there is nothing to convert", args[0])
			}
			for _, note := range c.Notes {
				cmd.PrintErrln("warning:", note)
			}
			_, err = cmd.OutOrStdout().Write(c.Encode())
			return err
		}),
		cliutil.Command("key", "Print a new key for a cooperation domain", func(cmd *cobra.Command, _ []string) error {
			_, err := cmd.OutOrStdout().Write(domain.NewKey())
			return err
		}),
		cliutil.Command("default", "Print the default configuration, with comments", func(cmd *cobra.Command, _ []string) error {
			_, err := fmt.Fprint(cmd.OutOrStdout(), config.DefaultText)
			return err
		}),
	)
}
