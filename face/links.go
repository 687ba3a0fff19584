package face

import (
	"fmt"
	"net/netip"

	"forwarderd/face/internal/ethernet"
	"forwarderd/face/internal/netwatch"
	"forwarderd/face/internal/transport"
	"forwarderd/internal/devices"
	"forwarderd/table"
)

// CheckDeviceName reports whether a network interface could have this name.
func CheckDeviceName(name string) error { return devices.CheckName(name) }

// DefaultGroups returns the UDP multicast groups that NFD uses.
func DefaultGroups() []netip.AddrPort {
	return []netip.AddrPort{netip.MustParseAddrPort("224.0.23.170:56363"), netip.MustParseAddrPort("[ff02::1234]:56363")}
}

// DefaultEthernetGroup returns the Ethernet multicast group that NFD uses.
func DefaultEthernetGroup() [6]byte { return ethernet.DefaultGroup }

// CheckEthernetPermitted fails if this process may not have Ethernet faces.
func CheckEthernetPermitted() error { return ethernet.Permitted() }

// EthernetFaceName returns the name of an interface's Ethernet multicast face.
func EthernetFaceName(device string) string { return device + "-ether" }

// MulticastFaceName returns the name of an interface's face to a UDP group.
func MulticastFaceName(device string, group netip.Addr) string {
	return device + "-udp" + transport.Family(group)
}

// ListenEthernet accepts peers on an interface, and makes its multicast face.
func (s *System) ListenEthernet(device string, linkType table.LinkType) error {
	if !s.env.Patient {
		if _, err := ethernet.Check(s.env.Host.Refresh(), device); err != nil {
			return fmt.Errorf("%w: %w", ErrUnsupported, err)
		}
	}
	if err := s.ethernet.Join(EthernetFaceName(device), device, ethernet.DefaultGroup, linkType); err != nil {
		return err
	}
	return s.ethernet.Listen(device)
}

// JoinGroup makes a face to a UDP multicast group on one interface. It is down
// while the interface is, or has no address of the group's family.
func (s *System) JoinGroup(device string, group netip.AddrPort, linkType table.LinkType) error {
	if !s.env.Patient {
		if _, err := s.env.Host.Refresh().Link(device); err != nil {
			return err
		}
	}
	return s.udp.Join(MulticastFaceName(device, group.Addr()), device, group, linkType)
}

// Interfaces selects network interfaces to listen on. Each element of its lists is a name
// such as eth0, a pattern such as eth*, an address, or an exclusion such as !eth9.
type Interfaces struct {
	// Ethernet selects the interfaces on which to accept peers.
	Ethernet []string
	// EthernetMulticast selects those on which to join the EthernetGroup.
	EthernetMulticast []string
	EthernetGroup     [6]byte
	EthernetLinkType  table.LinkType
	// Multicast selects those on which to join the UDP Groups.
	Multicast []string
	Groups    []netip.AddrPort
	LinkType  table.LinkType
}

// ListenOn makes channels and multicast faces, and follows the interfaces from then on.
// One that is selected by name always has its faces. One that a pattern selects gets
// them when it is switched on, and loses them once it has gone and no route uses them.
// A later call replaces the selection.
func (s *System) ListenOn(i Interfaces) error {
	carriesEthernet := func(l *netwatch.Link) bool { return l.MAC != netwatch.MAC{} }
	rules := []*interfaceRule{{
		kind: fmt.Sprint(i.EthernetGroup, i.EthernetLinkType), selection: i.EthernetMulticast, suffix: EthernetFaceName(""), suits: carriesEthernet,
		open: func(device string) error {
			return s.ethernet.Join(EthernetFaceName(device), device, i.EthernetGroup, i.EthernetLinkType)
		},
		close: func(device string) { s.Destroy(s.Named(EthernetFaceName(device))) },
	}, {
		kind: "channel", selection: i.Ethernet, suits: carriesEthernet, open: s.ethernet.Listen, close: s.ethernet.StopListening,
	}}
	for _, group := range i.Groups {
		name := func(device string) string { return MulticastFaceName(device, group.Addr()) }
		rules = append(rules, &interfaceRule{
			kind: fmt.Sprint(group, i.LinkType), selection: i.Multicast, suffix: name(""),
			suits: func(l *netwatch.Link) bool { return l.Multicast && !l.Loopback },
			open:  func(device string) error { return s.udp.Join(name(device), device, group, i.LinkType) },
			close: func(device string) { s.Destroy(s.Named(name(device))) },
		})
	}
	return s.follow(rules)
}
