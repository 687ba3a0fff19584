package config

import (
	"cmp"
	"fmt"
	"math"
	"net"
	"net/netip"
	"slices"
	"strings"
	"time"

	"forwarderd/daemon/config/internal/info"
	"forwarderd/face"
	"forwarderd/internal/devices"
	"forwarderd/internal/socketpath"
	"forwarderd/ndn"
)

const nfdWebSocketPort = 9696

func (f *nfdFile) readFaceSystem(n *info.Node) {
	marking := true
	udpIdle, etherIdle := idleTimeout{}, idleTimeout{}
	f.section(n, nfdKeys{
		"general":      {func(n *info.Node) { f.section(n, nfdKeys{"enable_congestion_marking": f.yesNo(&marking)}) }, once},
		"unix":         {f.readUnix, once},
		"tcp":          {f.readTCP, once},
		"udp":          {func(n *info.Node) { f.readUDP(n, &udpIdle) }, once},
		"ether":        {func(n *info.Node) { f.readEther(n, &etherIdle) }, once},
		"websocket":    {f.readWebSocket, once},
		"netdev_bound": {f.readNetdevBound, once},
	})
	f.NoMarking = !marking
	f.IdleTimeout = cmp.Or(udpIdle.Duration, etherIdle.Duration, f.IdleTimeout)
	if etherIdle.Node != nil && etherIdle.Duration != f.IdleTimeout {
		f.note(etherIdle.Node, "Ethernet faces have the UDP faces' idle time of %s, since the router has one for both", f.IdleTimeout)
	}
	if l := f.Listen; len(l.TCP) > 0 && len(l.WebSocket) > 0 && overlap(l.TCP[0], l.WebSocket[0]) {
		f.fail(n, "tcp and websocket have the same port")
	}
}

// idleTimeout is zero without its section, and otherwise has the line that set it or else the section.
type idleTimeout struct {
	time.Duration
	*info.Node
}

func (f *nfdFile) idleTimeout(section *info.Node, to *idleTimeout) nfdKey {
	*to = idleTimeout{face.DefaultIdleTimeout, section}
	return nfdKey{func(n *info.Node) {
		seconds := int64(face.DefaultIdleTimeout.Seconds())
		wholeNumber(f, &seconds, 0, math.MaxUint32)(n)
		*to = idleTimeout{time.Duration(seconds) * time.Second, n}
		if seconds == 0 || to.Duration > longestIdleTimeout {
			to.Duration = longestIdleTimeout
			f.note(n, "a face may be silent for at most 30 days")
		}
	}, last}
}

func (f *nfdFile) readUnix(n *info.Node) {
	f.Listen.Unix = socketpath.System
	f.section(n, nfdKeys{"path": {parsed(f, &f.Listen.Unix, fmt.Sprintf("a path of at most %d bytes", face.MaxSocketPath), func(path string) (string, bool) {
		return path, len(path) <= face.MaxSocketPath
	}), last}})
}

// ipChannel is what the sections for TCP, UDP and WebSocket have in common.
type ipChannel struct {
	listen, ipv4, ipv6 bool
	port               uint16
}

func (f *nfdFile) readIPChannel(n *info.Node, port uint16, keys nfdKeys) ipChannel {
	c := ipChannel{listen: true, ipv4: true, ipv6: true, port: port}
	keys["listen"], keys["enable_v4"], keys["enable_v6"] = f.yesNo(&c.listen), f.yesNo(&c.ipv4), f.yesNo(&c.ipv6)
	keys["port"] = nfdKey{wholeNumber(f, &c.port, 0, math.MaxUint16), last}
	f.section(n, keys)
	f.allowScheme(n.Key+"4", c.ipv4)
	f.allowScheme(n.Key+"6", c.ipv6)
	return c
}

func (f *nfdFile) allowScheme(scheme string, allowed bool) {
	m := &f.Management
	m.RefusedSchemes = slices.DeleteFunc(m.RefusedSchemes, func(refused string) bool { return allowed && refused == scheme })
	if len(m.RefusedSchemes) == 0 {
		m.RefusedSchemes = nil
	}
}

func (c ipChannel) listeners() (addresses []netip.AddrPort) {
	if c.listen && c.ipv4 {
		addresses = append(addresses, netip.AddrPortFrom(netip.IPv4Unspecified(), c.port))
	}
	if c.listen && c.ipv6 {
		addresses = append(addresses, netip.AddrPortFrom(netip.IPv6Unspecified(), c.port))
	}
	return addresses
}

func (f *nfdFile) needFamily(n *info.Node, c ipChannel) {
	if !c.ipv4 && !c.ipv6 {
		f.fail(n, "turns off both IPv4 and IPv6; remove the section instead")
	}
}

func (f *nfdFile) readTCP(n *info.Node) {
	channel := f.readIPChannel(n, face.DefaultPort, nfdKeys{"local": {f.readLocalTCP, once}})
	f.needFamily(n, channel)
	f.Listen.TCP = channel.listeners()
}

func (f *nfdFile) readLocalTCP(n *info.Node) {
	keys := nfdKeys{}
	selection := f.lists(keys, "subnet")
	f.section(n, keys)
	if subnets := selection(); !slices.Equal(subnets, []string{"127.0.0.0/8", "::1/128"}) {
		f.Listen.LocalTCP = append([]string{}, subnets...)
	}
}

func (f *nfdFile) readWebSocket(n *info.Node) {
	channel := f.readIPChannel(n, nfdWebSocketPort, nfdKeys{})
	f.needFamily(n, channel)
	if channel.listen {
		f.Listen.WebSocket, f.Listen.WebSocketOrigins = channel.listeners(), []string{"*"}
	}
}

func (f *nfdFile) readUDP(n *info.Node, idle *idleTimeout) {
	l, multicast, mtu := f.Listen, true, ndn.MaxFrameSize
	usual := face.DefaultGroups()
	group4, port4, group6, port6 := usual[0].Addr(), usual[0].Port(), usual[1].Addr(), usual[1].Port()
	keys := nfdKeys{
		"idle_timeout":        f.idleTimeout(n, idle),
		"unicast_mtu":         {wholeNumber(f, &mtu, face.MinMTU, ndn.MaxFrameSize), last},
		"keep_alive_interval": {f.noEffect, each},
		"mcast":               f.yesNo(&multicast),
		"mcast_ad_hoc":        f.yesNo(&l.AdHoc),
		"mcast_group":         f.ipGroup(&group4),
		"mcast_group_v6":      f.ipGroup(&group6),
		"mcast_port":          {wholeNumber(f, &port4, 1, math.MaxUint16), last},
		"mcast_port_v6":       {wholeNumber(f, &port6, 1, math.MaxUint16), last},
	}
	selection := f.lists(keys, "ifname", "ether", "subnet")
	channel := f.readIPChannel(n, face.DefaultPort, keys)
	l.UDP = channel.listeners()
	if mtu < ndn.MaxFrameSize {
		f.UDPMTU = mtu
	}
	if !multicast {
		f.needFamily(n, channel)
		return
	}
	l.Multicast, l.MulticastGroups = selection(), []netip.AddrPort{netip.AddrPortFrom(group4, port4), netip.AddrPortFrom(group6, port6)}
}

func (f *nfdFile) noEffect(n *info.Node) { f.note(n, "has no effect, as in NFD") }

// ipGroup reads a group of the family that the default has.
func (f *nfdFile) ipGroup(to *netip.Addr) nfdKey {
	usual := *to
	return nfdKey{parsed(f, to, "a multicast group such as "+usual.String(), func(text string) (netip.Addr, bool) {
		group, err := netip.ParseAddr(text)
		return group, err == nil && group.IsMulticast() && !group.Is4In6() && group.Is4() == usual.Is4() && group.Zone() == ""
	}), last}
}

func (f *nfdFile) readEther(n *info.Node, idle *idleTimeout) {
	l, listen, multicast := f.Listen, true, true
	l.EthernetAdHoc = new(false)
	keys := nfdKeys{
		"listen":       f.yesNo(&listen),
		"idle_timeout": f.idleTimeout(n, idle),
		"mcast":        f.yesNo(&multicast),
		"mcast_ad_hoc": f.yesNo(l.EthernetAdHoc),
		"mcast_group":  {parsed(f, &l.EthernetGroup, ethernetGroupWanted, parseEthernetGroup), last},
	}
	selection := f.lists(keys, "ifname", "ether", "subnet")
	f.section(n, keys)
	f.allowScheme("ether", true)
	if listen {
		l.Ethernet = []string{"*"}
	}
	l.EthernetMulticast = []string{}
	if multicast {
		l.EthernetMulticast = append(l.EthernetMulticast, selection()...)
	}
}

func (f *nfdFile) readNetdevBound(n *info.Node) {
	for _, rule := range f.children(n) {
		f.fail(rule, "is not supported, nor would NFD start with it; leave the section empty")
	}
}

// lists adds whitelist and blacklist to a section's keys. Once that has been read, the
// function returned gives them as one devices.Selection.
func (f *nfdFile) lists(keys nfdKeys, kinds ...string) (selection func() []string) {
	allowed, excluded := []string{"*"}, []string(nil)
	keys["whitelist"] = nfdKey{func(n *info.Node) { allowed = f.readList(n, "", kinds) }, once}
	keys["blacklist"] = nfdKey{func(n *info.Node) { excluded = f.readList(n, "!", kinds) }, once}
	return func() []string {
		if len(allowed) == 0 {
			return nil
		}
		return slices.Concat(allowed, excluded)
	}
}

func (f *nfdFile) readList(n *info.Node, mark string, kinds []string) (selectors []string) {
	for _, entry := range f.children(n) {
		var selector string
		switch {
		case entry.Key == "*" && entry.Value == "" && len(entry.Children) == 0:
			selector = "*"
		case !slices.Contains(kinds, entry.Key):
			f.fail(entry, "an entry is a * on a line of its own, or starts with %s", strings.Join(kinds, " or "))
		case entry.Key == "subnet":
			parsed(f, &selector, "a subnet such as 192.0.2.0/24", func(text string) (string, bool) {
				subnet, err := netip.ParsePrefix(text)
				return subnet.Masked().String(), err == nil
			})(entry)
		case entry.Key == "ether":
			parsed(f, &selector, "an address such as 02:00:00:00:00:01", func(text string) (string, bool) {
				mac, _ := net.ParseMAC(text)
				return mac.String(), len(mac) == 6
			})(entry)
		default:
			parsed(f, &selector, "an interface's name, or a pattern such as eth*", func(text string) (string, bool) {
				s := devices.Selector(text)
				return text, s.Check() == nil && !s.Excludes() && !s.ByAddress()
			})(entry)
		}
		if selector != "" && !slices.Contains(selectors, mark+selector) {
			selectors = append(selectors, mark+selector)
		}
		if len(selectors) > maxSelectors {
			f.fail(n, "has more than %d entries", maxSelectors)
			break
		}
	}
	return selectors
}

const maxSelectors = 4096
