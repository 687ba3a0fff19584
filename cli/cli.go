// Package cli is the forwarderd program: the router, and the commands to operate
// it. A program that adds a caching scheme registers it and then calls Main.
package cli

import (
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"forwarderd/internal/cliutil"
)

// Main runs the command line. Under the name nfd, that is NFD's.
func Main() {
	if filepath.Base(os.Args[0]) == "nfd" {
		os.Exit(runAsNFD(os.Args[1:], os.Stdout, os.Stderr))
	}
	cliutil.Run(Command(), os.Args[1:])
}

// Command returns the root of the commands.
func Command() *cobra.Command {
	root := cliutil.Group("forwarderd", "A Named Data Networking router with a choice of caching scheme per prefix",
		runCommand(), configCommand(), reloadCommand(), statusCommand(), topCommand(), faceCommand(), routeCommand(), strategyCommand(), cacheCommand(),
		explainCommand(), traceCommand(), captureCommand(),
		serveCommand(), getCommand(), pingCommand(), pingServerCommand(), trafficCommand())
	root.PersistentFlags().String("socket", "", "for commands that talk to a router, its socket `path` or transport URI (default: $NDN_CLIENT_TRANSPORT, else the usual sockets)")
	return root
}
