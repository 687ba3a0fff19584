package bench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"forwarderd/internal/client/app"
	"forwarderd/internal/client/traffic"
	"forwarderd/internal/control"
)

// rig is a program under load. It ends with the context that started it.
type rig struct {
	Variant
	folder string
	// diskFolder is made in diskParent, if it is needed.
	diskParent, diskFolder string
	port                   int
	generator
	cores cores

	pid          int
	clock        int32 // of its processor time
	startSeconds float64
	pipes        []*pipe
	running      sync.WaitGroup
}

func (r *rig) start(ctx context.Context) error {
	r.CachePackets = cmp.Or(r.CachePackets, usualCachePackets)
	if r.Disk || r.Program == SequentialRead {
		if err := r.makeDiskFolder(); err != nil {
			return err
		}
	}
	switch {
	case r.Program == SequentialRead:
		return r.startReading(ctx)
	case r.Unix:
		return r.startOnUnix(ctx)
	case r.Ethernet:
		return r.startOnEthernet(ctx)
	}
	return r.startOnUDP(ctx)
}

// addFace makes a face by NFD's protocol, and routes the prefix to it if it is the producer's.
func addFace(manager *app.Conn, remote string, local *string, producer bool) error {
	made, err := control.Command(manager, "faces/create", control.Parameters{URI: &remote, LocalURI: local})
	if err == nil && producer {
		_, err = control.Command(manager, "fib/add-nexthop", control.Parameters{Name: &prefix, FaceID: made.FaceID})
	}
	return err
}

func (r *rig) startOnUDP(ctx context.Context) (err error) {
	var ports []int
	for range 1 + max(r.Consumers, 1) {
		p, port, err := udpPipe(r.Offload)
		if err != nil {
			return err
		}
		r.pipes, ports = append(r.pipes, p), append(ports, port)
	}
	g := &datagrams{Load: &r.Load, producer: r.pipes[0], consumers: slices.Clone(r.pipes[1:])}
	down, up, producer := r.port, r.port, fmt.Sprint("udp4://127.0.0.1:", ports[0])
	var manager *app.Conn
	r.generator = g
	if r.Program == Relay {
		down, up, err = r.startRelay(ctx, ports[1], ports[0])
	} else {
		manager, err = r.startForwarder(ctx, producer)
		if err == nil && r.Routes == 0 {
			err = addFace(manager, producer, nil, true)
		}
	}
	if r.Managed || r.Listed {
		r.generator = &managed{g, manager, r.Routes, r.metricsAddress(), r.Listed}
	}
	if r.Captured && err == nil {
		r.running.Go(func() { captureNothing(manager) })
	}
	for _, consumer := range g.consumers {
		err = cmp.Or(err, consumer.connect(down))
	}
	return cmp.Or(err, g.producer.connect(up))
}

func (r *rig) startOnEthernet(ctx context.Context) error {
	var ours, theirs [2]*net.Interface
	for i := range ours {
		veth := netlink.NewVeth(netlink.NewLinkAttrs())
		veth.Name, veth.PeerName = fmt.Sprint("gen", r.port, "-", i), fmt.Sprint("fwd", r.port, "-", i)
		err := cmp.Or(netlink.LinkAdd(veth), netlink.LinkSetUp(veth), netlink.LinkSetUp(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: veth.PeerName}}))
		ours[i], _ = net.InterfaceByName(veth.Name)
		theirs[i], _ = net.InterfaceByName(veth.PeerName)
		if err != nil {
			return err
		}
		p, err := etherPipe(ours[i], theirs[i])
		if err != nil {
			return err
		}
		r.pipes = append(r.pipes, p)
	}
	r.generator = &datagrams{Load: &r.Load, producer: r.pipes[0], consumers: []*pipe{r.pipes[1]}}
	manager, err := r.startForwarder(ctx, "")
	if err != nil {
		return err
	}
	time.Sleep(1500 * time.Millisecond) // the kernel may take a second to report a carrier
	for i := range ours {
		err = cmp.Or(err, addFace(manager, "ether://["+ours[i].HardwareAddr.String()+"]", new("dev://"+theirs[i].Name), i == 0))
	}
	if err != nil || r.Program != Forwarderd || r.NoXDP {
		return err
	}
	links, err := control.Links.Fetch(manager)
	if err == nil && links[len(links)-1].IO != "af_xdp" {
		return errUnavailable
	}
	return err
}

var errUnavailable = errors.New("not available here")

func (r *rig) startOnUnix(ctx context.Context) error {
	producer, err := r.startForwarder(ctx, "")
	if err != nil {
		return err
	}
	if _, err := control.Command(producer, "fib/add-nexthop", control.Parameters{Name: &prefix}); err != nil {
		return err
	}
	r.running.Go(func() { _ = traffic.Produce(producer, func() {}) })
	consumer, err := app.Dial(ctx, r.socket())
	r.generator = &application{Load: &r.Load, conn: consumer}
	return err
}

// close follows the end of the context.
func (r *rig) close() {
	r.running.Wait()
	for _, p := range r.pipes {
		_ = unix.Close(p.fd)
	}
	if r.diskFolder != "" {
		_ = os.RemoveAll(r.diskFolder)
	}
}

func (r *rig) processorSeconds() float64 {
	var spent unix.Timespec
	_ = unix.ClockGettime(r.clock, &spent) // a program that has ended answers nothing either
	return time.Duration(spent.Nano()).Seconds()
}

// memoryMiB reads a field of the process's status.
func (r *rig) memoryMiB(field string) (size float64) {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", r.pid))
	_, rest, _ := strings.Cut(string(status), field+":")
	_, _ = fmt.Sscan(rest, &size) // the relay has no process
	return size / 1024
}
