package ethernet

import (
	"encoding/binary"

	"forwarderd/face/internal/loop"

	"golang.org/x/sys/unix"

	"forwarderd/face/internal/link"
	"forwarderd/face/internal/netwatch"
	"forwarderd/ndn"
)

const (
	headerSize = 14
	minFrame   = 60
	// batch is how many frames a socket receives in a turn, and queues
	// before it sends.
	batch = 256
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

// socket is one loop's part of a port.
type socket struct {
	port    *port
	service *link.Service
	// These are AF_PACKET's and AF_XDP's; ring is the one to send on, or nil while the interface is down.
	plain, fast, ring frameRing
	own, group        netwatch.MAC
	mtu               int
	// known spares the loop the transport's mutex, and latest spares it the map.
	known  map[netwatch.MAC]*peer
	latest *peer

	queued  int
	pending bool // the loop is to flush it
	gauge   link.QueueGauge
}

func newSocket(port *port, service *link.Service) *socket {
	return &socket{port: port, service: service, known: map[netwatch.MAC]*peer{}}
}

// use replaces the rings.
func (s *socket) use(plain, fast frameRing, own netwatch.MAC, mtu int) {
	if s.ring != nil {
		s.send()
	}
	s.replace(s.plain, plain)
	s.replace(s.fast, fast)
	s.plain, s.fast, s.ring, s.own, s.mtu = plain, fast, plain, own, mtu
	if plain != nil && fast != nil {
		s.ring = fast
	}
}

func (s *socket) replace(old, ring frameRing) {
	if old != nil && old != ring {
		s.service.Unwatch(old.Descriptor())
		// Closing a ring waits for the kernel, for tens of milliseconds.
		s.service.Offload(old.Close)
	}
	if ring == nil || ring == old {
		return
	}
	if err := s.service.Watch(ring.Descriptor(), unix.EPOLLIN, &ringSource{ring, s.service.Loop, s.receive, s.service.Deliver}); err != nil {
		s.port.transport.env.Log.Error("cannot receive on an interface", "interface", s.port.name, "error", err)
	}
}

func (s *socket) forget(p *peer) {
	if s.known[p.address] == p {
		delete(s.known, p.address)
	}
}

type ringSource struct {
	frameRing
	loop   *loop.Loop
	take   func(frame []byte)
	finish func()
}

func (s *ringSource) Ready(events uint32) {
	if events&unix.EPOLLERR != 0 {
		// The interface has gone down. The error is reported until it is read.
		_, _ = unix.GetsockoptInt(s.Descriptor(), unix.SOL_SOCKET, unix.SO_ERROR)
	}
	if !s.loop.Held {
		s.Receive(batch, s.take, s.finish)
	}
}

func (s *socket) receive(frame []byte) {
	to, from, payload := netwatch.MAC(frame), netwatch.MAC(frame[6:]), frame[headerSize:]
	if to != s.own && (to != s.group || !to.Multicast()) || from == s.own {
		return
	}
	// What follows the first element is padding.
	size, _ := ndn.FrameSize(payload)
	valid := s.service.Parse(payload[:size])
	if !valid {
		return
	}
	var sender uint64
	if to == s.group {
		sender, from = binary.BigEndian.Uint64(frame[4:]), s.group
	} else if from.Multicast() {
		s.service.Drop(link.DropRefusedPeer)
		return
	}
	if state := s.linkFrom(from); state != nil {
		s.service.Receive(state, sender, size)
	} else {
		s.service.ReceiveFaceless(binary.BigEndian.Uint64(frame[4:]))
	}
}

func (s *socket) linkFrom(address netwatch.MAC) *link.State {
	p := s.latest
	if p == nil || p.address != address {
		p = s.known[address]
	}
	if p == nil || p.face.State() == nil {
		p = s.port.peerAt(address)
		if p == nil {
			return nil
		}
		s.known[address] = p
	}
	s.latest = p
	p.face.Heard(s.service.Now)
	return p.face.State()
}

func (s *socket) queue(p *peer, frame *ndn.Frame, size int) bool {
	switch {
	case s.ring == nil:
		s.service.Drop(link.DropFaceDown)
		return false
	case size > s.mtu: // it has just shrunk
		s.service.Drop(link.DropOverMTU)
		return false
	}
	if s.gauge.High() {
		s.service.Suspect(p.face)
	}
	if !s.pending {
		s.pending = true
		s.service.FlushLater(s)
	}
	slot := s.ring.Reserve()
	if slot == nil {
		s.service.Drop(link.DropQueueFull)
		return false
	}
	slot = frame.Append(binary.BigEndian.AppendUint16(append(append(slot, p.address[:]...), s.own[:]...), etherType))
	if len(slot) < minFrame {
		clear(slot[len(slot):minFrame])
	}
	s.ring.Commit(max(len(slot), minFrame))
	s.queued++
	if s.queued == batch {
		s.send()
	}
	return true
}

func (s *socket) Flush() {
	s.pending = false
	if s.ring != nil {
		s.gauge.Sample(s.service.Now, s.ring.Descriptor())
		s.send()
	}
}

func (s *socket) send() {
	s.service.DropMany(link.DropQueueFull, s.ring.Flush())
	s.queued = 0
}
