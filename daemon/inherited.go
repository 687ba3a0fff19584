package daemon

import (
	"errors"
	"net/netip"
	"os"
	"slices"

	"golang.org/x/sys/unix"

	"forwarderd/daemon/config"
)

// inheritedAddress is where a socket that a service manager has opened listens: at a path, or else at a port.
type inheritedAddress struct {
	path     string
	port     netip.AddrPort
	datagram bool
	// bothFamilies is true for an IPv6 socket that also takes IPv4.
	bothFamilies bool
}

func addressOf(socket *os.File) (a inheritedAddress) {
	raw, err := socket.SyscallConn()
	if err != nil {
		return a
	}
	_ = raw.Control(func(fd uintptr) {
		kind, _ := unix.GetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_TYPE)
		a.datagram = kind == unix.SOCK_DGRAM
		switch address, _ := unix.Getsockname(int(fd)); address := address.(type) {
		case *unix.SockaddrUnix:
			a.path = address.Name
		case *unix.SockaddrInet4:
			a.port = netip.AddrPortFrom(netip.AddrFrom4(address.Addr), uint16(address.Port))
		case *unix.SockaddrInet6:
			a.port = netip.AddrPortFrom(netip.AddrFrom16(address.Addr).Unmap(), uint16(address.Port))
			onlyIPv6, _ := unix.GetsockoptInt(int(fd), unix.SOL_IPV6, unix.IPV6_V6ONLY)
			a.bothFamilies = onlyIPv6 == 0 && a.port.Addr().IsUnspecified()
		}
	})
	return a
}

// overlaps reports whether the socket leaves no room for a listener of its protocol.
func (a inheritedAddress) overlaps(listener netip.AddrPort) bool {
	ours, theirs := listener.Addr().WithZone(""), a.port.Addr()
	return listener.Port() == a.port.Port() && (ours.Is4() == theirs.Is4() || a.bothFamilies) &&
		(ours == theirs || ours.IsUnspecified() || theirs.IsUnspecified())
}

// isAt also sees through links, such as that from /var/run to /run.
func (a inheritedAddress) isAt(path string) bool {
	ours, ourErr := os.Stat(path)
	theirs, theirErr := os.Stat(a.path)
	return a.path == path || ourErr == nil && theirErr == nil && os.SameFile(ours, theirs)
}

// leftToOpen returns the listeners that no inherited socket stands in for.
func (d *Daemon) leftToOpen() (_ *config.Listen, err error) {
	given := d.config.Listen
	if given == nil {
		given, err = defaultListen()
		if err != nil {
			return nil, err
		}
	}
	listen := *given
	for _, socket := range d.options.Inherited {
		switch a := addressOf(socket); {
		case a.path != "":
			if d.config.Listen == nil || a.isAt(listen.Unix) {
				listen.Unix = ""
			}
		case a.datagram:
			listen.UDP = d.without(listen.UDP, a)
		default:
			listen.TCP = d.without(listen.TCP, a)
		}
	}
	return &listen, nil
}

func (d *Daemon) without(listeners []netip.AddrPort, inherited inheritedAddress) (left []netip.AddrPort) {
	for _, listener := range listeners {
		switch {
		case !inherited.overlaps(listener):
			left = append(left, listener)
		case listener != inherited.port:
			d.log.Info("an inherited socket takes the place of a listener", "inherited", inherited.port, "listener", listener)
		}
	}
	return left
}

// inherit takes over the inherited Unix sockets, or the others.
func (d *Daemon) inherit(local bool) (err error) {
	d.options.Inherited = slices.DeleteFunc(d.options.Inherited, func(socket *os.File) bool {
		if local != (addressOf(socket).path != "") {
			return false
		}
		err = errors.Join(err, d.faces.Inherit(socket))
		return true
	})
	return err
}
