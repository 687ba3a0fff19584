// Package daemon puts a router together from a configuration.
package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"runtime"
	"sync"

	"forwarderd/daemon/config"
	"forwarderd/face"
	"forwarderd/fw"
	"forwarderd/internal/agent"
	"forwarderd/internal/domain"
	"forwarderd/internal/trust"
	"forwarderd/internal/version"
	"forwarderd/mgmt"
	"forwarderd/table"
)

// Daemon is a running router.
type Daemon struct {
	log    *slog.Logger
	router *fw.Router
	faces  *face.System
	// These two are nil for a router that is in no domain.
	domain *domain.Domain
	agent  *agent.Runner

	socket, metricsAddress string

	stop     context.CancelFunc
	services sync.WaitGroup
}

// ShardCount returns the number of shards that a configuration gives here.
func ShardCount(c *config.Config) int {
	return cmp.Or(c.Shards, min(runtime.GOMAXPROCS(0), config.MaxShards))
}

// Start starts a router. ctx bounds only the start; Close ends the router.
// Once the Unix socket accepts connections, everything else is in place.
func Start(ctx context.Context, c *config.Config, log *slog.Logger) (*Daemon, error) {
	choices, err := mgmt.NewChoices(c.Strategies, c.Caching, c.DomainKeyFile != "")
	if err != nil {
		return nil, err
	}
	group, groupErr := c.Management.GroupID()
	trusted, trustedErr := trust.LoadAll(c.Management.TrustedKeys)
	announcers, announcersErr := trust.LoadAll(c.Management.AnnouncementKeys)
	peers, domainErr := openDomain(c)
	if err := errors.Join(groupErr, trustedErr, announcersErr, domainErr); err != nil {
		return nil, err
	}
	router := fw.NewRouter(fw.Options{
		Shards: ShardCount(c), Key: table.HashKey(rand.Uint64()), Capacity: c.Capacity,
		PITEntries: c.Limits.PITEntries, PITBytes: c.Limits.PITBytes,
		Regions: c.Regions, DefaultHopLimit: c.DefaultHopLimit, Unsolicited: c.Unsolicited, RemoteManagement: len(trusted) > 0, Domain: peers,
	})
	faces, err := face.NewSystem(router, choices.Resolved(), face.Options{
		MaxFaces: c.Limits.Faces, IdleTimeout: c.IdleTimeout, ManagementGroup: group, Log: log,
	})
	if err != nil {
		return nil, err
	}
	running, stop := context.WithCancel(context.WithoutCancel(ctx))
	d := &Daemon{log: log, router: router, faces: faces, domain: peers, stop: stop}
	var runAgent func(context.Context)
	if peers != nil {
		runAgent = d.newAgent(choices.Resolved().Caching)
	}
	server := mgmt.NewServer(router, faces, mgmt.Options{
		Name: c.Name, Version: "forwarderd " + version.String(), Choices: choices, Domain: peers, Agent: d.agent, Log: log,
		TrustedKeys: trusted, AnnouncementKeys: announcers, Readvertise: c.Management.Readvertise, RoutesPerFace: c.Limits.RoutesPerFace,
	})
	if err := d.open(ctx, running, c, server); err != nil {
		d.Close()
		return nil, err
	}
	if runAgent != nil {
		d.services.Go(func() { runAgent(running) })
	}
	log.Info("running", "name", c.Name, "shards", router.Shards(), "channels", faces.Channels(), "metrics", d.metricsAddress)
	return d, nil
}

func (d *Daemon) open(ctx, running context.Context, c *config.Config, server *mgmt.Server) error {
	listen, err := resolveListen(c.Listen)
	if err != nil {
		return err
	}
	if listen.Unix != "" {
		// This is the clearest sign of a second router, so look for it first.
		if err := face.CheckSocketFree(ctx, listen.Unix); err != nil {
			return err
		}
	}
	if err := d.listenOnNetwork(running, listen); err != nil {
		return err
	}
	if err := d.connect(ctx, c, server); err != nil {
		return err
	}
	d.services.Go(func() { server.Run(running) })
	if d.socket = listen.Unix; d.socket != "" {
		return d.faces.ListenUnix(d.socket)
	}
	return nil
}

// connect makes the configured faces and routes.
func (d *Daemon) connect(ctx context.Context, c *config.Config, server *mgmt.Server) error {
	for _, f := range c.Faces {
		if _, err := d.faces.Configure(ctx, f.Remote, f.Settings); err != nil {
			return fmt.Errorf("face to %s: %w", f.Remote, err)
		}
	}
	for _, r := range c.Routes {
		if err := server.AddStaticRoute(r.Prefix, d.faces.Named(r.Face), r.Cost); err != nil {
			return fmt.Errorf("route %s: %w", r.Prefix, err)
		}
	}
	return nil
}

// Socket returns the path of the Unix socket, or "".
func (d *Daemon) Socket() string { return d.socket }

// MetricsAddress returns the address on which metrics are served, or "".
func (d *Daemon) MetricsAddress() string { return d.metricsAddress }

// Channels returns the URIs on which the router accepts peers.
func (d *Daemon) Channels() []string { return d.faces.Channels() }

// Close stops the router, removes its socket, and waits for all of it to end.
func (d *Daemon) Close() {
	d.stop()
	d.services.Wait()
	d.faces.Close()
}
