package face

import (
	"unsafe"

	"github.com/zeebo/xxh3"
	"golang.org/x/sys/unix"

	"forwarderd/internal/mmsg"
)

const (
	receiveBatch = 64
	// GRO joins up to 64 KiB. The odd line keeps the buffers' first bytes from
	// all competing for one set of the CPU's cache.
	receiveStride = 64<<10 + 3*64
)

// inbox is where a loop receives. Only the pages that packets reach are resident.
type inbox struct {
	bytes     []byte
	messages  [receiveBatch]mmsg.Header
	vectors   [receiveBatch]unix.Iovec
	addresses [receiveBatch]sockaddr
	controls  [receiveBatch]mmsg.ControlSpace
}

func (b *inbox) init() {
	b.bytes = make([]byte, receiveBatch*receiveStride)
	for i := range b.messages {
		b.vectors[i].Base = &b.bytes[i*receiveStride]
		b.vectors[i].SetLen(receiveStride)
		b.messages[i].Msghdr = unix.Msghdr{Name: &b.addresses[i][0], Iov: &b.vectors[i], Iovlen: 1, Control: &b.controls[i].Bytes()[0]}
		b.reset(i)
	}
}

// reset undoes what the kernel has written into a message's header.
func (b *inbox) reset(i int) {
	b.addresses[i] = sockaddr{}
	b.messages[i].Namelen = uint32(len(sockaddr{}))
	b.messages[i].SetControllen(int(unsafe.Sizeof(mmsg.ControlSpace{})))
}

// udpSocket is one loop's socket of a channel.
type udpSocket struct {
	fd      int
	channel *udpChannel
	// known spares the loop the System's mutex, and latest spares it the map.
	known  map[sockaddr]*udpPeer
	latest *udpPeer
	// group, on a multicast socket, stands for every sender.
	group   *udpPeer
	sidings []*siding
	gauge   queueGauge
	outbox
}

func newUDPSocket(fd int, c *udpChannel) *udpSocket {
	return &udpSocket{fd: fd, channel: c, known: map[sockaddr]*udpPeer{}, outbox: outbox{canSegment: supportsGSO(fd)}}
}

func (s *udpSocket) start(l *loop) {
	if err := l.poller.watch(s.fd, unix.EPOLLIN, s); err != nil {
		l.system.options.Log.Error("cannot receive on a UDP socket", "address", s.channel.local, "error", err)
	}
}

func (s *udpSocket) closeSource() { closeDescriptor(s.fd) }

func (s *udpSocket) forget(l *loop, p *udpPeer) {
	s.closeSiding(l, p)
	if s.known[p.address] == p {
		delete(s.known, p.address)
	}
}

func (s *udpSocket) ready(l *loop, _ uint32) {
	if s.read(l, s.fd, receiveBatch) == receiveBatch && filling(s.fd) {
		s.sidetrack(l)
	}
}

func (s *udpSocket) read(l *loop, fd, limit int) (count int) {
	b := &l.inbox
	count, _ = mmsg.Call(unix.SYS_RECVMMSG, fd, b.messages[:limit])
	for i := range count {
		m := &b.messages[i]
		s.receive(l, &b.addresses[i], b.bytes[i*receiveStride:][:m.Length], b.controls[i].Bytes()[:m.Controllen])
		b.reset(i)
	}
	l.deliver()
	return count
}

// receive takes in one datagram, or several that GRO has joined.
func (s *udpSocket) receive(l *loop, address *sockaddr, payload, control []byte) {
	segmentSize, source := parseControl(control)
	if segmentSize == 0 {
		segmentSize = len(payload)
	}
	var from *link
	var sender uint64
	if s.group != nil {
		sender = xxh3.Hash(address[:])
	}
	for more := true; more; more = len(payload) > 0 {
		wire := payload[:min(segmentSize, len(payload))]
		payload = payload[len(wire):]
		if !l.parse(wire) {
			continue
		}
		if from == nil {
			if from = s.linkFrom(l, address, &source); from == nil {
				l.drop(dropRefusedPeer)
				continue
			}
		}
		l.receive(from, sender, len(wire))
	}
}

func (s *udpSocket) linkFrom(l *loop, address *sockaddr, source *sourceAddress) *link {
	if s.group != nil {
		return s.group.face.current.Load()
	}
	p := s.latest
	if p == nil || p.address != *address {
		p = s.known[*address]
	}
	if p == nil || p.face.current.Load() == nil {
		if p = l.system.peerAt(s.channel, address); p == nil {
			return nil
		}
		s.known[*address] = p
	}
	s.latest = p
	p.face.heard(l.now)
	if source.size > 0 {
		if old := p.source.Load(); old == nil || *old != *source {
			p.source.Store(new(*source))
		}
	}
	return p.face.current.Load()
}
