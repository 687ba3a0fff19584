package xsk

import (
	"errors"
	"fmt"
	"os"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// Each direction has this many chunks, and rings that can hold them all.
	ringSize = 2048
	// overhead is the kernel's headroom and an Ethernet header.
	overhead = 256 + 14
)

// ring is shared with the kernel, which moves one of its two counters.
type ring[T any] struct {
	producer, consumer, flags *atomic.Uint32
	items                     *[ringSize]T
}

func mapRing[T any](s *Socket, r *ring[T], at int64, offsets unix.XDPRingOffset) error {
	memory, err := unix.Mmap(s.fd, at, int(offsets.Desc)+int(unsafe.Sizeof(*r.items)), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED|unix.MAP_POPULATE)
	if err != nil {
		return os.NewSyscallError("mmap", err)
	}
	s.mappings = append(s.mappings, memory)
	word := func(offset uint64) *atomic.Uint32 { return (*atomic.Uint32)(unsafe.Pointer(&memory[offset])) }
	*r = ring[T]{word(offsets.Producer), word(offsets.Consumer), word(offsets.Flags), (*[ringSize]T)(unsafe.Pointer(&memory[offsets.Desc]))}
	return nil
}

func (r *ring[T]) needsWakeup() bool { return r.flags.Load()&unix.XDP_RING_NEED_WAKEUP != 0 }

// Socket serves one queue, with the methods of packetring.Socket. It is not safe
// for concurrent use.
type Socket struct {
	fd       int
	chunk    uint64
	chunks   []byte
	mappings [][]byte

	fill, done ring[uint64]
	in, out    ring[unix.XDPDesc]
	// free is a stack, so that sending keeps to the few chunks that the CPU has cached.
	free   []uint64
	queued uint32 // the next position in out
}

func (s *Socket) open(index, queue int) (err error) {
	s.fd, err = unix.Socket(unix.AF_XDP, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		return os.NewSyscallError("socket", err)
	}
	err = s.makeRings()
	if err == nil {
		err = s.bind(index, queue)
	}
	if err != nil {
		s.Close()
	}
	return err
}

func (s *Socket) makeRings() (err error) {
	s.chunks, err = unix.Mmap(-1, 0, int(2*ringSize*s.chunk), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANONYMOUS)
	if err != nil {
		return os.NewSyscallError("mmap", err)
	}
	s.mappings = append(s.mappings, s.chunks)
	area := unix.XDPUmemReg{Addr: uint64(uintptr(unsafe.Pointer(&s.chunks[0]))), Len: uint64(len(s.chunks)), Size: uint32(s.chunk)}
	if _, _, errno := unix.Syscall6(unix.SYS_SETSOCKOPT, uintptr(s.fd), unix.SOL_XDP, unix.XDP_UMEM_REG, uintptr(unsafe.Pointer(&area)), unsafe.Sizeof(area), 0); errno != 0 {
		return fmt.Errorf("locking %d MiB of memory: %w", area.Len>>20, errno)
	}
	for _, option := range []int{unix.XDP_UMEM_FILL_RING, unix.XDP_UMEM_COMPLETION_RING, unix.XDP_RX_RING, unix.XDP_TX_RING} {
		if err := unix.SetsockoptInt(s.fd, unix.SOL_XDP, option, ringSize); err != nil {
			return os.NewSyscallError("setsockopt", err)
		}
	}
	var at unix.XDPMmapOffsets
	size := uint32(unsafe.Sizeof(at))
	if _, _, errno := unix.Syscall6(unix.SYS_GETSOCKOPT, uintptr(s.fd), unix.SOL_XDP, unix.XDP_MMAP_OFFSETS, uintptr(unsafe.Pointer(&at)), uintptr(unsafe.Pointer(&size)), 0); errno != 0 {
		return os.NewSyscallError("getsockopt", errno)
	}
	if err := errors.Join(mapRing(s, &s.fill, unix.XDP_UMEM_PGOFF_FILL_RING, at.Fr), mapRing(s, &s.done, unix.XDP_UMEM_PGOFF_COMPLETION_RING, at.Cr),
		mapRing(s, &s.in, unix.XDP_PGOFF_RX_RING, at.Rx), mapRing(s, &s.out, unix.XDP_PGOFF_TX_RING, at.Tx)); err != nil {
		return err
	}
	for i := range uint64(ringSize) {
		s.fill.items[i], s.free = i*s.chunk, append(s.free, (ringSize+i)*s.chunk)
	}
	s.fill.producer.Store(ringSize)
	return nil
}

// bind tries again for a moment, as the kernel is slow to free a closed socket's queue.
func (s *Socket) bind(index, queue int) (err error) {
	for range 20 {
		err = unix.Bind(s.fd, &unix.SockaddrXDP{Flags: unix.XDP_USE_NEED_WAKEUP, Ifindex: uint32(index), QueueID: uint32(queue)})
		if !errors.Is(err, unix.EBUSY) {
			break
		}
		time.Sleep(10 * time.Millisecond)
	}
	return os.NewSyscallError("bind", err)
}

// Descriptor is readable while frames wait.
func (s *Socket) Descriptor() int { return s.fd }

// Close frees the rings and the descriptor.
func (s *Socket) Close() {
	_ = unix.Close(s.fd)
	for _, memory := range s.mappings {
		_ = unix.Munmap(memory)
	}
}

// Receive gives take up to limit frames, and then calls finish. They are valid until that returns.
func (s *Socket) Receive(limit int, take func(frame []byte), finish func()) {
	next, refilled := s.in.consumer.Load(), s.fill.producer.Load()
	for range min(s.in.producer.Load()-next, uint32(limit)) {
		frame := &s.in.items[next%ringSize]
		take(s.chunks[frame.Addr:][:frame.Len])
		s.fill.items[refilled%ringSize] = frame.Addr
		next, refilled = next+1, refilled+1
	}
	finish()
	s.in.consumer.Store(next)
	s.fill.producer.Store(refilled)
	if s.fill.needsWakeup() {
		_, _, _ = unix.RawSyscall6(unix.SYS_RECVFROM, uintptr(s.fd), 0, 0, unix.MSG_DONTWAIT, 0, 0)
	}
}

// Reserve returns empty space for a frame to Commit, or nil if the ring is full.
func (s *Socket) Reserve() []byte {
	if len(s.free) == 0 {
		s.Flush()
		if len(s.free) == 0 {
			return nil
		}
	}
	at := s.free[len(s.free)-1]
	return s.chunks[at : at : at+s.chunk]
}

// Commit queues the frame that has been written into the reserved space.
func (s *Socket) Commit(size int) {
	last := len(s.free) - 1
	s.out.items[s.queued%ringSize] = unix.XDPDesc{Addr: s.free[last], Len: uint32(size)}
	s.free, s.queued = s.free[:last], s.queued+1
}

// Flush sends the queued frames, and returns how many the interface refused.
func (s *Socket) Flush() (refused int) {
	s.out.producer.Store(s.queued)
	// Where it copies frames, the kernel sends a few dozen in each call.
	for sent := s.out.consumer.Load(); sent != s.queued && s.out.needsWakeup(); {
		if _, _, errno := unix.RawSyscall6(unix.SYS_SENDTO, uintptr(s.fd), 0, 0, unix.MSG_DONTWAIT, 0, 0); errno == unix.EBUSY {
			refused++
		}
		before := sent
		sent = s.out.consumer.Load()
		if sent == before {
			break
		}
	}
	next, end := s.done.consumer.Load(), s.done.producer.Load()
	for ; next != end; next++ {
		s.free = append(s.free, s.done.items[next%ringSize])
	}
	s.done.consumer.Store(next)
	return refused
}
