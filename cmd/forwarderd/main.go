// Forwarderd is a Named Data Networking router, and the commands to operate it.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"forwarderd/internal/version"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal kills
	if err := rootCommand().ExecuteContext(ctx); err != nil {
		fmt.Fprintln(os.Stderr, "forwarderd:", err)
		os.Exit(1)
	}
}

func rootCommand() *cobra.Command {
	root := group("forwarderd", "A Named Data Networking router with a choice of caching scheme per prefix",
		runCommand(), configCommand(), statusCommand(), faceCommand(), routeCommand(), strategyCommand(), cacheCommand(),
		serveCommand(), getCommand(), pingCommand(), pingServerCommand())
	root.Version = version.String()
	root.SilenceErrors, root.SilenceUsage = true, true
	root.PersistentFlags().String("socket", "", "the router's socket `path` or transport URI (default: $NDN_CLIENT_TRANSPORT, else the usual sockets)")
	root.SetFlagErrorFunc(usageError)
	return root
}
