// Package routing lets a routing daemon supply a network's routes. It writes the
// daemon's configuration for each router, and judges whether routes have converged.
package routing

import (
	"fmt"
	"os/exec"
	"path/filepath"

	"forwarderd/daemon/config"
	"forwarderd/internal/client/app"
	"forwarderd/internal/control"
	"forwarderd/lab/internal/network"
	"forwarderd/ndn"
)

// Static is the name for routing with no daemon.
const Static = "static"

// Daemon is a routing daemon. Its unexported methods are all that a Plan knows of it.
type Daemon interface {
	// Name is what --routing calls it.
	Name() string
	// FileName is that of its configuration.
	FileName() string
	// Command returns the program's name and its arguments.
	Command(file string) []string
	// Environment returns the variables that it needs beside HOME and the transport.
	Environment() []string
	// Advice says what an operator must do to use its files on a real network.
	Advice() string

	// metric returns what it counts for each face of each node.
	metric(n *network.Network) metric
	// configure returns its file for a router, and adds what it needs to the forwarder's configuration.
	configure(r *router, site Site, forwarder *config.Config) []byte
	// advertise tells a running daemon of the prefixes that its file cannot list. It
	// reports false if that must wait. reachable has the labels of the other routers.
	advertise(r *router, conn *app.Conn, fib []control.FIBEntry, reachable []string) (bool, error)
}

// Site is where a router's daemon runs.
type Site struct {
	// TestbedNodes is how many nodes share the machine, or 0 on a real network.
	TestbedNodes int
	// StateFolder is for what the daemon keeps across a restart. It is "" for the daemon's usual one.
	StateFolder string
}

// IsTestbed reports whether to choose short timers, which would waste a real network's capacity.
func (s Site) IsTestbed() bool { return s.TestbedNodes > 0 }

// protocolPrefix starts the names of the daemons themselves. It is apart from
// /router, since NLSR ties a neighbour's name to their link, even when that is down.
var protocolPrefix = ndn.MustParseName("/routing")

var localhop = ndn.MustParseName("/localhop")

// insecureNotice opens each file. Both formats take it, with their own mark for a comment.
const insecureNotice = "No security is set up: any host that can reach this router can change its routes."

// Lookup returns the daemon with a name, which is nil for Static.
func Lookup(name string) (Daemon, error) {
	for _, daemon := range []Daemon{nlsr{}, dv{}} {
		if daemon.Name() == name {
			return daemon, nil
		}
	}
	if name != Static {
		return nil, fmt.Errorf("--routing is static, nlsr or dv, not %q", name)
	}
	return nil, nil
}

// Program returns the absolute path of a daemon's program.
func Program(d Daemon) (string, error) {
	name := d.Command("")[0]
	path, err := exec.LookPath(name)
	if err != nil {
		return "", fmt.Errorf("--routing %s needs the program %s on PATH", d.Name(), name)
	}
	return filepath.Abs(path)
}
