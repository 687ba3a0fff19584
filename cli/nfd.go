package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"

	"github.com/spf13/pflag"

	"forwarderd/daemon"
	"forwarderd/daemon/config"
	"forwarderd/internal/version"
)

// NFD's exit codes.
const (
	nfdFailed       = 1
	nfdBadUsage     = 2
	nfdNotPermitted = 4
)

// nfdConfigPaths are where NFD looks when it is built from source, and when it is packaged.
var nfdConfigPaths = []string{"/usr/local/etc/ndn/nfd.conf", "/etc/ndn/nfd.conf"}

func defaultNFDConfig() string {
	if _, err := os.Stat(nfdConfigPaths[0]); err == nil {
		return nfdConfigPaths[0]
	}
	return nfdConfigPaths[1]
}

// runAsNFD is the program under the name nfd. It returns the exit code.
func runAsNFD(args []string, stdout, stderr io.Writer) int {
	flags := pflag.NewFlagSet("nfd", pflag.ContinueOnError)
	help := flags.BoolP("help", "h", false, "print this message")
	showVersion := flags.BoolP("version", "V", false, "print the version")
	path := flags.StringP("config", "c", defaultNFDConfig(), "configuration `file`, in NFD's syntax")
	modules := flags.BoolP("modules", "m", false, "list the logging modules, of which there is one")
	flags.SetNormalizeFunc(completeFlag)
	flags.SetOutput(io.Discard)
	usage := "Usage: nfd [options]\n\nRun forwarderd in the place of NFD\n\nOptions:\n" + flags.FlagUsages()

	err := flags.Parse(args)
	if err == nil && flags.NArg() > 0 {
		err = fmt.Errorf("unexpected argument %q; a configuration goes after --config", flags.Arg(0))
	}
	code, said := 0, ""
	switch {
	case err != nil:
		code, said, stdout = nfdBadUsage, fmt.Sprintf("ERROR: %v\n\n%s", err, usage), stderr
	case *help:
		said = usage
	case *showVersion:
		said = "forwarderd " + version.String() + "\n"
	case *modules:
		said = "forwarderd\n"
	default:
		code, err = serveAsNFD(*path, stderr)
		if err != nil {
			said, stdout = fmt.Sprintf("nfd: %v\n", err), stderr
		}
	}
	_, _ = io.WriteString(stdout, said) // there is nowhere else to say so
	return code
}

// completeFlag accepts the start of a flag's name, as NFD does.
func completeFlag(_ *pflag.FlagSet, start string) pflag.NormalizedName {
	names := []string{"help", "version", "config", "modules"}
	if i := slices.IndexFunc(names, func(name string) bool { return strings.HasPrefix(name, start) }); i >= 0 {
		return pflag.NormalizedName(names[i])
	}
	return pflag.NormalizedName(start)
}

func serveAsNFD(path string, logs io.Writer) (code int, _ error) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // a second signal kills
	loaded := false
	err := daemon.RunWith(ctx, path, logs, func(path string) (*config.Config, error) {
		c, err := config.LoadNFD(path)
		loaded = err == nil
		return c, err
	})
	switch {
	case err == nil:
		return 0, nil
	case loaded && errors.Is(err, os.ErrPermission):
		return nfdNotPermitted, err
	}
	return nfdFailed, err
}
