// Package lab is the fwlab program. A program that adds a caching scheme
// registers it and then calls Main.
package lab

import (
	"os"
	"path/filepath"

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
	cliutil.Run(cliutil.Group("fwlab", "Simulates, plans and runs networks of forwarderd routers",
		demoCommand(), simCommand(), runCommand(), topologyCommand(), planCommand(), reproduceCommand(), evaluateCommand(), configsCommand(),
		upCommand(), statusCommand(), execCommand(), linkCommand(), restartCommand(), downCommand()), os.Args[1:])
}
