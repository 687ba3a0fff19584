// Package udp carries faces over UDP, to single peers and to multicast groups.
package udp

import (
	"errors"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"sync"

	"forwarderd/face/internal/loop"
	"forwarderd/face/internal/netwatch"
	"forwarderd/face/internal/transport"
)

// Transport is a router's UDP channels.
type Transport struct {
	env        *transport.Env
	inboxes    []inbox // by loop
	allowances allowances

	mu       sync.Mutex
	channels []*channel
	// generation rises when a listening channel opens or closes.
	generation int
}

// New returns a transport with no channels.
func New(env *transport.Env) *Transport {
	t := &Transport{env: env, inboxes: make([]inbox, len(env.Services))}
	t.allowances.seed = rand.Uint64()
	for i := range t.inboxes {
		t.inboxes[i].init()
	}
	return t
}

// channel is a local UDP address, with a socket for each loop.
type channel struct {
	// local has a number for its zone.
	local netip.AddrPort
	// listening is false for a channel that only carries faces made from this
	// side, because no listening one could reach their peers.
	listening bool
	sockets   []*socket
	paths     map[sockaddr]*path // guarded by the transport's mutex; nil once closed
}

func formatURI(address netip.AddrPort) string { return transport.FormatURI("udp", address) }

// Listen accepts peers on an address. Port 0 picks a free one.
func (t *Transport) Listen(address netip.AddrPort) error {
	return t.env.KeepListener(&transport.IPListener{Address: address, URI: formatURI, Open: func(address netip.AddrPort) (uint16, func(), error) {
		t.mu.Lock()
		defer t.mu.Unlock()
		c, err := t.openChannelLocked(address, true)
		if err != nil {
			return 0, nil, err
		}
		return c.local.Port(), func() { t.closeChannel(c) }, nil
	}}, t.env.Patient)
}

// Inherit has one loop receive, as no socket of this user can share the port. It closes conn.
func (t *Transport) Inherit(conn *net.UDPConn) (err error) {
	defer conn.Close()
	local := conn.LocalAddr().(*net.UDPAddr).AddrPort()
	local = netip.AddrPortFrom(local.Addr().Unmap(), local.Port())
	if local.Addr() == netip.IPv6Unspecified() && !onlyIPv6(conn) {
		return errors.New("an inherited UDP socket must be of one IP family; set BindIPv6Only=ipv6-only")
	}
	fds := make([]int, len(t.env.Services))
	for i := range fds {
		fds[i], err = transport.CopyDescriptor(conn)
		if err != nil {
			return err
		}
	}
	if err := tune(fds[0], local.Addr(), false); err != nil {
		return err
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.addChannelLocked(fds, local, true, 1)
	t.env.Channels.AddOpen(formatURI(local))
	return nil
}

func (t *Transport) openChannelLocked(address netip.AddrPort, listening bool) (*channel, error) {
	if t.env.Closing.Err() != nil {
		return nil, loop.ErrClosed
	}
	fds, local, err := bindGroup(t.env.Closing, address, len(t.env.Services))
	if err != nil {
		return nil, err
	}
	if len(fds) > 1 {
		if err := spread(fds[0], len(fds)); err != nil {
			t.env.Log.Warn("each UDP peer will be received by one shard alone", "channel", formatURI(local), "error", err)
		}
	}
	return t.addChannelLocked(fds, local, listening, len(fds)), nil
}

// addChannelLocked takes a socket for each loop, of which the first so many receive.
func (t *Transport) addChannelLocked(fds []int, local netip.AddrPort, listening bool, receiving int) *channel {
	c := &channel{local: local, listening: listening, paths: map[sockaddr]*path{}}
	for i, fd := range fds {
		c.sockets = append(c.sockets, t.newSocket(fd, c, t.env.Services[i]))
	}
	for i, s := range c.sockets {
		if i < receiving {
			s.service.Post(s.start)
		} else {
			s.service.Post(func() { s.service.Own(s.fd, s) })
		}
	}
	if granted := receiveBufferOf(fds[0]); granted < socketBuffer && listening {
		t.env.Log.Info("bursts may be lost; raise net.core.rmem_max to avoid that",
			"channel", transport.FormatURI("udp", local), "buffer", granted, "wanted", socketBuffer)
	}
	t.channels = append(t.channels, c)
	if listening {
		t.reconsiderLocked()
	}
	return c
}

// reconsiderLocked has the faces that were made from this side choose their channels again.
func (t *Transport) reconsiderLocked() {
	t.generation++
	for _, c := range t.channels {
		for _, p := range c.paths {
			p.health.task.Wake()
		}
	}
}

// closeChannel also ends the channel's on-demand faces.
func (t *Transport) closeChannel(c *channel) {
	t.mu.Lock()
	paths := c.paths
	t.reconsiderLocked()
	t.channels, c.paths = slices.DeleteFunc(t.channels, func(other *channel) bool { return other == c }), nil
	t.mu.Unlock()
	for _, p := range paths {
		if p.onDemand() {
			t.env.Faces.Remove(p.face)
		}
	}
	for _, s := range c.sockets {
		s.service.Post(s.stop)
	}
}

// channelForLocked returns the channel for a peer that the kernel would write
// to from source. It prefers a listening one, so that the peer sees the port
// that it may have a face to.
func (t *Transport) channelForLocked(host *netwatch.Picture, remote, source netip.Addr) (*channel, error) {
	var best *channel
	bestRank := 0
	for _, c := range t.channels {
		local, rank := c.local.Addr(), 0
		switch {
		case local.Is4() != remote.Is4():
		case !c.listening:
			rank = 1
		case local.Zone() != remote.Zone() && local.Zone() != "", host.Stranded(local):
		case local.WithZone("") == source:
			rank = 4
		case local.IsUnspecified():
			rank = 3
		case local.IsLoopback() == remote.IsLoopback() && local.Zone() == remote.Zone() && netwatch.CheckLocal(local) == nil:
			rank = 2
		}
		if rank > bestRank {
			best, bestRank = c, rank
		}
	}
	if best != nil {
		return best, nil
	}
	return t.openChannelLocked(transport.Wildcard(remote, 0), false)
}
