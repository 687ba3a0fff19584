package stream

import (
	"io"
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/unix"

	"forwarderd/face/internal/link"
	"forwarderd/face/internal/transport"
	"forwarderd/ndn"
)

const (
	// readSize is one stream's share of a turn.
	readSize = 128 << 10
	// A stream is written early once this much is waiting, so that a large
	// batch does not look like a slow reader.
	writeSize = 128 << 10
	// An emptied queue keeps a buffer up to this size.
	keptQueue = 512 << 10
)

// stream is the transport of Unix and TCP faces. Only the face's owner loop
// touches the fields below waiting.
type stream struct {
	transport *Transport
	face      *link.Face
	owner     *link.Service
	// waiting is the output that the socket last left unsent.
	waiting atomic.Int64

	fd      int
	partial []byte // the start of a frame, or more while stalled
	output  []byte
	written int // bytes of output
	// blocked is set while the socket is full, and pending while the loop is
	// to flush the stream.
	blocked, pending bool
	// stalled is set while input waits for other loops to catch up.
	stalled bool
}

func (st *stream) Backlog(link.Backlogs) int { return int(st.waiting.Load()) }

func (st *stream) Release() { st.owner.Post(st.detach) }

// attach starts using a connected, non-blocking descriptor.
func (st *stream) attach(fd int) {
	st.fd = fd
	// TCP would otherwise hide megabytes of queue from congestion marking.
	_ = transport.SetOption(fd, unix.SOL_TCP, unix.TCP_NOTSENT_LOWAT, writeSize)
	if st.face.State() == nil {
		st.detach()
	} else if err := st.owner.Watch(fd, unix.EPOLLIN, st); err != nil {
		st.fail(err)
	} else {
		st.write()
	}
}

func (st *stream) detach() {
	if st.fd != transport.NoDescriptor {
		st.owner.Discard(st.fd)
	}
	st.fd, st.partial, st.output, st.written, st.blocked = transport.NoDescriptor, nil, nil, 0, false
	st.waiting.Store(0)
}

func (st *stream) Close() { transport.CloseDescriptor(st.fd) }

func (st *stream) fail(err error) {
	st.detach()
	st.connectionLost(err)
}

func (st *stream) Ready(events uint32) {
	if events&unix.EPOLLOUT != 0 {
		st.write()
	}
	if events&^unix.EPOLLOUT != 0 && st.fd != transport.NoDescriptor && !st.stalled {
		st.read()
	}
}

func (st *stream) read() {
	buffer := st.transport.buffers[st.owner.Index][:len(st.partial)+readSize]
	have := copy(buffer, st.partial)
	n, errno := rawIO(unix.SYS_RECVFROM, st.fd, buffer[have:])
	switch {
	case errno == unix.EAGAIN, errno == unix.EINTR:
		return
	case errno != 0:
		st.fail(errno)
		return
	case n == 0:
		st.fail(io.EOF)
		return
	}
	st.take(buffer[:have+n])
}

// take hands the whole frames in unread to the loop, and keeps the rest.
func (st *stream) take(unread []byte) {
	const framesPerCheck = 32
	from := st.face.State()
	if from == nil {
		st.partial = nil
		return
	}
	for taken := 0; ; taken++ {
		size, err := ndn.FrameSize(unread)
		if err != nil {
			st.owner.Deliver()
			st.owner.Drop(link.DropMalformed)
			st.fail(st.explain(from, err))
			return
		}
		st.stalled = size > 0 && taken%framesPerCheck == 0 && st.owner.Crowded()
		if st.stalled {
			st.owner.Stall(st)
		}
		if size == 0 || st.stalled {
			st.owner.Deliver()
			st.partial = append(st.partial[:0], unread...)
			return
		}
		valid := st.owner.Parse(unread[:size])
		if valid {
			st.owner.Receive(from, 0, size)
		}
		unread = unread[size:]
	}
}

func (st *stream) Resume() {
	st.stalled = false
	st.take(st.partial)
}

// explain logs why a stream cannot be cut into frames, since the peer sees only that it has closed.
func (st *stream) explain(from *link.State, err error) error {
	st.transport.env.Log.Warn("closed a stream whose packet is over the size limit, or is not NDN", "face", from.ID, "limit", ndn.MaxFrameSize, "error", err)
	return err
}

func (st *stream) Queue(_ *link.Service, frame *ndn.Frame, size int) bool {
	if now := st.face.State(); now == nil || now.Down {
		st.owner.Drop(link.DropFaceDown)
		return false
	}
	if len(st.output)-st.written+size > st.transport.env.Limits.Load().StreamQueue {
		st.owner.Drop(link.DropQueueFull)
		return false
	}
	st.output = frame.Append(st.output)
	switch {
	case st.blocked:
		st.waiting.Add(int64(size))
		st.owner.Suspect(st.face)
	case len(st.output) >= writeSize:
		st.write()
	case !st.pending:
		st.pending = true
		st.owner.FlushLater(st)
	}
	return true
}

func (st *stream) Flush() {
	st.pending = false
	if !st.blocked {
		st.write()
	}
}

// write sends what the socket takes. It leaves a failure for read to find, so
// that what the peer sent before it left is still forwarded.
func (st *stream) write() {
	if st.fd == transport.NoDescriptor || st.written == len(st.output) {
		return
	}
	n, errno := rawIO(unix.SYS_SENDTO, st.fd, st.output[st.written:])
	if errno != 0 && errno != unix.EAGAIN && errno != unix.EINTR {
		st.owner.Drop(link.DropSendFailed)
		n = len(st.output) - st.written
		_ = unix.Shutdown(st.fd, unix.SHUT_RDWR)
	}
	st.written += n
	left := len(st.output) - st.written
	switch {
	case left == 0 && cap(st.output) > keptQueue:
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
		if err := st.owner.Watch(st.fd, events, st); err != nil {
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
