// Package daemon puts a router together from a configuration.
package daemon

import (
	"cmp"
	"context"
	"errors"
	"io"
	"log/slog"
	"math/rand/v2"
	"os"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"forwarderd/daemon/config"
	"forwarderd/daemon/internal/logging"
	"forwarderd/face"
	"forwarderd/fw"
	"forwarderd/internal/coop/agent"
	"forwarderd/internal/coop/domain"
	"forwarderd/internal/disk"
	"forwarderd/internal/trust"
	"forwarderd/internal/version"
	"forwarderd/mgmt"
	"forwarderd/ndn"
	"forwarderd/table"
)

// Options is what a router needs besides its configuration. Each may be left out.
type Options struct {
	Logs io.Writer
	// Path is the file that Reload reads.
	Path string
	// Inherited are listening sockets that a service manager has opened.
	Inherited []*os.File
	// Notify hears of Reloading, and then of Ready.
	Notify func(state string)
}

// Daemon is a running router.
type Daemon struct {
	options Options
	log     *slog.Logger
	level   slog.LevelVar
	handler slog.Handler
	server  *mgmt.Server
	router  *fw.Router
	faces   *face.System
	// These are nil for a router that is in no domain.
	domain *domain.Domain
	agent  *agent.Runner

	// disk is nil for a router that has no disk tier.
	disk *disk.Runner

	agentPackets chan *ndn.Frame

	socket string
	// metricsAddress is nil until the metrics are served.
	metricsAddress atomic.Pointer[string]

	// The next two change on management's goroutine, while reloading is held.
	config       *config.Config
	configured   map[face.URI]table.FaceID
	reloading    sync.Mutex
	reloadFailed atomic.Bool

	stop     context.CancelFunc
	services sync.WaitGroup
	// monitoring may start at any time until the faces have closed.
	monitoring sync.WaitGroup
}

// usableCores is read before Run adds a processor for management.
var usableCores = min(runtime.GOMAXPROCS(0), coresByQuota(os.DirFS("/")))

func shardCount(c *config.Config) int {
	return cmp.Or(c.Shards, min(cmp.Or(len(c.Cores), usableCores), config.MaxShards))
}

// Start starts a router, which takes the configuration over. ctx bounds only the
// start; Close ends the router. Once the Unix socket accepts connections,
// everything else is in place.
func Start(ctx context.Context, c *config.Config, o Options) (*Daemon, error) {
	o.Logs = cmp.Or(o.Logs, io.Discard)
	if o.Notify == nil {
		o.Notify = func(string) {}
	}
	d := &Daemon{options: o, config: c}
	d.openLog()
	d.logNotes(c)
	if err := d.assemble(); err != nil {
		d.closeDisk()
		return nil, err
	}
	running, stop := context.WithCancel(context.WithoutCancel(ctx))
	d.stop = stop
	if err := d.open(ctx, running); err != nil {
		d.Close()
		return nil, err
	}
	d.log.Info("running", "name", c.Name, "shards", d.router.Shards(), "channels", d.faces.Channels(), "metrics", d.MetricsAddress())
	return d, nil
}

func (d *Daemon) openLog() {
	d.level.Set(d.config.LogLevel)
	options := &slog.HandlerOptions{Level: &d.level}
	d.handler = slog.NewTextHandler(d.options.Logs, options)
	if d.config.LogJSON {
		d.handler = slog.NewJSONHandler(d.options.Logs, options)
	}
	d.log = slog.New(logging.Limit(d.handler))
}

// logNotes passes by the level, which is no reason to hide that a setting is not honoured.
func (d *Daemon) logNotes(c *config.Config) {
	for _, note := range c.Notes {
		_ = d.handler.Handle(context.Background(), slog.NewRecord(time.Now(), slog.LevelWarn, note, 0))
	}
}

// assemble makes the parts, with nothing open.
func (d *Daemon) assemble() (err error) {
	c := d.config
	choices, choicesErr := mgmt.NewChoices(c.Strategies, c.Caching, c.DomainKeyFile != "")
	group, groupErr := c.Management.GroupID()
	trusted, trustedErr := trust.LoadAll(c.Management.TrustedKeys)
	announcers, announcersErr := trust.LoadAll(c.Management.AnnouncementKeys)
	described, domainErr := describeDomain(c)
	if err := errors.Join(choicesErr, groupErr, trustedErr, announcersErr, domainErr); err != nil {
		return err
	}
	if described.Key != nil {
		d.domain = domain.New(described, rand.Uint64())
	}
	diskPorts, err := d.openDisk()
	if err != nil {
		return err
	}
	d.router = fw.NewRouter(fw.Options{
		Shards: shardCount(c), Key: table.HashKey(rand.Uint64()), Capacity: c.Capacity,
		PITEntries: c.Limits.PITEntries, PITBytes: c.Limits.PITBytes,
		Regions: c.Regions, DefaultHopLimit: c.DefaultHopLimit, Unsolicited: c.Unsolicited,
		RemoteManagement: len(trusted) > 0 || c.Management.Trust.Localhop != nil, Domain: d.domain, Disk: diskPorts, KeepHistory: true,
	})
	d.faces, err = face.NewSystem(d.router, choices.Resolved(), face.Options{
		Limits: limitsOf(c, group), IdleTimeout: c.IdleTimeout, PartialPackets: c.Limits.PartialPackets, Cores: c.Cores, NoXDP: c.NoXDP,
		Patient: !c.FromNFD, Log: d.log, // NFD does not start without its ports
	})
	if err != nil {
		return err
	}
	if d.disk != nil {
		d.disk.Start(d.faces)
	}
	if d.domain != nil {
		d.newAgent()
	}
	d.server = mgmt.NewServer(d.router, d.faces, mgmt.Options{
		Name: c.Name, Version: "forwarderd " + version.String(), Choices: choices, Domain: d.domain, Agent: d.agent, Disk: d.disk, Log: d.log,
		TrustedKeys: trusted, AnnouncementKeys: announcers, Trust: c.Management.Trust, Propagation: c.Management.Propagation,
		Readvertise: c.Management.Readvertise, Reload: d.Reload, Dump: d.dump,
	})
	return nil
}

func (d *Daemon) open(ctx, running context.Context) error {
	listen, err := d.leftToOpen()
	if err != nil {
		return err
	}
	if listen.Unix != "" {
		// This is the clearest sign of a second router, so look for it first.
		if err := face.CheckSocketFree(ctx, listen.Unix); err != nil {
			return err
		}
	}
	d.reloading.Lock()
	defer d.reloading.Unlock()
	d.services.Go(func() { d.server.Run(running) })
	if err := d.listenOnNetwork(running, listen); err != nil {
		return err
	}
	// Faces are to use an inherited UDP socket, but applications must find the routes in place.
	if err := d.inherit(false); err != nil {
		return err
	}
	if err := d.apply(ctx, d.config); err != nil {
		return err
	}
	if d.agent != nil {
		d.services.Go(func() { d.agent.Run(running, d.agentPackets) })
	}
	d.socket = listen.Unix
	if d.socket != "" {
		if err := d.faces.ListenUnix(d.socket); err != nil {
			return err
		}
	}
	return d.inherit(true)
}

// Socket returns the path of the Unix socket, or "".
func (d *Daemon) Socket() string { return d.socket }

// MetricsAddress returns the address on which metrics are served, or "".
func (d *Daemon) MetricsAddress() string { return *cmp.Or(d.metricsAddress.Load(), new("")) }

// Close stops the router, removes its socket, and waits for all of it to end.
func (d *Daemon) Close() {
	d.stop()
	d.services.Wait()
	if d.disk != nil {
		d.saveToDisk()
	}
	d.faces.Close()
	d.monitoring.Wait()
	d.closeDisk()
}
