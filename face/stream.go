package face

import (
	"context"
	"errors"
	"io"
	"net"
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/unix"

	"forwarderd/ndn"
)

const (
	// streamReadSize is one stream's share of a turn.
	streamReadSize = 128 << 10
	// A stream is written early once this much is waiting, so that a large
	// batch does not look like a slow reader.
	streamWriteSize = 128 << 10
	// An emptied queue keeps a buffer up to this size.
	keptStreamQueue = 512 << 10

	noDescriptor = -1
)

// stream is the transport of Unix and TCP faces. Only the face's owner loop
// touches the fields below waiting.
type stream struct {
	face *face
	// redial makes a new connection, or is nil for a kind of peer that cannot
	// be called back.
	redial func(context.Context) (net.Conn, error)
	// waiting is the output that the socket last left unsent.
	waiting atomic.Int64

	fd      int
	partial []byte // the start of a frame, or more while stalled
	output  []byte
	written int // bytes of output
	// blocked is set while the socket is full, and pending while the loop is
	// to flush the stream.
	blocked, pending bool
	// stalled is set while input waits for other loops to catch up. A stream can
	// hold its sender back, so it need lose nothing to a full ring.
	stalled bool
}

func (st *stream) linkMTU() int { return 0 }

func (st *stream) backlog(*backlogs) int { return int(st.waiting.Load()) }

func (st *stream) release() {
	l := st.face.owner
	l.post(func() { st.detach(l) })
}

// attach starts using a connected, non-blocking descriptor.
func (st *stream) attach(l *loop, fd int) {
	st.fd = fd
	// TCP would otherwise hide megabytes of queue from congestion marking.
	_ = setOption(fd, unix.SOL_TCP, unix.TCP_NOTSENT_LOWAT, streamWriteSize)
	if st.face.current.Load() == nil {
		st.detach(l)
	} else if err := l.poller.watch(fd, unix.EPOLLIN, st); err != nil {
		st.fail(l, err)
	} else {
		st.write(l)
	}
}

func (st *stream) detach(l *loop) {
	if st.fd != noDescriptor {
		l.poller.discard(st.fd)
	}
	st.fd, st.partial, st.output, st.written, st.blocked = noDescriptor, nil, nil, 0, false
	st.waiting.Store(0)
}

func (st *stream) closeSource() { closeDescriptor(st.fd) }

func (st *stream) fail(l *loop, err error) {
	st.detach(l)
	l.system.connectionLost(st, err)
}

func (st *stream) ready(l *loop, events uint32) {
	if events&unix.EPOLLOUT != 0 {
		st.write(l)
	}
	if events&^unix.EPOLLOUT != 0 && st.fd != noDescriptor && !st.stalled {
		st.read(l)
	}
}

func (st *stream) read(l *loop) {
	buffer := l.inbox.bytes[:len(st.partial)+streamReadSize]
	have := copy(buffer, st.partial)
	n, errno := rawIO(unix.SYS_RECVFROM, st.fd, buffer[have:])
	switch {
	case errno == unix.EAGAIN, errno == unix.EINTR:
		return
	case errno != 0:
		st.fail(l, errno)
		return
	case n == 0:
		st.fail(l, io.EOF)
		return
	}
	st.take(l, buffer[:have+n])
}

// take hands the whole frames in unread to the loop, and keeps the rest.
func (st *stream) take(l *loop, unread []byte) {
	const framesPerCheck = 32
	from := st.face.current.Load()
	for taken := 0; from != nil; taken++ {
		size, err := ndn.FrameSize(unread)
		if err != nil {
			l.deliver()
			l.drop(dropMalformed)
			st.fail(l, errors.Join(errBrokenStream, err))
			return
		}
		if st.stalled = size > 0 && taken%framesPerCheck == 0 && l.crowded(); st.stalled {
			l.stalled = append(l.stalled, st)
		}
		if size == 0 || st.stalled {
			l.deliver()
			st.partial = append(st.partial[:0], unread...)
			return
		}
		if l.parse(unread[:size]) {
			l.receive(from, 0, size)
		}
		unread = unread[size:]
	}
}

// resumeStreams gives the stalled streams their turn.
func (l *loop) resumeStreams() {
	if len(l.stalled) == 0 {
		return
	}
	if l.crowded() {
		yieldProcessor() // the loop that is behind may be waiting for this core
		return
	}
	waiting := l.stalled
	l.stalled = nil
	for _, st := range waiting {
		st.stalled = false
		st.take(l, st.partial)
	}
}

var errBrokenStream = errors.New("the peer does not speak NDN")

func (st *stream) queue(l *loop, frame *ndn.Frame, size int) bool {
	if now := st.face.current.Load(); now == nil || now.Down {
		l.drop(dropFaceDown)
		return false
	}
	if len(st.output)-st.written+size > l.system.limits.Load().StreamQueue {
		l.drop(dropQueueFull)
		return false
	}
	st.output = frame.Append(st.output)
	switch {
	case st.blocked:
		st.waiting.Add(int64(size))
		l.system.suspect(st.face)
	case len(st.output) >= streamWriteSize:
		st.write(l)
	case !st.pending:
		st.pending = true
		l.flushLater(st)
	}
	return true
}

func (st *stream) flush(l *loop) {
	st.pending = false
	if !st.blocked {
		st.write(l)
	}
}

// write sends what the socket takes. It leaves a failure for read to find, so
// that what the peer sent before it left is still forwarded.
func (st *stream) write(l *loop) {
	if st.fd == noDescriptor || st.written == len(st.output) {
		return
	}
	n, errno := rawIO(unix.SYS_SENDTO, st.fd, st.output[st.written:])
	if errno != 0 && errno != unix.EAGAIN && errno != unix.EINTR {
		l.drop(dropSendFailed)
		n = len(st.output) - st.written
		_ = unix.Shutdown(st.fd, unix.SHUT_RDWR)
	}
	st.written += n
	left := len(st.output) - st.written
	switch {
	case left == 0 && cap(st.output) > keptStreamQueue:
		st.output, st.written = nil, 0
	case left <= st.written:
		st.output, st.written = st.output[:copy(st.output, st.output[st.written:])], 0
	}
	if left > 0 || st.blocked {
		st.waiting.Store(int64(left))
	}
	if blocked := left > 0; blocked != st.blocked {
		st.blocked = blocked
		events := uint32(unix.EPOLLIN)
		if blocked {
			events |= unix.EPOLLOUT
		}
		if l.poller.watch(st.fd, events, st) != nil {
			_ = unix.Shutdown(st.fd, unix.SHUT_RDWR)
		}
	}
}

// rawIO is send or recv. It cannot block, so it bypasses the Go scheduler.
func rawIO(call uintptr, fd int, b []byte) (int, unix.Errno) {
	n, _, errno := unix.RawSyscall6(call, uintptr(fd), uintptr(unsafe.Pointer(&b[0])), uintptr(len(b)),
		unix.MSG_DONTWAIT|unix.MSG_NOSIGNAL, 0, 0)
	if errno != 0 {
		return 0, errno
	}
	return int(n), 0
}
