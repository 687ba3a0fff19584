package cli

import (
	"errors"
	"fmt"
	"log/slog"
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"

	"forwarderd/daemon"
	"forwarderd/daemon/config"
	"forwarderd/internal/cliutil"
)

func runCommand() *cobra.Command {
	var path string
	cmd := cliutil.Command("run", "Run the router until SIGTERM or SIGINT", func(cmd *cobra.Command, _ []string) (err error) {
		if cmd.Flags().Changed("socket") {
			return errors.New("run takes its socket from listen.unix in the configuration, not from --socket")
		}
		c := config.Default()
		if cmd.Flags().Changed("config") {
			if c, err = config.Load(path); err != nil {
				return err
			}
		}
		c.Shards = daemon.ShardCount(c)
		tuneRuntime(c.Shards)
		log := slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), &slog.HandlerOptions{Level: c.LogLevel}))
		d, err := daemon.Start(cmd.Context(), c, log)
		if err != nil {
			return err
		}
		<-cmd.Context().Done()
		d.Close()
		log.Info("stopped")
		return nil
	})
	cmd.Flags().StringVarP(&path, "config", "c", "", "configuration `file`")
	return cmd
}

func tuneRuntime(shards int) {
	// A busy loop never yields, so management needs a processor beside theirs.
	runtime.GOMAXPROCS(max(runtime.GOMAXPROCS(0), shards+1))
	// Most of the heap is cached Data, which is cheap to mark. By default the
	// garbage of scrapes would be left to grow as large as the cache.
	if usual := debug.SetGCPercent(15); usual != 100 {
		debug.SetGCPercent(usual) // GOGC is set
	}
}

func configCommand() *cobra.Command {
	return cliutil.Group("config", "Check a configuration, or print the default one",
		cliutil.Command("check FILE", "Check a configuration file", func(cmd *cobra.Command, args []string) error {
			c, err := config.Load(args[0])
			if err != nil {
				return err
			}
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "%s is valid: %d faces, %d routes\n", args[0], len(c.Faces), len(c.Routes))
			return err
		}),
		cliutil.Command("default", "Print the default configuration, with comments", func(cmd *cobra.Command, _ []string) error {
			_, err := fmt.Fprint(cmd.OutOrStdout(), config.DefaultText)
			return err
		}),
	)
}
