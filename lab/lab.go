// Package lab is the fwlab program. A program that adds a caching scheme
// registers it and then calls Main.
package lab

import (
	"os"

	"github.com/spf13/cobra"

	"forwarderd/internal/cliutil"
)

// Main runs the command line.
func Main() { cliutil.Run(rootCommand(), os.Args[1:]) }

func rootCommand() *cobra.Command {
	return cliutil.Group("fwlab", "Simulates, plans and runs networks of forwarderd routers",
		simCommand(), topologyCommand(), planCommand())
}
