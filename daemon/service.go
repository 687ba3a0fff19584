package daemon

import (
	"context"
	"io"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"
	"time"

	"github.com/coreos/go-systemd/v22/activation"
	systemd "github.com/coreos/go-systemd/v22/daemon"

	"forwarderd/daemon/config"
	"forwarderd/daemon/internal/privilege"
)

// What Options.Notify is told, in systemd's words.
const (
	Ready     = systemd.SdNotifyReady
	Reloading = systemd.SdNotifyReloading
)

// Run makes this process a router until ctx ends. It reloads on SIGHUP, and does
// what systemd asks of a service. A path of "" gives the default configuration.
func Run(ctx context.Context, path string, logs io.Writer) error {
	if path == "" {
		return RunWith(ctx, path, logs, func(string) (*config.Config, error) { return config.Default(), nil })
	}
	return RunWith(ctx, path, logs, config.Load)
}

// RunWith is Run with a choice of how the file is first read.
func RunWith(ctx context.Context, path string, logs io.Writer, load func(path string) (*config.Config, error)) error {
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	defer signal.Stop(hangups)
	c, err := load(path)
	if err != nil {
		return err
	}
	identity, err := privilege.Lookup(c.User, c.Group)
	if err != nil {
		return err
	}
	patience, err := systemd.SdWatchdogEnabled(true)
	if err != nil {
		return err
	}
	reserveProcessors(c)
	notify := func(state string) { _, _ = systemd.SdNotify(false, state) } // systemd notices what it misses
	d, err := Start(ctx, c, Options{Logs: logs, Path: path, Inherited: activation.Files(true), Notify: notify})
	if err != nil {
		return err
	}
	if err := identity.Assume(); err != nil {
		d.Close()
		return err
	}
	debug.FreeOSMemory() // a large file leaves much garbage
	paceCollector()
	useHugePages()
	notify(Ready)
	if patience > 0 {
		d.services.Go(func() { d.feedWatchdog(ctx, patience) })
	}
	for {
		select {
		case <-hangups:
			_ = d.Reload(ctx) // it logs the outcome
		case <-ctx.Done():
			notify(systemd.SdNotifyStopping)
			d.Close()
			d.log.Info("stopped")
			return nil
		}
	}
}

func (d *Daemon) feedWatchdog(ctx context.Context, patience time.Duration) {
	for ctx.Err() == nil {
		turn, cancel := context.WithTimeout(ctx, patience/3)
		if err := d.Check(turn); err == nil {
			d.options.Notify(systemd.SdNotifyWatchdog)
		} else if ctx.Err() == nil {
			d.log.Error("unhealthy", "error", err)
		}
		<-turn.Done()
		cancel()
	}
}
