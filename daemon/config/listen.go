package config

import (
	"cmp"
	"net"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"forwarderd/face"
	"forwarderd/internal/devices"
	"forwarderd/table"
)

func (l *Listen) read(key keys) {
	socket := key("unix")
	l.Unix, _ = socket.text()
	l.Unix = strings.TrimPrefix(l.Unix, "unix://")
	if len(l.Unix) > face.MaxSocketPath {
		socket.fail("a socket's path has at most %d bytes", face.MaxSocketPath)
	}
	l.UDP, l.TCP = readAddresses(key("udp"), nil), readAddresses(key("tcp"), nil)
	l.WebSocket, l.WebSocketOrigins = readAddresses(key("websocket"), l.TCP), readOrigins(key("websocket_origins"))
	l.Ethernet, l.Multicast = readDevices(key("ethernet")), readDevices(key("multicast"))
	l.MulticastGroups, l.AdHoc = readGroups(key("multicast_groups")), key("ad_hoc").boolean(false)
	l.readEthernetMulticast(key)
	l.LocalTCP = readLocalSubnets(key("tcp_local"))
	l.Pprof = key("pprof").boolean(false)
	metrics := key("metrics")
	l.Metrics, _ = metrics.text()
	if l.Metrics != "" {
		_, port, _ := net.SplitHostPort(l.Metrics)
		if _, err := strconv.ParseUint(port, 10, 16); err != nil {
			metrics.want(`an address and a port, such as "127.0.0.1:9363"`)
		}
	}
}

func (l *Listen) readEthernetMulticast(key keys) {
	interfaces, group, adHoc := key("ethernet_multicast"), key("ethernet_group"), key("ethernet_ad_hoc")
	if interfaces.present() {
		l.EthernetMulticast = append([]string{}, readDevices(interfaces)...)
	}
	if adHoc.present() {
		l.EthernetAdHoc = new(adHoc.boolean(false))
	}
	text, _ := group.raw.(string)
	address, ok := parseEthernetGroup(strings.TrimSpace(text))
	if !ok {
		group.want(ethernetGroupWanted)
	}
	l.EthernetGroup = address
}

const ethernetGroupWanted = `a multicast address such as "01:00:5e:00:17:aa"`

// parseEthernetGroup returns zero for the default.
func parseEthernetGroup(text string) (group [6]byte, ok bool) {
	address, _ := net.ParseMAC(text)
	if len(address) != len(group) || address[0]&1 == 0 {
		return group, false
	}
	if [6]byte(address) != face.DefaultEthernetGroup() {
		group = [6]byte(address)
	}
	return group, true
}

// Interfaces returns the interfaces to listen on, with the defaults filled in.
func (l *Listen) Interfaces() face.Interfaces {
	linkTypes := map[bool]table.LinkType{false: table.MultiAccess, true: table.AdHoc}
	i := face.Interfaces{
		Ethernet: l.Ethernet, EthernetMulticast: l.EthernetMulticast, EthernetGroup: cmp.Or(l.EthernetGroup, face.DefaultEthernetGroup()),
		EthernetLinkType: linkTypes[*cmp.Or(l.EthernetAdHoc, &l.AdHoc)],
		Multicast:        l.Multicast, Groups: l.MulticastGroups, LinkType: linkTypes[l.AdHoc],
	}
	if l.EthernetMulticast == nil {
		i.EthernetMulticast = l.Ethernet
	}
	return i
}

func readLocalSubnets(list value) (subnets []string) {
	if list.present() {
		subnets = []string{}
	}
	for _, v := range list.list() {
		text, _ := v.raw.(string)
		subject := strings.TrimPrefix(strings.TrimSpace(text), "!")
		if subnet, err := netip.ParsePrefix(subject); subject != "*" && (err != nil || subnet != subnet.Masked()) {
			v.want(`a subnet such as "10.0.0.0/8", one to leave out such as "!10.9.0.0/16", or "*"`)
		}
		subnets = append(subnets, strings.TrimSpace(text))
	}
	return subnets
}

// readAddresses refuses one that could never be open beside the others, or those taken.
func readAddresses(list value, taken []netip.AddrPort) (addresses []netip.AddrPort) {
	for _, v := range list.list() {
		text, _ := v.raw.(string)
		address, err := netip.ParseAddrPort(strings.Replace(strings.TrimSpace(text), "localhost:", "127.0.0.1:", 1))
		address = netip.AddrPortFrom(address.Addr().Unmap(), address.Port())
		switch {
		case err != nil || address.Addr().IsMulticast():
			v.want(`an address of this host and a port, such as "0.0.0.0:6363" or "[::]:6363"`)
		case address.Port() != 0 && slices.Contains(addresses, address):
			v.fail("%s is listed twice", address)
		case slices.ContainsFunc(slices.Concat(taken, addresses), func(other netip.AddrPort) bool { return overlap(address, other) }):
			v.fail("%s overlaps another listener on that port", address)
		default:
			addresses = append(addresses, address)
		}
	}
	return addresses
}

func overlap(a, b netip.AddrPort) bool {
	return a.Port() != 0 && a.Port() == b.Port() && a.Addr().Is4() == b.Addr().Is4() && (a == b || a.Addr().IsUnspecified() || b.Addr().IsUnspecified())
}

func readOrigins(list value) (origins []string) {
	for _, v := range list.list() {
		text, _ := v.raw.(string)
		text = strings.TrimSuffix(strings.TrimSpace(text), "/")
		if u, err := url.Parse(strings.ReplaceAll(text, "*", "1")); text == "*" || err == nil && u.Scheme != "" && u.Host != "" && u.Path == "" {
			origins = append(origins, text)
		} else {
			v.want(`an origin such as "https://example.org" or "http://localhost:*", or "*" for any`)
		}
	}
	return origins
}

func readDevices(list value) (selectors []string) {
	for _, v := range list.list() {
		text, ok := v.text()
		if ok {
			ok = v.check(devices.Selector(text).Check())
		}
		switch {
		case !ok:
		case slices.Contains(selectors, text):
			v.fail("%q is listed twice", text)
		default:
			selectors = append(selectors, text)
		}
	}
	if len(selectors) > 0 && !slices.ContainsFunc(selectors, func(text string) bool { return !devices.Selector(text).Excludes() }) {
		list.fail(`it only leaves interfaces out; add "*" to select the others`)
	}
	return selectors
}

func readGroups(list value) (groups []netip.AddrPort) {
	if !list.present() {
		return face.DefaultGroups()
	}
	for _, v := range list.list() {
		text, _ := v.raw.(string)
		switch group, err := netip.ParseAddrPort(strings.TrimSpace(text)); {
		case err != nil || !group.Addr().IsMulticast() || group.Addr().Is4In6() || group.Port() == 0:
			v.want(`a multicast group and a port, such as "224.0.23.170:56363" or "[ff02::1234]:56363"`)
		case slices.ContainsFunc(groups, func(other netip.AddrPort) bool { return other.Addr().Is4() == group.Addr().Is4() }):
			v.fail("there may be one IPv4 group and one IPv6 group")
		default:
			groups = append(groups, group)
		}
	}
	return groups
}

// makesFace reports whether a name is that of a multicast face on a selected interface.
func (l *Listen) makesFace(name string) bool {
	if l == nil {
		return false
	}
	selected := func(selection devices.Selection, suffix string) bool {
		device, ok := strings.CutSuffix(name, suffix)
		return ok && selection.Has(devices.Device{Name: device})
	}
	return selected(l.Interfaces().EthernetMulticast, face.EthernetFaceName("")) || slices.ContainsFunc(l.MulticastGroups, func(group netip.AddrPort) bool {
		return selected(l.Multicast, face.MulticastFaceName("", group.Addr()))
	})
}
