// Package netdev asks the kernel about network interfaces.
package netdev

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"strings"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// MAC is an Ethernet address.
type MAC [6]byte

func (m MAC) String() string { return net.HardwareAddr(m[:]).String() }

// Multicast reports whether the address is a group's.
func (m MAC) Multicast() bool { return m[0]&1 != 0 }

// State is an interface at one moment. The zero value is one that does not exist.
type State struct {
	Index, MTU int
	// Up means that it is switched on and has a carrier.
	Up bool
	// MAC is zero unless it carries Ethernet frames.
	MAC MAC
	// Shared means that another interface is built on it, or that a queue or a filter handles its frames.
	Shared bool
	// IPv4 and IPv6 are one address of each family, if it has any.
	IPv4, IPv6 netip.Addr
}

// CheckName reports whether an interface could have this name.
func CheckName(name string) error {
	if name == "" || len(name) >= unix.IFNAMSIZ || strings.ContainsFunc(name, func(r rune) bool { return r <= ' ' || r == '/' || r == ':' }) {
		return fmt.Errorf("%q is not the name of an interface", name)
	}
	return nil
}

// ErrMissing is the error for a name that no interface has.
var ErrMissing = errors.New("no such interface")

// Lookup describes an interface.
func Lookup(name string) (State, error) {
	link, err := netlink.LinkByName(name)
	if _, missing := errors.AsType[netlink.LinkNotFoundError](err); missing {
		err = ErrMissing
	}
	if err != nil {
		return State{}, err
	}
	attrs := link.Attrs()
	const up = unix.IFF_UP | unix.IFF_RUNNING
	state := State{Index: attrs.Index, MTU: attrs.MTU, Up: attrs.RawFlags&up == up, Shared: shared(link)}
	if attrs.EncapType == "ether" {
		copy(state.MAC[:], attrs.HardwareAddr)
	}
	// A listing that a change has interrupted is followed by news of that change.
	addresses, _ := netlink.AddrList(link, netlink.FAMILY_ALL)
	for _, address := range addresses {
		switch ip, _ := netip.AddrFromSlice(address.IP); {
		case address.Flags&unix.IFA_F_TENTATIVE != 0:
		case ip.Unmap().Is4() && !state.IPv4.IsValid():
			state.IPv4 = ip.Unmap()
		case !ip.Unmap().Is4() && !state.IPv6.IsLinkLocalUnicast():
			state.IPv6 = ip
		}
	}
	return state, nil
}

// Watcher reports that some interface, or one of its addresses, has changed.
type Watcher struct{ socket *os.File }

// Watch starts to collect changes, to interfaces and, if this process may see
// them, to their filters.
func Watch() ([]*Watcher, error) {
	links, err := watch(unix.NETLINK_ROUTE, unix.RTMGRP_LINK|unix.RTMGRP_TC|unix.RTMGRP_IPV4_IFADDR|unix.RTMGRP_IPV6_IFADDR)
	if err != nil {
		return nil, err
	}
	if filters, err := watch(unix.NETLINK_NETFILTER, 1<<(unix.NFNLGRP_NFTABLES-1)); err == nil {
		return []*Watcher{links, filters}, nil
	}
	return []*Watcher{links}, nil
}

func watch(protocol int, groups uint32) (*Watcher, error) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, protocol)
	if err != nil {
		return nil, os.NewSyscallError("netlink socket", err)
	}
	w := &Watcher{os.NewFile(uintptr(fd), "netlink")}
	if err := unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: groups}); err != nil {
		w.Close()
		return nil, os.NewSyscallError("netlink bind", err)
	}
	return w, nil
}

// Next waits for a change, and reports false after Close. The news itself is
// not read: callers look the state up, so news that is lost does no harm.
func (w *Watcher) Next() bool {
	var start [1]byte
	_, err := w.socket.Read(start[:])
	return err == nil || errors.Is(err, unix.ENOBUFS)
}

// Close ends the watch.
func (w *Watcher) Close() { _ = w.socket.Close() }

// Towards returns the index of the interface that leads to an address, or 0.
func Towards(ip netip.Addr) int {
	if device, err := net.InterfaceByName(ip.Zone()); err == nil {
		return device.Index
	}
	routes, err := netlink.RouteGet(ip.AsSlice())
	if err != nil || len(routes) == 0 {
		return 0
	}
	return routes[0].LinkIndex
}

// Backlogs returns the bytes that wait to be sent, by interface index. An
// interface that cannot be read has none.
func Backlogs() map[int]int {
	backlogs := map[int]int{}
	disciplines, _ := netlink.QdiscList(nil)
	for _, d := range disciplines {
		if a := d.Attrs(); a.Parent == netlink.HANDLE_ROOT && a.Statistics != nil && a.Statistics.Queue != nil {
			backlogs[a.LinkIndex] = int(a.Statistics.Queue.Backlog)
		}
	}
	return backlogs
}
