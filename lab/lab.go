// Package lab is the fwlab program. A program that adds a caching scheme
// registers it and then calls Main.
package lab

import (
	"os"
	"os/signal"
	"path/filepath"
	"syscall"

	"github.com/spf13/cobra"

	"forwarderd/cli"
	"forwarderd/internal/cliutil"
	"forwarderd/lab/internal/testbed"
)

// Main runs the command line. Under the name forwarderd the program is that
// one, so a testbed's routers have the same schemes as its simulator.
func Main() {
	if filepath.Base(os.Args[0]) == "forwarderd" {
		cli.Main()
		return
	}
	if testbed.Isolated() {
		// A parent that dies sends the signal once for each of its threads, and
		// the second must not cut the cleaning up short.
		signal.Notify(make(chan os.Signal, 1), syscall.SIGTERM)
	}
	cliutil.Run(Command(), completeReportFlag(os.Args[1:]))
}

// Command returns the root of fwlab's commands.
func Command() *cobra.Command {
	return cliutil.Group("fwlab", "Simulates, plans and runs networks of forwarderd routers",
		demoCommand(), simCommand(), runCommand(), topologyCommand(), traceCommand(), planCommand(), reproduceCommand(), evaluateCommand(), benchCommand(),
		configsCommand(), upCommand(), statusCommand(), metricsCommand(), execCommand(), linkCommand(), restartCommand(), downCommand())
}
