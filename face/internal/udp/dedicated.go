package udp

import (
	"cmp"
	"errors"
	"net"
	"net/netip"
	"slices"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
	"golang.org/x/time/rate"

	"forwarderd/face/internal/link"
	"forwarderd/face/internal/transport"
)

// A channel's peers share its buffers. The kernel drops whatever reaches a full
// socket, whoever sent it, and charges the socket for every datagram that waits
// for ARP or for a slow link. So when either buffer runs short, peers get
// connected sockets of their own, and each bears its own losses.

const (
	// maxDedicated is for each socket of a channel. The oldest makes way for a new one.
	maxDedicated = 64
	// One ties its peer to a core, so it is closed once its buffers have had room for so
	// long. Any sooner, and a flood would return to the shared sockets again and again.
	lease = 5 * time.Second
	// onDemandRate bounds the sockets made in a second for the faces that anyone can cause.
	onDemandRate = 2000
)

// dedicatedSocket carries one peer's datagrams, on behalf of a channel's socket.
type dedicatedSocket struct {
	fd    int
	path  *path
	main  *socket
	gauge link.QueueGauge
	until time.Duration
}

type dedicatedSockets struct {
	open []*dedicatedSocket
	pace *rate.Limiter
	// pausedUntil is a time on the loops' clock, after one could not be made.
	pausedUntil time.Duration
}

func newDedicatedSockets() dedicatedSockets {
	return dedicatedSockets{pace: rate.NewLimiter(onDemandRate, maxDedicated)}
}

func (d *dedicatedSocket) Close() { transport.CloseDescriptor(d.fd) }

func (d *dedicatedSocket) Ready(uint32) {
	s := d.main
	emptied := s.readSome(d.fd)
	if !emptied && filling(d.fd) || d.gauge.High() {
		d.until = s.service.Now + lease
	}
	if len(s.channel.sockets) > 1 && s.service.Now > d.until && d.path.queues[s.service.Index].dedicated == d {
		s.closeDedicated(d.path)
	}
}

// filling reports whether a quarter of a socket's buffer is in use.
func filling(fd int) bool {
	var memory struct{ queued, limit uint32 } // how SO_MEMINFO starts
	size := uint32(unsafe.Sizeof(memory))
	_, _, errno := unix.RawSyscall6(unix.SYS_GETSOCKOPT, uintptr(fd), unix.SOL_SOCKET, unix.SO_MEMINFO, uintptr(unsafe.Pointer(&memory)), uintptr(unsafe.Pointer(&size)), 0)
	return errno == 0 && memory.queued > memory.limit/4
}

// dedicate returns a path's own socket on this loop, making one if need be, or nil.
func (s *socket) dedicate(p *path) *dedicatedSocket {
	all, q := &s.dedicated, &p.queues[s.service.Index]
	if q.dedicated != nil || s.group != nil || p.retired.Load() || s.service.Now < all.pausedUntil {
		return q.dedicated
	}
	if p.onDemand() {
		allowed := all.pace.Allow()
		if !allowed {
			return nil
		}
	}
	own, err := s.connectTo(p)
	if err != nil {
		all.pausedUntil = s.service.Now + time.Second
		s.transport.env.Log.Warn("cannot give a peer a socket of its own", "peer", p.address.addrPort(), "error", err)
		return nil
	}
	if len(all.open) == maxDedicated {
		s.closeDedicated(all.open[0].path)
	}
	q.dedicated, all.open = own, append(all.open, own)
	return own
}

func (s *socket) connectTo(p *path) (*dedicatedSocket, error) {
	if err := transport.SetOption(s.fd, unix.SOL_SOCKET, unix.SO_REUSEPORT, 1); err != nil {
		return nil, err
	}
	local := s.channel.local
	dialer := net.Dialer{Control: transport.Control(func(fd int) error {
		// SO_REUSEPORT does not reach a socket of another user's, but systemd gives its own SO_REUSEADDR.
		return errors.Join(tune(fd, local.Addr(), true), transport.SetOption(fd, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1))
	})}
	from := netip.AddrPortFrom(cmp.Or(p.fixedSource(), local.Addr()), local.Port())
	conn, err := dialer.DialUDP(s.transport.env.Closing, "udp"+transport.Family(local.Addr()), from, p.address.addrPort())
	if err != nil {
		return nil, err
	}
	own := &dedicatedSocket{path: p, main: s, until: s.service.Now + lease}
	own.fd, err = transport.TakeDescriptor(conn)
	if err != nil {
		return nil, err
	}
	if err := s.service.Watch(own.fd, unix.EPOLLIN, own); err != nil {
		own.Close()
		return nil, err
	}
	return own, nil
}

// closeDedicated leaves the closing to a task: runs that are being sent may name
// the socket, and what it has received is still to be read.
func (s *socket) closeDedicated(p *path) {
	q := &p.queues[s.service.Index]
	own := q.dedicated
	if own == nil {
		return
	}
	q.dedicated = nil
	s.dedicated.open = slices.DeleteFunc(s.dedicated.open, func(other *dedicatedSocket) bool { return other == own })
	s.service.Post(func() {
		// Once it is connected to itself, the peer's next datagrams go to the channel and are not lost with it.
		if self, err := unix.Getsockname(own.fd); err == nil {
			_ = unix.Connect(own.fd, self)
		}
		const mostReads = 64
		for reads, emptied := 0, p.retired.Load(); reads < mostReads && !emptied; reads++ {
			emptied = s.read(own.fd)
		}
		s.service.Discard(own.fd)
	})
}
