package face

import (
	"encoding/binary"

	"golang.org/x/sys/unix"

	"forwarderd/face/internal/netdev"
	"forwarderd/ndn"
)

const (
	etherHeaderSize = 14
	minEtherFrame   = 60
	// etherBatch is how many frames a socket receives in a turn, and queues
	// before it sends.
	etherBatch = 256
)

// frameRing is one loop's way to an interface. packetring.Socket documents it.
type frameRing interface {
	Descriptor() int
	Receive(limit int, take func(frame []byte), finish func())
	Reserve() []byte
	Commit(size int)
	Flush() (refused int)
	Close()
}

// etherSocket is one loop's part of a port.
type etherSocket struct {
	port *etherPort
	// These are AF_PACKET's and AF_XDP's; ring is the one to send on, or nil while the interface is down.
	plain, fast, ring frameRing
	own               netdev.MAC
	mtu               int
	// known spares the loop the System's mutex, and latest spares it the map.
	known  map[netdev.MAC]*etherPeer
	latest *etherPeer

	queued  int
	pending bool // the loop is to flush it
	gauge   queueGauge
}

func newEtherSocket(port *etherPort) *etherSocket {
	return &etherSocket{port: port, known: map[netdev.MAC]*etherPeer{}}
}

// use replaces the rings.
func (s *etherSocket) use(l *loop, plain, fast frameRing, state netdev.State) {
	if s.ring != nil {
		s.send(l)
	}
	s.replace(l, s.plain, plain)
	s.replace(l, s.fast, fast)
	s.plain, s.fast, s.ring, s.own, s.mtu = plain, fast, plain, state.MAC, state.MTU
	if plain != nil && fast != nil {
		s.ring = fast
	}
}

func (s *etherSocket) replace(l *loop, old, ring frameRing) {
	if old != nil && old != ring {
		l.poller.unwatch(old.Descriptor())
		// Closing a ring waits for the kernel, for tens of milliseconds.
		l.system.pumps.Go(old.Close)
	}
	if ring == nil || ring == old {
		return
	}
	if err := l.poller.watch(ring.Descriptor(), unix.EPOLLIN, &ringSource{ring, func(frame []byte) { s.receive(l, frame) }}); err != nil {
		l.system.options.Log.Error("cannot receive on an interface", "interface", s.port.name, "error", err)
	}
}

func (s *etherSocket) forget(p *etherPeer) {
	if s.known[p.address] == p {
		delete(s.known, p.address)
	}
}

type ringSource struct {
	frameRing
	take func(frame []byte)
}

func (s *ringSource) closeSource() { s.Close() }

func (s *ringSource) ready(l *loop, events uint32) {
	if events&unix.EPOLLERR != 0 {
		// The interface has gone down. The error is reported until it is read.
		_, _ = unix.GetsockoptInt(s.Descriptor(), unix.SOL_SOCKET, unix.SO_ERROR)
	}
	s.Receive(etherBatch, s.take, l.deliver)
}

func (s *etherSocket) receive(l *loop, frame []byte) {
	to, from, payload := netdev.MAC(frame), netdev.MAC(frame[6:]), frame[etherHeaderSize:]
	if to != s.own && to != etherGroup || from == s.own {
		return
	}
	// What follows the first element is padding.
	size, _ := ndn.FrameSize(payload)
	if !l.parse(payload[:size]) {
		return
	}
	var sender uint64
	if to == etherGroup {
		sender, from = binary.BigEndian.Uint64(frame[4:]), etherGroup
	} else if from.Multicast() {
		l.drop(dropRefusedPeer)
		return
	}
	if link := s.linkFrom(l, from); link != nil {
		l.receive(link, sender, size)
	} else {
		l.drop(dropRefusedPeer)
	}
}

func (s *etherSocket) linkFrom(l *loop, address netdev.MAC) *link {
	p := s.latest
	if p == nil || p.address != address {
		p = s.known[address]
	}
	if p == nil || p.face.current.Load() == nil {
		if p = s.port.peerAt(address); p == nil {
			return nil
		}
		s.known[address] = p
	}
	s.latest = p
	p.face.heard(l.now)
	return p.face.current.Load()
}

func (s *etherSocket) queue(l *loop, p *etherPeer, frame *ndn.Frame, size int) bool {
	switch {
	case s.ring == nil:
		l.drop(dropFaceDown)
		return false
	case size > s.mtu: // it has just shrunk
		l.drop(dropOverMTU)
		return false
	}
	if s.gauge.high {
		l.system.suspect(p.face)
	}
	if !s.pending {
		s.pending = true
		l.flushLater(s)
	}
	slot := s.ring.Reserve()
	if slot == nil {
		l.drop(dropQueueFull)
		return false
	}
	slot = frame.Append(binary.BigEndian.AppendUint16(append(append(slot, p.address[:]...), s.own[:]...), etherType))
	if len(slot) < minEtherFrame {
		clear(slot[len(slot):minEtherFrame])
	}
	s.ring.Commit(max(len(slot), minEtherFrame))
	if s.queued++; s.queued == etherBatch {
		s.send(l)
	}
	return true
}

func (s *etherSocket) flush(l *loop) {
	if s.pending = false; s.ring != nil {
		s.gauge.sample(l.now, s.ring.Descriptor())
		s.send(l)
	}
}

func (s *etherSocket) send(l *loop) {
	l.drops[dropQueueFull] += uint64(s.ring.Flush())
	s.queued = 0
}
