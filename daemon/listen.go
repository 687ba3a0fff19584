package daemon

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"

	"golang.org/x/sys/unix"

	"forwarderd/daemon/config"
	"forwarderd/face"
	"forwarderd/internal/socketpath"
	"forwarderd/table"
)

const defaultMetricsAddress = "127.0.0.1:9363"

// resolveListen returns what is left to open beside the inherited sockets. Each
// of those stands in for the Unix socket, or for its protocol and port.
func resolveListen(given *config.Listen, inherited []*os.File) (_ *config.Listen, err error) {
	if given == nil {
		if given, err = defaultListen(); err != nil {
			return nil, err
		}
	}
	listen := *given
	for _, socket := range inherited {
		path, port, datagram := addressOf(socket)
		samePort := func(address netip.AddrPort) bool { return address.Port() == port.Port() }
		switch {
		case path != "":
			listen.Unix = ""
		case datagram:
			listen.UDP = slices.DeleteFunc(slices.Clone(listen.UDP), samePort)
		default:
			listen.TCP = slices.DeleteFunc(slices.Clone(listen.TCP), samePort)
		}
	}
	return &listen, nil
}

func defaultListen() (*config.Listen, error) {
	socket, err := socketpath.ForRouter()
	loopback := []netip.AddrPort{netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, 1}), face.DefaultPort)}
	if hasIPv6Loopback() {
		loopback = append(loopback, netip.AddrPortFrom(netip.IPv6Loopback(), face.DefaultPort))
	}
	return &config.Listen{Unix: socket, UDP: loopback, TCP: loopback, Metrics: defaultMetricsAddress}, err
}

func hasIPv6Loopback() bool {
	conn, err := net.ListenUDP("udp6", &net.UDPAddr{IP: net.IPv6loopback})
	return err == nil && conn.Close() == nil
}

func (d *Daemon) listenOnNetwork(running context.Context, listen *config.Listen) error {
	for _, address := range listen.UDP {
		if err := d.faces.ListenUDP(address); err != nil {
			return err
		}
	}
	for _, address := range listen.TCP {
		if err := d.faces.ListenTCP(address); err != nil {
			return err
		}
	}
	for _, address := range listen.WebSocket {
		if err := d.faces.ListenWebSocket(address, listen.WebSocketOrigins); err != nil {
			return err
		}
	}
	if err := d.listenOnLinks(listen); err != nil {
		return err
	}
	if listen.Metrics != "" {
		return d.serveMonitoring(running, listen)
	}
	return nil
}

func (d *Daemon) listenOnLinks(listen *config.Listen) error {
	linkType := table.MultiAccess
	if listen.AdHoc {
		linkType = table.AdHoc
	}
	for _, device := range listen.Ethernet {
		if err := d.faces.ListenEthernet(device, linkType); err != nil {
			return fmt.Errorf("listen.ethernet: %w", err)
		}
	}
	for _, device := range listen.Multicast {
		for _, group := range listen.MulticastGroups {
			if err := d.faces.JoinGroup(device, group, linkType); err != nil {
				return fmt.Errorf("listen.multicast: %w", err)
			}
		}
	}
	return nil
}

// addressOf returns where an inherited socket listens: a path, or else a port.
func addressOf(socket *os.File) (path string, port netip.AddrPort, datagram bool) {
	raw, err := socket.SyscallConn()
	if err != nil {
		return "", port, false
	}
	_ = raw.Control(func(fd uintptr) {
		kind, _ := unix.GetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_TYPE)
		address, _ := unix.Getsockname(int(fd))
		switch datagram = kind == unix.SOCK_DGRAM; a := address.(type) {
		case *unix.SockaddrUnix:
			path = a.Name
		case *unix.SockaddrInet4:
			port = netip.AddrPortFrom(netip.AddrFrom4(a.Addr), uint16(a.Port))
		case *unix.SockaddrInet6:
			port = netip.AddrPortFrom(netip.AddrFrom16(a.Addr), uint16(a.Port))
		}
	})
	return path, port, datagram
}

// inherit takes over the inherited Unix sockets, or the others.
func (d *Daemon) inherit(local bool) (err error) {
	d.options.Inherited = slices.DeleteFunc(d.options.Inherited, func(socket *os.File) bool {
		if path, _, _ := addressOf(socket); local != (path != "") {
			return false
		}
		err = errors.Join(err, d.faces.Inherit(socket))
		return true
	})
	return err
}
