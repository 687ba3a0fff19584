// Package netwatch keeps one current picture of the host's network: its
// interfaces, their addresses, and the neighbours that do not answer. Routes may
// number a million, so they are not copied: a change is announced, and the
// kernel is asked about each destination.
package netwatch

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"forwarderd/internal/devices"
)

// MAC is an Ethernet address.
type MAC [6]byte

func (m MAC) String() string { return net.HardwareAddr(m[:]).String() }

// Multicast reports whether the address is a group's.
func (m MAC) Multicast() bool { return m[0]&1 != 0 }

// LinkID identifies an interface for as long as sockets on it stay valid. An
// index alone does not: an interface may leave and come back with the same one,
// and one that has been too narrow for IPv6 has lost its groups.
type LinkID struct {
	Index       int
	incarnation uint64
}

// Link is a network interface.
type Link struct {
	LinkID
	Name string
	MTU  int
	// Enabled means that it is switched on, and Running that it also has a carrier.
	Enabled, Running    bool
	Loopback, Multicast bool
	// MAC is zero unless it carries Ethernet frames.
	MAC MAC
	// Master is the index of the bridge or bond whose port it is, or 0.
	Master int
	// Addresses leaves out those that are still being checked for duplicates.
	Addresses []netip.Addr

	// subnets are those of the addresses, or their far ends on a point-to-point link.
	subnets []netip.Prefix
	// underlies is true if another interface, such as a VLAN, is built on it.
	underlies bool
}

// The reasons for which an interface or an address cannot be used.
var (
	ErrNoInterface = errors.New("no such interface")
	ErrSwitchedOff = errors.New("it is switched off")
	ErrNoCarrier   = errors.New("it has no carrier")
	ErrNoAddress   = errors.New("this host does not have the address")
	ErrNoRoute     = errors.New("no IP route")
	ErrUnanswered  = errors.New("no answer to ARP or neighbour discovery")
)

// Device returns what a selection of interfaces goes by.
func (l *Link) Device() devices.Device {
	return devices.Device{Name: l.Name, MAC: l.MAC[:], Addresses: l.Addresses}
}

// Check fails unless the interface can carry frames.
func (l *Link) Check() error {
	switch {
	case !l.Enabled:
		return fmt.Errorf("interface %q: %w", l.Name, ErrSwitchedOff)
	case !l.Running:
		return fmt.Errorf("interface %q: %w", l.Name, ErrNoCarrier)
	}
	return nil
}

// Neighbours reports whether an address is in one of the interface's subnets.
func (l *Link) Neighbours(ip netip.Addr) bool {
	if ip.Zone() != "" {
		return ip.Zone() == strconv.Itoa(l.Index)
	}
	return slices.ContainsFunc(l.subnets, func(subnet netip.Prefix) bool { return subnet.Contains(ip) })
}

// neighbour is a host on a link.
type neighbour struct {
	index int
	ip    netip.Addr
}

// Picture is the host at one moment. It never changes.
type Picture struct {
	Links []*Link

	byName     map[string]*Link
	byIndex    map[int]*Link
	unanswered map[neighbour]bool
	// unreadable is why there are no links, if they have never been read.
	unreadable error
}

// Link returns the interface with a name.
func (p *Picture) Link(name string) (*Link, error) {
	if l := p.byName[name]; l != nil {
		return l, nil
	}
	return nil, fmt.Errorf("interface %q: %w", name, cmp.Or(p.unreadable, ErrNoInterface))
}

// At returns the interface with an index, or nil.
func (p *Picture) At(index int) *Link { return p.byIndex[index] }

// Numbered returns an address with the index of its zone, as sockets need it. The
// net package would remember a name's index after the interface had gone.
func (p *Picture) Numbered(address netip.AddrPort) (netip.AddrPort, LinkID, error) {
	zone := p.Named(address).Addr().Zone()
	if zone == "" {
		return address, LinkID{}, nil
	}
	l, err := p.Link(zone)
	if err != nil {
		return netip.AddrPort{}, LinkID{}, err
	}
	return withZone(address, strconv.Itoa(l.Index)), l.LinkID, nil
}

// Named returns an address with the name of its zone, as people know it.
func (p *Picture) Named(address netip.AddrPort) netip.AddrPort {
	if index, err := strconv.Atoi(address.Addr().Zone()); err == nil && p.At(index) != nil {
		return withZone(address, p.At(index).Name)
	}
	return address
}

func withZone(address netip.AddrPort, zone string) netip.AddrPort {
	return netip.AddrPortFrom(address.Addr().WithZone(zone), address.Port())
}

// Segment returns the index of the interface whose link a host is on, or 0 if that
// is not certain. Its zone must be a number. arrival, unless 0, is where its packets come in.
func (p *Picture) Segment(ip netip.Addr, arrival int) (segment int32) {
	links := p.Links
	if l := p.At(arrival); l != nil {
		links = []*Link{l}
	}
	for _, l := range links {
		if l.Running && l.Neighbours(ip) {
			if segment != 0 {
				return 0
			}
			segment = int32(l.Index)
		}
	}
	return segment
}

// Stranded reports whether the host has an address only on interfaces that are down.
func (p *Picture) Stranded(ip netip.Addr) (stranded bool) {
	for _, l := range p.Links {
		if slices.Contains(l.Addresses, ip.WithZone("")) {
			if l.Running {
				return false
			}
			stranded = true
		}
	}
	return stranded
}

// readLinks replaces the links. One keeps its identity from before while its sockets stay valid.
func (p *Picture) readLinks(stale *staleness, incarnation uint64) error {
	links, err := netlink.LinkList()
	if err != nil {
		return err
	}
	addresses, err := netlink.AddrList(nil, netlink.FAMILY_ALL)
	if err != nil {
		return err
	}
	before := p.byIndex
	*p = Picture{byName: map[string]*Link{}, byIndex: map[int]*Link{}, unanswered: p.unanswered}
	for _, link := range links {
		l := describe(link.Attrs())
		l.incarnation = incarnation
		if old := before[l.Index]; old != nil && !stale.invalidates(old, l) {
			l.LinkID = old.LinkID
		}
		p.Links, p.byIndex[l.Index], p.byName[l.Name] = append(p.Links, l), l, l
		for _, name := range link.Attrs().AltNames {
			p.byName[name] = l
		}
	}
	for _, link := range links {
		// A veth's parent is its peer, and any other's may be in another namespace.
		if parent := p.byIndex[link.Attrs().ParentIndex]; parent != nil && link.Type() != "veth" && link.Attrs().NetNsID < 0 {
			parent.underlies = true
		}
	}
	for _, address := range addresses {
		if l := p.byIndex[address.LinkIndex]; l != nil && address.Flags&unix.IFA_F_TENTATIVE == 0 {
			subnet := cmp.Or(address.Peer, address.IPNet)
			bits, _ := subnet.Mask.Size()
			l.Addresses, l.subnets = append(l.Addresses, addrOf(address.IP)), append(l.subnets, netip.PrefixFrom(addrOf(subnet.IP), bits))
		}
	}
	return nil
}

func describe(attrs *netlink.LinkAttrs) *Link {
	has := func(flags uint32) bool { return attrs.RawFlags&flags == flags }
	l := &Link{
		LinkID: LinkID{Index: attrs.Index}, Name: attrs.Name, MTU: attrs.MTU, Master: attrs.MasterIndex,
		Enabled: has(unix.IFF_UP), Running: has(unix.IFF_UP | unix.IFF_RUNNING), Loopback: has(unix.IFF_LOOPBACK), Multicast: has(unix.IFF_MULTICAST),
	}
	if attrs.EncapType == "ether" {
		copy(l.MAC[:], attrs.HardwareAddr)
	}
	return l
}

// readNeighbours counts one that has failed as unanswered while it is being tried
// again, which under traffic starts before its failure can be read.
func (p *Picture) readNeighbours(justFailed map[neighbour]bool) error {
	entries, err := netlink.NeighList(0, netlink.FAMILY_ALL)
	if err != nil {
		return err
	}
	unanswered := map[neighbour]bool{}
	for _, entry := range entries {
		n := neighbour{entry.LinkIndex, addrOf(entry.IP)}
		if entry.State == netlink.NUD_FAILED || entry.State == netlink.NUD_INCOMPLETE && (p.unanswered[n] || justFailed[n]) {
			unanswered[n] = true
		}
	}
	p.unanswered = unanswered
	return nil
}

func addrOf(ip net.IP) netip.Addr {
	address, _ := netip.AddrFromSlice(ip)
	return address.Unmap()
}
