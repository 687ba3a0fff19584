// Package lab is the fwlab program. A program that adds a caching scheme
// registers it and then calls Main.
package lab

import (
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"forwarderd/cli"
	"forwarderd/internal/cliutil"
)

// Main runs the command line. Under the name forwarderd the program is that
// one, so a testbed's routers have the same schemes as its simulator.
func Main() {
	if filepath.Base(os.Args[0]) == "forwarderd" {
		cli.Main()
		return
	}
	cliutil.Run(Command(), os.Args[1:])
}

// Command returns the root of fwlab's commands.
func Command() *cobra.Command {
	return cliutil.Group("fwlab", "Simulates, plans and runs networks of forwarderd routers",
		demoCommand(), simCommand(), runCommand(), topologyCommand(), planCommand(), reproduceCommand(), evaluateCommand(), benchCommand(),
		configsCommand(), upCommand(), statusCommand(), execCommand(), linkCommand(), restartCommand(), downCommand())
}
