package face

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"

	"golang.org/x/sys/unix"
)

// Inherit accepts peers on a Unix, TCP or UDP socket that a service manager has
// opened. It closes the file.
func (s *System) Inherit(file *os.File) error {
	defer file.Close()
	if conn, err := net.FilePacketConn(file); err == nil {
		if udp, ok := conn.(*net.UDPConn); ok {
			return s.inheritUDP(udp)
		}
		_ = conn.Close()
	}
	listener, err := net.FileListener(file)
	switch {
	case err != nil:
		return fmt.Errorf("inherited socket %s: %w", file.Name(), err)
	case listener.Addr().Network() == "tcp":
		return s.serveTCP(listener)
	case listener.Addr().Network() == "unix":
		return s.serveUnix(listener)
	}
	return errors.Join(fmt.Errorf("inherited socket %s is none of Unix stream, TCP and UDP", file.Name()), listener.Close())
}

// inheritUDP has one loop receive, as no socket of this user can share the port.
func (s *System) inheritUDP(conn *net.UDPConn) (err error) {
	defer conn.Close()
	local := conn.LocalAddr().(*net.UDPAddr).AddrPort()
	local = netip.AddrPortFrom(local.Addr().Unmap(), local.Port())
	if local.Addr() == netip.IPv6Unspecified() && !onlyIPv6(conn) {
		return errors.New("an inherited UDP socket must be of one IP family; set BindIPv6Only=ipv6-only")
	}
	fds := make([]int, len(s.loops))
	for i := range fds {
		if fds[i], err = copyDescriptor(conn); err != nil {
			return err
		}
	}
	if err := tuneUDP(fds[0], local.Addr(), false); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	c := s.addChannelLocked(fds, local, true, 1)
	s.channels = append(s.channels, formatURI("udp", c.local))
	return nil
}

func onlyIPv6(conn *net.UDPConn) (only bool) {
	if raw, err := conn.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) {
			option, _ := unix.GetsockoptInt(int(fd), unix.SOL_IPV6, unix.IPV6_V6ONLY)
			only = option != 0
		})
	}
	return only
}
