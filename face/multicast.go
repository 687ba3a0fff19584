package face

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"forwarderd/face/internal/netdev"
	"forwarderd/ndn"
	"forwarderd/table"
)

// DefaultGroups returns the UDP multicast groups that NFD uses.
func DefaultGroups() []netip.AddrPort {
	return []netip.AddrPort{netip.MustParseAddrPort("224.0.23.170:56363"), netip.MustParseAddrPort("[ff02::1234]:56363")}
}

// MulticastFaceName returns the name of an interface's face to a UDP group.
func MulticastFaceName(device string, group netip.Addr) string {
	return device + "-udp" + familyOf(group)
}

// udpGroup is the transport of a UDP multicast face. It has one socket, since
// the kernel would copy each datagram to all of several.
type udpGroup struct {
	system *System
	face   *face
	device string
	group  netip.AddrPort
	index  atomic.Int32 // of the interface, or 0 while the face is down

	socket *udpSocket // the owner loop's; nil while the face is down
}

// linkMTU leaves fragmenting to IP, as NFD does not reassemble on these faces.
func (g *udpGroup) linkMTU() int { return 0 }

func (g *udpGroup) queue(l *loop, frame *ndn.Frame, size int) bool {
	if g.socket == nil {
		l.drop(dropFaceDown)
		return false
	}
	g.socket.queue(l, g.socket.group, frame, size)
	return true
}

func (g *udpGroup) backlog(b *backlogs) int { return b.ofDevice(int(g.index.Load())) }

func (g *udpGroup) release() { g.use(nil) }

// JoinGroup makes a face to a UDP multicast group on one interface. It is down
// while the interface is, or has no address of the group's family.
func (s *System) JoinGroup(device string, group netip.AddrPort, linkType table.LinkType) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	state, err := s.lookUpDeviceLocked(device)
	if err != nil {
		return err
	}
	g := &udpGroup{system: s, device: device, group: netip.AddrPortFrom(group.Addr().WithZone(device), group.Port())}
	g.face = &face{transport: g, owner: s.nextOwnerLocked(), info: Info{
		Settings: groupSettings(MulticastFaceName(device, group.Addr())), RemoteURI: formatURI("udp", g.group), LinkType: linkType, Down: true,
		LocalURI: formatURI("udp", netip.AddrPortFrom(unspecifiedLike(group.Addr()), group.Port())),
	}}
	if err := s.addLocked(g.face); err != nil {
		return err
	}
	s.deviceUsers = append(s.deviceUsers, g)
	return g.adaptLocked(state)
}

func (g *udpGroup) deviceName() string { return g.device }

func (g *udpGroup) adaptLocked(state netdev.State) (err error) {
	if g.face.current.Load() == nil {
		return nil
	}
	local := state.IPv4
	if g.group.Addr().Is6() {
		local = state.IPv6.WithZone(g.device)
	}
	if state.Up && local.IsValid() {
		g.face.info.LocalURI = formatURI("udp", netip.AddrPortFrom(local, g.group.Port()))
	} else {
		state.Index = 0
	}
	if state.Index == int(g.index.Load()) {
		return nil
	}
	var socket *udpSocket
	if state.Index != 0 {
		if socket, err = g.open(state.Index); err != nil {
			state.Index, err = 0, fmt.Errorf("multicast on %q: %w", g.device, err)
		}
	}
	g.index.Store(int32(state.Index))
	g.use(socket)
	g.system.setDownLocked(g.face, socket == nil)
	return err
}

func (g *udpGroup) use(socket *udpSocket) {
	l := g.face.owner
	l.post(func() {
		if old := g.socket; old != nil {
			old.send(l)
			l.poller.discard(old.fd)
		}
		if g.socket = socket; socket != nil {
			socket.start(l)
		}
	})
}

func (g *udpGroup) open(index int) (*udpSocket, error) {
	ip := g.group.Addr()
	family, address := unix.AF_INET6, unix.Sockaddr(&unix.SockaddrInet6{Port: int(g.group.Port()), Addr: ip.As16(), ZoneId: uint32(index)})
	if ip.Is4() {
		family, address = unix.AF_INET, &unix.SockaddrInet4{Port: int(g.group.Port()), Addr: ip.As4()}
	}
	// The net package would bind to every address in place of the group's.
	fd, err := unix.Socket(family, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		return nil, err
	}
	if err := errors.Join(
		tuneUDP(fd, ip, false),
		setOption(fd, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1),
		// Without this, a socket hears the group on every interface that has joined it.
		setOption(fd, unix.SOL_SOCKET, unix.SO_BINDTOIFINDEX, index),
		unix.Bind(fd, address),
		joinGroup(fd, ip, index),
	); err != nil {
		closeDescriptor(fd)
		return nil, err
	}
	socket := newUDPSocket(fd, &udpChannel{local: g.group})
	socket.group = &udpPeer{face: g.face, address: sockaddrOf(g.group), queues: make([]peerQueue, len(g.system.loops))}
	return socket, nil
}

func joinGroup(fd int, group netip.Addr, index int) error {
	if group.Is4() {
		return errors.Join(
			unix.SetsockoptIPMreqn(fd, unix.SOL_IP, unix.IP_ADD_MEMBERSHIP, &unix.IPMreqn{Multiaddr: group.As4(), Ifindex: int32(index)}),
			setOption(fd, unix.SOL_IP, unix.IP_MULTICAST_LOOP, 0),
		)
	}
	return errors.Join(
		unix.SetsockoptIPv6Mreq(fd, unix.SOL_IPV6, unix.IPV6_JOIN_GROUP, &unix.IPv6Mreq{Multiaddr: [net.IPv6len]byte(group.AsSlice()), Interface: uint32(index)}),
		setOption(fd, unix.SOL_IPV6, unix.IPV6_MULTICAST_LOOP, 0),
	)
}
