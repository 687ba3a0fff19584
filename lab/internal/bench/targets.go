package bench

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"forwarderd/cs"
	"forwarderd/daemon/config"
	"forwarderd/face"
	"forwarderd/internal/client/app"
	"forwarderd/internal/coop/domain"
	"forwarderd/lab/internal/network"
)

// Programs that can be measured. The relay does no NDN work: it shows what the kernel costs.
const (
	Relay      = "relay"
	Forwarderd = "forwarderd"
	NFD        = "nfd"
	NDNd       = "ndnd"
)

const usualCachePackets = 65535

// startRelay passes datagrams on, or for a hot load answers them, on a thread of its own.
func (r *rig) startRelay(ctx context.Context, consumerPort, producerPort int) (down, up int, err error) {
	// It offloads whatever the generator does, as forwarderd does.
	near, down, errNear := udpPipe(true)
	far, up, errFar := udpPipe(true)
	if err := cmp.Or(errNear, errFar); err != nil {
		return 0, 0, err
	}
	r.pipes = append(r.pipes, near, far)
	thread := make(chan int)
	r.running.Go(func() {
		runtime.LockOSThread()
		_ = unix.SchedSetaffinity(0, &r.cores.measured) // divideCores has shown that it works
		thread <- unix.Gettid()
		var s scratch
		var own responder
		fromConsumer := func(wire []byte) { far.queue(append(far.next(), wire...)) }
		fromProducer := func(wire []byte) { near.queue(append(near.next(), wire...)) }
		if r.Hot > 0 {
			fromConsumer = func(wire []byte) { own.answer(near, wire) }
		}
		for poller := pollerOf(near, far); ctx.Err() == nil; {
			asked := near.receive(&s, fromConsumer)
			answered := far.receive(&s, fromProducer)
			if asked+answered == 0 {
				poller.wait(100)
			}
			far.flush(&s)
			near.flush(&s)
		}
	})
	const threadTime = 6 // with a task's ID, as clock_getcpuclockid(3) does it
	r.clock = int32(^<-thread<<3 | threadTime)
	return down, up, cmp.Or(near.connect(consumerPort), far.connect(producerPort))
}

// forwarderdConfig has the routes of a load with many, as commands would take minutes.
func (r *rig) forwarderdConfig(producer string) ([]byte, error) {
	c := config.Default()
	c.Shards, c.NoXDP, c.Capacity = 1, r.NoXDP, cs.Usage{Bytes: 16 << 30, Packets: int64(r.CachePackets)}
	c.Listen = &config.Listen{Unix: r.socket(), UDP: []netip.AddrPort{netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, 1}), uint16(r.port))}}
	if r.CacheBytes > 0 {
		c.Capacity = cs.Usage{Bytes: r.CacheBytes, Packets: cs.DefaultPackets(r.CacheBytes)}
	}
	if r.Disk {
		c.Disk = r.diskConfig()
	}
	if r.Managed {
		c.Listen.Metrics = r.metricsAddress()
	}
	name, evict, _ := strings.Cut(cmp.Or(r.Scheme, cs.DefaultScheme), "+")
	c.Caching = []cs.Setting{{Scheme: name, Evict: evict}}
	if scheme, _ := cs.LookupScheme(name); scheme.NeedsDomain {
		c.DomainKeyFile, c.Discover = filepath.Join(r.folder, network.KeyFile), new(false)
		if err := os.WriteFile(c.DomainKeyFile, domain.NewKey(), 0o600); err != nil {
			return nil, err
		}
	}
	if r.Routes == 0 {
		return c.Encode(), nil
	}
	remote, err := face.ParseURI(producer)
	c.Faces = []config.Face{{Remote: remote, Settings: face.DefaultSettings()}}
	c.Faces[0].Name = "producer"
	for n := range r.Routes {
		c.Routes = append(c.Routes, config.Route{Prefix: routeOf(n), Face: "producer"})
	}
	return c.Encode(), err
}

// command returns a forwarder's command line, less the path of its configuration.
func (r *rig) command(producer string) (args []string, configuration []byte, err error) {
	switch r.Program {
	case NFD:
		return []string{NFD, "--config"}, []byte(strings.NewReplacer("{", "{\n", "}", "\n}\n", ";", "\n").Replace(fmt.Sprintf(
			"tables {cs_max_packets %d} face_system {unix {path %s} udp {port %d; mcast no} ether {listen no; mcast no}}"+
				"authorizations {authorize {certfile any; privileges {faces; fib}}} rib {localhost_security {trust-anchor {type any}}}", r.CachePackets, r.socket(), r.port))), nil
	case NDNd:
		return []string{NDNd, "fw", "run"}, fmt.Appendf(nil, "{fw: {threads: 1}, tables: {content_store: {capacity: %d}}, faces: {udp: {port_unicast: %d, enabled_multicast: false},"+
			" tcp: {enabled: false}, websocket: {enabled: false}, unix: {socket_path: %s}}}", r.CachePackets, r.port, r.socket()), nil
	}
	configuration, err = r.forwarderdConfig(producer)
	return []string{Forwarderd, "run", "--config"}, configuration, err
}

func (r *rig) metricsAddress() string { return fmt.Sprint("127.0.0.1:", r.port) }

func (r *rig) socket() string { return filepath.Join(r.folder, fmt.Sprint(r.port, ".sock")) }

// startForwarder returns a connection to its management.
func (r *rig) startForwarder(ctx context.Context, producer string) (*app.Conn, error) {
	args, configuration, err := r.command(producer)
	path := filepath.Join(r.folder, fmt.Sprint(r.port, ".conf"))
	if err := cmp.Or(err, os.WriteFile(path, configuration, 0o600)); err != nil {
		return nil, err
	}
	cmd := exec.CommandContext(ctx, args[0], append(args[1:], path)...)
	if r.Program == Forwarderd {
		cmd.Path, cmd.Err = "/proc/self/exe", nil
	}
	var said strings.Builder
	cmd.Stderr, cmd.Env, cmd.SysProcAttr = &said, append(os.Environ(), "HOME="+r.folder), &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	started, ended := time.Now(), make(chan struct{})
	if err := r.cores.onMeasuredCore(cmd.Start); err != nil {
		return nil, err
	}
	r.running.Go(func() { _ = cmd.Wait(); close(ended) })
	const processTime = 2
	r.pid, r.clock = cmd.Process.Pid, int32(^cmd.Process.Pid<<3|processTime)
	for {
		select {
		case <-ended:
			return nil, fmt.Errorf("it did not start: %s", &said)
		case <-time.After(10 * time.Millisecond):
		}
		if conn, err := app.Dial(ctx, r.socket()); err == nil {
			r.startSeconds = time.Since(started).Seconds()
			return conn, nil
		}
	}
}
