package face

import (
	"cmp"
	"net/netip"

	"forwarderd/face/internal/transport"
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
	// OnDemandMTU, unless 0, bounds the frames of the datagram faces that peers make.
	OnDemandMTU int
	// ManagementGroup, unless nil, is a group whose members have full rights.
	ManagementGroup *uint32
	// PrivilegedLoopbackTCP gives full rights to the TCP peers on loopback, and
	// PrivilegedLocal to every local application.
	PrivilegedLoopbackTCP, PrivilegedLocal bool
	// LocalTCP, unless nil, replaces loopback as the subnets in which both ends of a TCP
	// face must be for it to be local. One that follows a ! is left out, and * is every one.
	LocalTCP []string
	// UDPMTU, unless 0, bounds the frames of the unicast UDP faces that have no MTU of their own.
	UDPMTU int
	// NoMarking turns congestion marks off in the settings that faces start with.
	NoMarking bool
	// MeasureCosts measures the cost of every face to another host, while none has one set.
	MeasureCosts bool
}

// SetLimits also closes the on-demand UDP faces of hosts that are no longer allowed.
func (s *System) SetLimits(l Limits) {
	l.MaxFaces, l.StreamQueue = cmp.Or(l.MaxFaces, DefaultMaxFaces), cmp.Or(l.StreamQueue, DefaultStreamQueue)
	s.env.Limits.Store(new(transport.Limits(l)))
	s.udp.CloseDisallowed()
	s.table.followLimits()
}
