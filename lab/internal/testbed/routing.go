package testbed

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"forwarderd/daemon/config"
	"forwarderd/lab/internal/routing"
)

// routingDaemon is the routing process of one node.
type routingDaemon struct {
	*process
	advertised bool
}

// routingFolder has a folder for each node, which is its daemon's HOME.
const routingFolder = "routing"

func (t *Testbed) routingFile(node int, name string) string {
	return t.Folder.file(routingFolder, t.Nodes[node].Label, name)
}

func (t *Testbed) routingLogOf(node int) string { return t.routingFile(node, t.Routing.Name()+".log") }

// configureRouting writes the file of a node's routing daemon, and fits the router's configuration to it.
func (t *Testbed) configureRouting(node int, c *config.Config) error {
	site := routing.Site{TestbedNodes: len(t.Nodes), StateFolder: t.routingFile(node, "state")}
	if err := os.MkdirAll(site.StateFolder, 0o700); err != nil {
		return err
	}
	return os.WriteFile(t.routingFile(node, t.Routing.FileName()), t.Routing.Configure(node, site, c), 0o600)
}

// startRouting starts the routing daemon of a node whose router answers.
func (t *Testbed) startRouting(node int) error {
	program, err := routing.Program(t.Routing.Daemon)
	if err != nil {
		return err
	}
	file := t.routingFile(node, t.Routing.FileName())
	cmd := t.command(program, t.Routing.Command(file)[1:]...)
	cmd.Dir = filepath.Dir(file)
	// The daemons read the transport as a URI, each in its own way, so it must not hold the user's choice of folder.
	transport := "unix:///proc/self/cwd/../../" + filepath.Base(t.socketOf(node))
	cmd.Env = slices.Concat(cmd.Env, t.Routing.Environment(), []string{"HOME=" + cmd.Dir, "NDN_CLIENT_TRANSPORT=" + transport})
	p, err := t.spawn(node, cmd, t.routingLogOf(node))
	if err != nil {
		return err
	}
	t.daemons[node].routing = &routingDaemon{process: p}
	return nil
}

// routeFault is why routes have not converged.
type routeFault struct {
	error
	node int
	// lasting is true if waiting cannot help.
	lasting bool
}

// lookAtRoutes returns nil if routes have converged. It also has the daemons
// that are ready advertise their prefixes.
func (t *Testbed) lookAtRoutes(paths *routing.Paths) *routeFault {
	var silent *routeFault
	for node, d := range t.daemons {
		if d == nil {
			continue
		}
		if d.routing == nil || !d.routing.running() {
			return &routeFault{fmt.Errorf("the routing daemon of %q has ended", t.Nodes[node].ID), node, true}
		}
		if d.routing.advertised {
			continue
		}
		var err error
		d.routing.advertised, err = paths.Advertise(node, d.manager)
		if err != nil {
			silent = &routeFault{error: fmt.Errorf("the routing daemon of %q: %w", t.Nodes[node].ID, err), node: node}
		} else if !d.routing.advertised {
			silent = &routeFault{error: fmt.Errorf("the routing daemon of %q has not found every router", t.Nodes[node].ID), node: node}
		}
	}
	if silent != nil {
		return silent
	}
	for node, d := range t.daemons {
		if d == nil {
			continue
		}
		if err := paths.Check(node, d.manager); err != nil {
			return &routeFault{error: err, node: node}
		}
	}
	return nil
}

// awaitRoutes returns once look has found no fault a few times in a row. One
// look is not enough, as a route may be withdrawn while a restart becomes known.
func (t *Testbed) awaitRoutes(ctx context.Context, look func() *routeFault) error {
	const poll, cleanLooks = 200 * time.Millisecond, 3
	// It outlasts a lost hello or sync Interest, which is repeated after half a minute.
	patience := 90*time.Second + time.Duration(len(t.Nodes))*time.Second
	deadline := time.Now().Add(patience)
	for clean := 0; clean < cleanLooks; {
		if err := sleep(ctx, poll); err != nil {
			return err
		}
		fault := look()
		switch {
		case fault == nil:
			clean++
		case fault.lasting:
			log := t.routingLogOf(fault.node)
			return fmt.Errorf("%w; its log is %s, which ends:\n%s", fault, log, lastLines(log))
		case time.Now().After(deadline):
			return fmt.Errorf("routes have not converged after %.0f s: %w; its log is %s", patience.Seconds(), fault, t.routingLogOf(fault.node))
		default:
			clean = 0
		}
	}
	return nil
}

// converge is awaitRoutes for a testbed that is starting. If it fails, the
// folder stays, since the error sends the user to a log in it.
func (t *Testbed) converge(ctx context.Context) error {
	paths := t.Routing.Paths(nil)
	err := t.awaitRoutes(ctx, func() *routeFault { return t.lookAtRoutes(paths) })
	if err == nil || ctx.Err() != nil {
		return err
	}
	t.keepFolder = true
	return errors.Join(err, errors.New("the testbed has been stopped, and fwlab down removes its logs"))
}

func lastLines(path string) []byte {
	const most = 5
	log, _ := os.ReadFile(path) // the error that quotes it matters more
	lines := bytes.Split(bytes.TrimSpace(log), []byte("\n"))
	return bytes.Join(lines[max(0, len(lines)-most):], []byte("\n"))
}
