package udp

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/netip"

	"forwarderd/face/internal/link"
	"forwarderd/face/internal/netwatch"
	"forwarderd/face/internal/transport"

	"golang.org/x/sys/unix"
)

const (
	socketBuffer = 8 << 20

	ipv4Overhead = 20 + 8
	ipv6Overhead = 40 + 8
	// usualMTU is assumed for a peer that has no route yet.
	usualMTU = 1500
)

// bindGroup binds count sockets to one address, and returns that address
// with its port filled in.
//
// The first asks for SO_REUSEPORT only once it is bound. Otherwise a second
// router of the same user would join the group and silently take half the peers.
func bindGroup(ctx context.Context, address netip.AddrPort, count int) (fds []int, bound netip.AddrPort, err error) {
	defer func() {
		if err != nil {
			for _, fd := range fds {
				transport.CloseDescriptor(fd)
			}
		}
	}()
	for range count {
		config := net.ListenConfig{Control: transport.Control(func(fd int) error { return tune(fd, address.Addr(), len(fds) > 0) })}
		conn, err := config.ListenPacket(ctx, "udp"+transport.Family(address.Addr()), address.String())
		if err != nil {
			return fds, address, err
		}
		address = netip.AddrPortFrom(address.Addr(), conn.LocalAddr().(*net.UDPAddr).AddrPort().Port())
		fd, err := transport.TakeDescriptor(conn)
		if err != nil {
			return fds, address, err
		}
		fds = append(fds, fd)
		if count > 1 {
			if err := transport.SetOption(fd, unix.SOL_SOCKET, unix.SO_REUSEPORT, 1); err != nil {
				return fds, address, err
			}
		}
	}
	return fds, address, nil
}

func tune(fd int, local netip.Addr, joinGroup bool) error {
	enlargeBuffers(fd)
	// Kernels before 5.0 lack GRO, and deliver datagrams one by one.
	_ = transport.SetOption(fd, unix.SOL_UDP, unix.UDP_GRO, 1)

	var errs []error
	if joinGroup {
		errs = append(errs, transport.SetOption(fd, unix.SOL_SOCKET, unix.SO_REUSEPORT, 1))
	}
	if local.Is4() {
		// Let routers fragment, so that a narrow path that filters ICMP still works.
		errs = append(errs, transport.SetOption(fd, unix.SOL_IP, unix.IP_MTU_DISCOVER, unix.IP_PMTUDISC_DONT))
	}
	switch local {
	case netip.IPv4Unspecified():
		errs = append(errs, transport.SetOption(fd, unix.SOL_IP, unix.IP_PKTINFO, 1))
	case netip.IPv6Unspecified():
		errs = append(errs, transport.SetOption(fd, unix.SOL_IPV6, unix.IPV6_RECVPKTINFO, 1))
	}
	return errors.Join(errs...)
}

// enlargeBuffers gets what it can: forcing needs CAP_NET_ADMIN, and the plain
// option is silently clamped.
func enlargeBuffers(fd int) {
	for force, plain := range map[int]int{unix.SO_RCVBUFFORCE: unix.SO_RCVBUF, unix.SO_SNDBUFFORCE: unix.SO_SNDBUF} {
		if err := transport.SetOption(fd, unix.SOL_SOCKET, force, socketBuffer); err != nil {
			_ = transport.SetOption(fd, unix.SOL_SOCKET, plain, socketBuffer)
		}
	}
}

// receiveBufferOf returns the size granted, which the kernel reports doubled.
func receiveBufferOf(fd int) int {
	size, _ := unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF)
	return size / 2
}

// supportsGSO must be asked: kernels before 4.18 would ignore the request for
// segments and send one long datagram.
func supportsGSO(fd int) bool {
	_, err := unix.GetsockoptInt(fd, unix.SOL_UDP, unix.UDP_SEGMENT)
	return err == nil
}

// payloadMTU returns how long a datagram fits a route.
func payloadMTU(route netwatch.Route, remote netip.Addr) int {
	overhead := ipv4Overhead
	if remote.Is6() {
		overhead = ipv6Overhead
	}
	return max(cmp.Or(route.MTU, usualMTU)-overhead, link.MinMTU)
}

func onlyIPv6(conn *net.UDPConn) bool {
	var option int
	_ = transport.WithDescriptor(conn, func(fd int) (err error) {
		option, err = unix.GetsockoptInt(fd, unix.SOL_IPV6, unix.IPV6_V6ONLY)
		return err
	})
	return option != 0
}
