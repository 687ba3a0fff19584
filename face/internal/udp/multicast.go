package udp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"forwarderd/face/internal/link"
	"forwarderd/face/internal/netwatch"
	"forwarderd/face/internal/transport"
	"forwarderd/ndn"
	"forwarderd/table"
)

// group is the transport of a UDP multicast face. One loop receives, since the
// kernel would copy each datagram to all of several sockets. It leaves
// fragmenting to IP, as NFD does not reassemble on these faces.
type group struct {
	transport *Transport
	face      *link.Face
	owner     *link.Service
	device    string
	address   netip.AddrPort
	health    health
	// joined is nil while the interface cannot be used.
	joined atomic.Pointer[membership]
}

// membership is a group's sockets on one interface.
type membership struct {
	device netwatch.LinkID
	local  netip.Addr
	// answers hears the unicast replies to what socket sends. It is nil if another program has the port.
	socket, answers *socket
}

func (m *membership) start() {
	m.socket.start()
	if m.answers != nil {
		m.answers.start()
	}
}

func (m *membership) stop() {
	m.socket.stop()
	if m.answers != nil {
		m.answers.stop()
	}
}

func (g *group) Queue(s *link.Service, frame *ndn.Frame, size int) bool {
	m := g.joined.Load()
	if m == nil {
		s.Drop(link.DropFaceDown)
		return false
	}
	m.socket.queue(m.socket.group, frame, size)
	return true
}

func (g *group) Backlog(backlogs link.Backlogs) int {
	if m := g.joined.Load(); m != nil {
		return backlogs()[m.device.Index]
	}
	return 0
}

func (g *group) Release() { g.health.task.Drop() }

// Join makes a face to a multicast group on one interface.
func (t *Transport) Join(name, device string, address netip.AddrPort, linkType table.LinkType) error {
	g := &group{transport: t, device: device, address: address}
	g.face, g.owner = t.env.NewOwnedFace(g)
	g.health.task = t.env.Keeper.Keep(g)
	if err := t.env.Faces.AddGroup(g.face, name, transport.Spec{LinkType: linkType, Condition: transport.Condition{
		RemoteURI: formatURI(netip.AddrPortFrom(address.Addr().WithZone(device), address.Port())),
		LocalURI:  formatURI(transport.Wildcard(address.Addr(), address.Port())), Fault: transport.FaultOf(transport.ErrStarting),
	}}); err != nil {
		g.Release()
		return err
	}
	err := transport.FirstTry(g.health.task, true)
	if err != nil {
		t.env.Faces.Remove(g.face)
	}
	return err
}

// Reconcile implements keeper.Want.
func (g *group) Reconcile(ctx context.Context, host *netwatch.Picture) error {
	m, err := g.join(ctx, host)
	if err == nil {
		err = g.health.check(ctx, m.socket, m.socket.group)
	}
	if ctx.Err() != nil {
		return ctx.Err()
	}
	g.transport.env.Faces.Change(g.face, func(c *transport.Condition) {
		c.Fault = faultOf(err)
		if m != nil {
			c.LocalURI, c.Segment = formatURI(netip.AddrPortFrom(m.local.WithZone(g.device), g.address.Port())), int32(m.device.Index)
		}
	})
	return err
}

// Close implements keeper.Want.
func (g *group) Close() {
	m := g.joined.Swap(nil)
	if m != nil {
		g.owner.Post(m.stop)
	}
}

// leave returns once the sockets are closed. The kernel counts a group's members
// per interface, so a socket whose membership it has forgotten would, by closing
// late, end that of its successor.
func (g *group) leave(ctx context.Context) error {
	m := g.joined.Swap(nil)
	if m == nil {
		return nil
	}
	return g.owner.Do(ctx, m.stop)
}

// join opens the sockets, or keeps those that still suit the interface.
func (g *group) join(ctx context.Context, host *netwatch.Picture) (*membership, error) {
	device, local, err := g.locate(host)
	if m := g.joined.Load(); err == nil && m != nil && m.device == device && m.local == local {
		return m, nil
	}
	leaveErr := g.leave(ctx)
	if err := cmp.Or(err, leaveErr); err != nil {
		return nil, err
	}
	m := &membership{device: device, local: local}
	m.socket, err = g.open(g.address.Addr(), device.Index)
	if err != nil {
		return nil, fmt.Errorf("multicast on %q: %w", g.device, err)
	}
	m.answers, err = g.open(local, device.Index)
	switch {
	case err == nil:
		m.answers.answersOn = device.Index
	case !errors.Is(err, unix.EADDRINUSE):
		m.socket.Close()
		return nil, fmt.Errorf("multicast on %q: %w", g.device, err)
	}
	g.owner.Post(m.start)
	g.joined.Store(m)
	return m, nil
}

// locate returns the interface, and the address that the kernel gives its multicasts.
func (g *group) locate(host *netwatch.Picture) (_ netwatch.LinkID, local netip.Addr, _ error) {
	device, err := host.Link(g.device)
	if err == nil {
		err = device.Check()
	}
	if err != nil {
		return netwatch.LinkID{}, local, err
	}
	ip := g.address.Addr()
	inScope := func(own netip.Addr) bool { return ip.Is4() || own.IsLinkLocalUnicast() == ip.IsLinkLocalMulticast() }
	for _, own := range device.Addresses {
		if own.Is4() == ip.Is4() && (!local.IsValid() || !inScope(local) && inScope(own)) {
			local = own
		}
	}
	if !local.IsValid() {
		return device.LinkID, local, fmt.Errorf("%w that IPv%s multicast needs on %q", netwatch.ErrNoAddress, transport.Family(ip), g.device)
	}
	return device.LinkID, local, nil
}

// open binds a socket to the group's port on one interface, at the group's address or one of the host's.
func (g *group) open(ip netip.Addr, index int) (*socket, error) {
	port := int(g.address.Port())
	family, address := unix.AF_INET6, unix.Sockaddr(&unix.SockaddrInet6{Port: port, Addr: ip.As16(), ZoneId: uint32(index)})
	if ip.Is4() {
		family, address = unix.AF_INET, &unix.SockaddrInet4{Port: port, Addr: ip.As4()}
	}
	// The net package would bind to every address in place of the group's.
	fd, err := unix.Socket(family, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		return nil, os.NewSyscallError("socket", err)
	}
	err = cmp.Or(
		tune(fd, ip, false),
		transport.SetOption(fd, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1),
		// Without this, a socket hears the group on every interface that has joined it.
		transport.SetOption(fd, unix.SOL_SOCKET, unix.SO_BINDTOIFINDEX, index),
		os.NewSyscallError("bind", unix.Bind(fd, address)),
	)
	if err == nil && ip.IsMulticast() {
		err = joinGroup(fd, ip, index)
	}
	if err != nil {
		transport.CloseDescriptor(fd)
		return nil, err
	}
	c := &channel{local: netip.AddrPortFrom(ip, g.address.Port())}
	s := g.transport.newSocket(fd, c, g.owner)
	s.group = g.transport.newPath(g.face, &g.health, c, netip.AddrPortFrom(g.address.Addr().WithZone(zoneOf(uint32(index))), g.address.Port()))
	return s, nil
}

func joinGroup(fd int, group netip.Addr, index int) error {
	if group.Is4() {
		return errors.Join(
			unix.SetsockoptIPMreqn(fd, unix.SOL_IP, unix.IP_ADD_MEMBERSHIP, &unix.IPMreqn{Multiaddr: group.As4(), Ifindex: int32(index)}),
			transport.SetOption(fd, unix.SOL_IP, unix.IP_MULTICAST_LOOP, 0),
		)
	}
	return errors.Join(
		unix.SetsockoptIPv6Mreq(fd, unix.SOL_IPV6, unix.IPV6_JOIN_GROUP, &unix.IPv6Mreq{Multiaddr: [net.IPv6len]byte(group.AsSlice()), Interface: uint32(index)}),
		transport.SetOption(fd, unix.SOL_IPV6, unix.IPV6_MULTICAST_LOOP, 0),
	)
}
