package face

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/zeebo/xxh3"
)

// Defaults for Limits.
const (
	DefaultMaxFaces    = 16384
	DefaultStreamQueue = 8 << 20
)

// Limits are the options that may change while a System runs. A zero value is the default.
type Limits struct {
	// MaxFaces bounds the faces. On-demand datagram faces, which anyone can
	// cause with a forged packet, may be at most half of them.
	MaxFaces int
	// StreamQueue bounds the bytes that wait for each slow reader.
	StreamQueue int
	// UDPAllow, unless nil, lists the subnets whose hosts may make a UDP face.
	UDPAllow []netip.Prefix
	// UDPRate, unless 0, is the bytes a second that such faces send to one host.
	UDPRate int64
	// ManagementGroup, unless nil, is a group whose members have full rights.
	ManagementGroup *uint32
}

func (l *Limits) allows(ip netip.Addr) bool {
	return l.UDPAllow == nil || slices.ContainsFunc(l.UDPAllow, func(subnet netip.Prefix) bool { return subnet.Contains(ip.WithZone("")) })
}

// SetLimits also closes the on-demand UDP faces of hosts that are no longer allowed.
func (s *System) SetLimits(l Limits) {
	l.MaxFaces, l.StreamQueue = cmp.Or(l.MaxFaces, DefaultMaxFaces), cmp.Or(l.StreamQueue, DefaultStreamQueue)
	s.limits.Store(&l)
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, c := range s.udp {
		for address, p := range c.peers {
			if p.face.isStranger() && !l.allows(address.addrPort().Addr()) {
				s.removeLocked(p.face)
			}
		}
	}
}

// Hosts share this many allowances, by hash. One for each face would not do, as
// whoever forges a victim's address can vary the port.
const allowances = 4096

func allowanceOf(ip netip.Addr, seed uint64) int {
	if ip.Is6() && !ip.IsLinkLocalUnicast() {
		ip = netip.PrefixFrom(ip.WithZone(""), 64).Masked().Addr()
	}
	return int(xxh3.HashSeed(ip.AsSlice(), seed) % allowances)
}

// withinRate charges a frame to a host's allowance, which may run a second ahead.
func (s *System) withinRate(now time.Duration, allowance, size int) bool {
	rate := s.limits.Load().UDPRate
	if rate == 0 {
		return true
	}
	for spentUntil := &s.spentUntil[allowance]; ; {
		old := spentUntil.Load()
		if time.Duration(old) > now+time.Second {
			return false
		}
		if spentUntil.CompareAndSwap(old, max(old, int64(now))+int64(size)*int64(time.Second)/rate) {
			return true
		}
	}
}
