package testbed

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"slices"
	"time"

	"forwarderd/internal/client/app"
	"forwarderd/internal/client/traffic"
	"forwarderd/internal/control"
	"forwarderd/lab/internal/network"
)

// daemon is the forwarderd process of one node.
type daemon struct {
	*process
	manager *app.Conn
	routing *routingDaemon // nil with static routes
}

// Sockets are numbered, as their paths must be short.
func (t *Testbed) socketOf(node int) string { return t.Folder.file(fmt.Sprint(node, ".sock")) }
func (t *Testbed) configOf(node int) string { return t.Folder.file(t.Nodes[node].Label + ".toml") }
func (t *Testbed) logOf(node int) string    { return t.Folder.file(t.Nodes[node].Label + ".log") }

// startDaemon returns once the router answers, and its producer if it has one.
// It does not wait for routes.
func (t *Testbed) startDaemon(ctx context.Context, node int) error {
	p, err := t.spawn(node, t.command(t.Folder.file("bin", "forwarderd"), "run", "--config", t.configOf(node)), t.logOf(node))
	if err != nil {
		return err
	}
	d := &daemon{process: p}
	t.daemons[node] = d
	const poll, patience = 5 * time.Millisecond, time.Minute
	for deadline := time.Now().Add(patience); ; {
		d.manager, err = app.Dial(t.alive, t.socketOf(node))
		if err == nil {
			break
		}
		if !d.running() || time.Now().After(deadline) {
			log, _ := os.ReadFile(t.logOf(node))
			return fmt.Errorf("the router of %q did not start: %s", t.Nodes[node].ID, bytes.TrimSpace(log))
		}
		if err := sleep(ctx, poll); err != nil {
			return err
		}
	}
	go t.watch(node, p)
	if err := t.fabric.started(node, d); err != nil {
		return err
	}
	if t.Routing != nil {
		if err := t.startRouting(node); err != nil {
			return err
		}
	}
	return t.startProducer(node)
}

func (t *Testbed) startProducer(node int) error {
	number := slices.Index(t.Producers, node)
	if number < 0 {
		return nil
	}
	conn, err := app.Dial(t.alive, t.socketOf(node))
	if err != nil {
		return err
	}
	if err := control.Register(conn, network.ContentPrefix(number), control.OriginApp); err != nil {
		return err
	}
	t.producing.Go(func() {
		defer conn.Close()
		_ = traffic.Produce(conn, func() { t.produced.Add(1) }) // until its router ends
	})
	return nil
}

// kill ends the router, and the routing daemon that would not outlive it.
func (d *daemon) kill() {
	if d.routing != nil {
		d.routing.kill()
	}
	d.process.kill()
	if d.manager != nil {
		_ = d.manager.Close()
	}
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(d):
		return nil
	}
}
