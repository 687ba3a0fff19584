package face

import (
	"net"
	"slices"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// The kernel drops whatever reaches a full socket, whoever sent it. So a peer that
// is filling one gets a connected socket of its own, and the losses with it.

const (
	maxSidings = 16
	// sidingBatch is small, so that little is taken between looks at the other loops.
	sidingBatch = 16
)

// siding receives one peer's datagrams, on behalf of a channel's socket.
type siding struct {
	fd   int
	peer *udpPeer
	main *udpSocket
}

func (s *siding) closeSource() { closeDescriptor(s.fd) }

func (s *siding) ready(l *loop, _ uint32) {
	for range receiveBatch / sidingBatch {
		if l.crowded() {
			yieldProcessor()
			return
		}
		if s.main.read(l, s.fd, sidingBatch) < sidingBatch {
			return
		}
	}
}

// filling reports whether a quarter of a socket's buffer is in use.
func filling(fd int) bool {
	var memory struct{ queued, limit uint32 } // how SO_MEMINFO starts
	size := uint32(unsafe.Sizeof(memory))
	_, _, errno := unix.RawSyscall6(unix.SYS_GETSOCKOPT, uintptr(fd), unix.SOL_SOCKET, unix.SO_MEMINFO, uintptr(unsafe.Pointer(&memory)), uintptr(unsafe.Pointer(&size)), 0)
	return errno == 0 && memory.queued > memory.limit/4
}

// sidetrack takes the peer heard last, which is most likely the one that sends the most.
func (s *udpSocket) sidetrack(l *loop) {
	p := s.latest
	if p == nil || p.face.current.Load() == nil || int64(l.now) < s.channel.noSidingUntil.Load() || slices.ContainsFunc(s.sidings, func(o *siding) bool { return o.peer == p }) {
		return
	}
	fd, err := s.connectTo(l, p)
	if err != nil {
		s.channel.noSidingUntil.Store(int64(l.now + time.Second))
		l.system.options.Log.Warn("cannot keep a flooding peer apart", "peer", p.address.addrPort(), "error", err)
		return
	}
	if len(s.sidings) == maxSidings {
		s.closeSiding(l, s.sidings[0].peer)
	}
	added := &siding{fd, p, s}
	if l.poller.watch(fd, unix.EPOLLIN, added) != nil {
		closeDescriptor(fd)
		return
	}
	s.sidings = append(s.sidings, added)
}

func (s *udpSocket) connectTo(l *loop, p *udpPeer) (fd int, _ error) {
	if err := setOption(s.fd, unix.SOL_SOCKET, unix.SO_REUSEPORT, 1); err != nil {
		return 0, err
	}
	local := s.channel.local
	dialer := net.Dialer{Control: control(func(fd int) error { return tuneUDP(fd, local.Addr(), true) })}
	conn, err := dialer.DialUDP(l.system.closing, "udp"+familyOf(local.Addr()), local, p.address.addrPort())
	if err != nil {
		return 0, err
	}
	return takeDescriptor(conn)
}

func (s *udpSocket) closeSiding(l *loop, p *udpPeer) {
	if i := slices.IndexFunc(s.sidings, func(o *siding) bool { return o.peer == p }); i >= 0 {
		l.poller.discard(s.sidings[i].fd)
		s.sidings = slices.Delete(s.sidings, i, i+1)
	}
}
