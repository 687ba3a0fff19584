// Package testbed runs a network of real forwarderd processes on one machine.
package testbed

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"runtime"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"forwarderd/daemon/config"
	"forwarderd/face"
	"forwarderd/internal/coop/domain"
	"forwarderd/lab/internal/network"
	"forwarderd/lab/internal/routing"
	"forwarderd/lab/internal/testbed/delayline"
)

// MaxNodes bounds a testbed.
const MaxNodes = 2000

// Options says how a testbed is built.
type Options struct {
	Folder Folder
	// Loopback joins the routers by UDP on loopback, with no namespaces.
	Loopback bool
	// Ethernet uses Ethernet faces where no IP hop lies between.
	Ethernet bool
	Shards   int
	// LossPercent is added to every link.
	LossPercent float64
	Seed        uint64
	// Routing is nil for static routes. It must have been made for the same network.
	Routing *routing.Plan
}

// fabric joins the routers.
type fabric interface {
	remote(node, face int) (face.URI, error)
	listen() config.Listen
	// enter moves the calling thread to where a node's router is to run.
	enter(node int) error
	started(node int, d *daemon) error
	close()
}

// Testbed is a running network, with a producer of synthetic traffic at each
// producer. It is not safe for concurrent use.
type Testbed struct {
	*network.Network
	Options
	fabric  fabric
	daemons []*daemon // nil at an IP hop

	alive     context.Context
	producing sync.WaitGroup
	produced  atomic.Uint64
	undo      []func() error
	crashes   chan error
	// keepFolder has Close leave the files for the user to read.
	keepFolder bool
}

// Start builds a testbed, and waits for its routes. Unless it is on loopback, the process must be Isolated.
func Start(ctx context.Context, n *network.Network, o Options) (*Testbed, error) {
	return start(ctx, n, o, nil)
}

func start(ctx context.Context, n *network.Network, o Options, tap tap) (*Testbed, error) {
	t := &Testbed{Network: n, Options: o, daemons: make([]*daemon, len(n.Nodes)), crashes: make(chan error, 1)}
	if err := t.build(ctx, tap); err != nil {
		return nil, errors.Join(err, t.Close())
	}
	return t, nil
}

func (t *Testbed) build(ctx context.Context, tap tap) error {
	if len(t.socketOf(len(t.Nodes))+".control") > face.MaxSocketPath {
		return fmt.Errorf("%s is too long a path for sockets; set %s to a shorter one", t.Folder.Path, homeVariable)
	}
	release, err := t.Folder.claim()
	if err != nil {
		return err
	}
	t.undo = append(t.undo, func() error { return release(t.keepFolder) })
	if err := t.connect(tap); err != nil {
		return err
	}
	if err := t.writeConfigs(); err != nil {
		return err
	}
	var stop func()
	t.alive, stop = context.WithCancel(context.WithoutCancel(ctx))
	t.onClose(func() {
		stop()
		for _, d := range t.daemons {
			if d != nil {
				d.kill()
			}
		}
		t.producing.Wait()
	})
	group, starting := errgroup.WithContext(ctx)
	group.SetLimit(4 * runtime.NumCPU())
	for node := range t.Nodes {
		if t.Nodes[node].Forwards() && starting.Err() == nil {
			group.Go(func() error { return t.startDaemon(starting, node) })
		}
	}
	if err := cmp.Or(group.Wait(), ctx.Err()); err != nil || t.Routing == nil {
		return err
	}
	return t.converge(ctx)
}

func (t *Testbed) onClose(do func()) { t.undo = append(t.undo, func() error { do(); return nil }) }

func (t *Testbed) connect(tap tap) error {
	line, err := delayline.Start(t.Seed)
	if err != nil {
		return err
	}
	t.onClose(line.Close)
	if t.Loopback {
		t.fabric, err = newLoopback(t.Network, line, tap)
	} else {
		if err := checkIsolated(); err != nil {
			return err
		}
		t.fabric, err = newWires(t.Network, &t.Options, line, tap)
	}
	if err == nil {
		t.onClose(t.fabric.close)
	}
	return err
}

func (t *Testbed) writeConfigs() error {
	for node := range t.Nodes {
		if !t.Nodes[node].Forwards() {
			continue
		}
		c, err := t.Config(node, func(i int) (face.URI, error) { return t.fabric.remote(node, i) })
		if err != nil {
			return err
		}
		c.Shards, c.Listen = t.Shards, new(t.fabric.listen())
		c.Listen.Unix = t.socketOf(node)
		if t.Routing != nil {
			if err := t.configureRouting(node, c); err != nil {
				return err
			}
		}
		if err := os.WriteFile(t.configOf(node), c.Encode(), 0o600); err != nil {
			return err
		}
	}
	return os.WriteFile(t.Folder.file(network.KeyFile), domain.NewKey(), 0o600)
}

// Close ends the routers and removes everything.
func (t *Testbed) Close() (err error) {
	for ; len(t.undo) > 0; t.undo = t.undo[:len(t.undo)-1] {
		err = errors.Join(err, t.undo[len(t.undo)-1]())
	}
	return err
}
