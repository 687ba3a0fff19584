package face

import (
	"context"
	"net/netip"
	"sync/atomic"

	"forwarderd/face/internal/netdev"
	"forwarderd/ndn"
)

// udpChannel is a local UDP address, with a socket for each loop. The kernel
// spreads peers over the sockets and keeps each peer on one, so a peer's
// fragments meet in one reassembler.
type udpChannel struct {
	local netip.AddrPort
	// listening is false for a channel that only carries faces made from this
	// side, because no listening one could reach their peers.
	listening bool
	sockets   []*udpSocket
	peers     map[sockaddr]*udpPeer // guarded by the System's mutex
	// noSidingUntil is a time on the System's clock, after one could not be made.
	noSidingUntil atomic.Int64
}

// udpPeer is the transport of a unicast UDP face.
type udpPeer struct {
	face      *face
	system    *System
	channel   *udpChannel
	address   sockaddr
	mtu       int
	allowance int
	// source is the address that the peer last wrote to. Replies from any
	// other would not pass its firewall or reach its connected socket.
	source atomic.Pointer[sourceAddress]
	queues []peerQueue // by loop
}

func (p *udpPeer) linkMTU() int { return p.mtu }

func (p *udpPeer) queue(l *loop, frame *ndn.Frame, size int) bool {
	if to := p.face.current.Load(); to != nil && to.stranger && !l.system.withinRate(l.now, p.allowance, size) {
		l.drop(dropOverRate)
		return false
	}
	p.channel.sockets[l.index].queue(l, p, frame, size)
	return true
}

func (p *udpPeer) backlog(b *backlogs) int {
	return b.ofDevice(netdev.Towards(p.address.addrPort().Addr()))
}

func (p *udpPeer) release() {
	delete(p.channel.peers, p.address)
	for i, socket := range p.channel.sockets {
		l := p.system.loops[i]
		l.post(func() { socket.forget(l, p) })
	}
}

// ListenUDP accepts peers on a UDP address. Port 0 picks a free one.
func (s *System) ListenUDP(address netip.AddrPort) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	c, err := s.openChannelLocked(address, true)
	if err == nil {
		s.channels = append(s.channels, formatURI("udp", c.local))
	}
	return err
}

func (s *System) openChannelLocked(address netip.AddrPort, listening bool) (*udpChannel, error) {
	if s.closing.Err() != nil {
		return nil, ErrClosed
	}
	fds, local, err := bindUDPGroup(s.closing, address, len(s.loops))
	if err != nil {
		return nil, err
	}
	return s.addChannelLocked(fds, local, listening, len(fds)), nil
}

// addChannelLocked takes a socket for each loop, of which the first so many receive.
func (s *System) addChannelLocked(fds []int, local netip.AddrPort, listening bool, receiving int) *udpChannel {
	c := &udpChannel{local: local, listening: listening, peers: map[sockaddr]*udpPeer{}}
	for _, fd := range fds {
		c.sockets = append(c.sockets, newUDPSocket(fd, c))
	}
	for i, l := range s.loops {
		if i < receiving {
			l.post(func() { c.sockets[i].start(l) })
		} else {
			l.post(func() { l.poller.own(c.sockets[i].fd, c.sockets[i]) })
		}
	}
	if granted := receiveBufferOf(fds[0]); granted < socketBuffer && listening {
		s.options.Log.Info("bursts may be lost; raise net.core.rmem_max to avoid that",
			"channel", formatURI("udp", local), "buffer", granted, "wanted", socketBuffer)
	}
	s.udp = append(s.udp, c)
	return c
}

// channelForLocked returns the channel for a peer that the kernel would write
// to from source. It prefers a listening one, so that the peer sees the port
// that it may have a face to.
func (s *System) channelForLocked(remote, source netip.Addr) (*udpChannel, error) {
	var best *udpChannel
	bestRank := 0
	for _, c := range s.udp {
		local, rank := c.local.Addr(), 0
		switch {
		case local.Is4() != remote.Is4():
		case !c.listening:
			rank = 1
		case local == source:
			rank = 4
		case local.IsUnspecified():
			rank = 3
		case local.IsLoopback() == remote.IsLoopback() && local.Zone() == remote.Zone():
			rank = 2
		}
		if rank > bestRank {
			best, bestRank = c, rank
		}
	}
	if best != nil {
		return best, nil
	}
	return s.openChannelLocked(netip.AddrPortFrom(unspecifiedLike(remote), 0), false)
}

func (s *System) connectUDP(ctx context.Context, remote netip.AddrPort, settings Settings) (Info, error) {
	source, mtu := routeTo(ctx, remote)
	s.mu.Lock()
	defer s.mu.Unlock()
	if f := s.byRemote[formatURI("udp", remote)]; f != nil {
		return s.infoLocked(f), ErrExists
	}
	c, err := s.channelForLocked(remote.Addr(), source)
	if err != nil {
		return Info{}, err
	}
	p, err := s.addPeerLocked(c, remote, mtu, settings)
	if err != nil {
		return Info{}, err
	}
	return s.infoLocked(p.face), nil
}

func (s *System) addPeerLocked(c *udpChannel, remote netip.AddrPort, mtu int, settings Settings) (*udpPeer, error) {
	p := &udpPeer{system: s, channel: c, address: sockaddrOf(remote), mtu: mtu, allowance: allowanceOf(remote.Addr(), s.allowanceSeed), queues: make([]peerQueue, len(s.loops))}
	p.face = &face{transport: p, idles: true, info: Info{
		Settings: settings, RemoteURI: formatURI("udp", remote), LocalURI: formatURI("udp", c.local),
	}}
	if err := s.addLocked(p.face); err != nil {
		return nil, err
	}
	c.peers[p.address] = p
	if s.byRemote[p.face.info.RemoteURI] == nil {
		s.byRemote[p.face.info.RemoteURI] = p.face
	}
	return p, nil
}

// peerAt returns the peer at an address, making an on-demand face if the
// channel and the limits allow, or else nil.
func (s *System) peerAt(c *udpChannel, address *sockaddr) *udpPeer {
	s.mu.Lock()
	defer s.mu.Unlock()
	if p := c.peers[*address]; p != nil || !c.listening || !s.roomForLocked(true) {
		return p
	}
	remote := address.addrPort()
	if remote.Port() == 0 || !s.limits.Load().allows(remote.Addr()) { // to port 0 nothing could be sent back
		return nil
	}
	_, mtu := routeTo(s.closing, remote)
	p, _ := s.addPeerLocked(c, remote, mtu, onDemandSettings(false))
	return p
}
