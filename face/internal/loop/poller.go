package loop

import (
	"os"
	"runtime"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Source is a descriptor that a loop watches.
type Source interface {
	// Ready does a bounded amount of I/O. Polling is level-triggered, so what
	// is left is reported again, after the other sources have had their turn.
	Ready(events uint32)
	// Close closes the descriptor when the loop has ended.
	Close()
}

// poller is a loop's epoll set. Only wake may be called from other goroutines.
type poller struct {
	epoll, wakeup int
	sleeping      atomic.Bool
	busy          bool     // the last sleep ended in an event
	processors    int32    // Go's, read once since that takes the scheduler's lock
	sources       []Source // by descriptor
	events        [64]unix.EpollEvent
}

func (p *poller) open() (err error) {
	p.epoll, err = unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return os.NewSyscallError("epoll_create1", err)
	}
	p.wakeup, err = unix.Eventfd(0, unix.EFD_CLOEXEC|unix.EFD_NONBLOCK)
	if err != nil {
		_ = unix.Close(p.epoll)
		return os.NewSyscallError("eventfd", err)
	}
	openPollers.Add(1)
	p.processors = int32(runtime.GOMAXPROCS(0))
	// Edge-triggered, each write is reported and the counter need not be read.
	err = p.Watch(p.wakeup, unix.EPOLLIN|unix.EPOLLET, nil)
	if err != nil {
		p.close()
	}
	return err
}

func (p *poller) close() {
	for _, s := range p.sources {
		if s != nil {
			s.Close()
		}
	}
	_ = unix.Close(p.wakeup)
	_ = unix.Close(p.epoll)
	openPollers.Add(-1)
}

// Watch starts watching a descriptor, or changes the events watched.
func (p *poller) Watch(fd int, events uint32, s Source) error {
	op := unix.EPOLL_CTL_ADD
	if fd < len(p.sources) && p.sources[fd] != nil {
		op = unix.EPOLL_CTL_MOD
	}
	if err := unix.EpollCtl(p.epoll, op, fd, &unix.EpollEvent{Events: events, Fd: int32(fd)}); err != nil {
		return os.NewSyscallError("epoll_ctl", err)
	}
	p.Own(fd, s)
	return nil
}

// Own has a source closed when the loop ends.
func (p *poller) Own(fd int, s Source) {
	for fd >= len(p.sources) {
		p.sources = append(p.sources, nil)
	}
	p.sources[fd] = s
}

// Unwatch leaves a descriptor to the caller.
func (p *poller) Unwatch(fd int) {
	if fd < len(p.sources) && p.sources[fd] != nil {
		p.sources[fd] = nil
		_ = unix.EpollCtl(p.epoll, unix.EPOLL_CTL_DEL, fd, nil)
	}
}

// Discard closes a descriptor. Closing alone would leave it in the set while
// any duplicate is open.
func (p *poller) Discard(fd int) {
	p.Unwatch(fd)
	_ = unix.Close(fd)
}

// poll returns the pending events, without blocking.
func (p *poller) poll() []unix.EpollEvent { return p.rawWait(0) }

// rawWait does not tell the Go scheduler. When that needs the goroutine to stop
// it sends a signal, which ends the wait.
func (p *poller) rawWait(millis uintptr) []unix.EpollEvent {
	n, _, errno := unix.RawSyscall6(unix.SYS_EPOLL_PWAIT, uintptr(p.epoll),
		uintptr(unsafe.Pointer(&p.events[0])), uintptr(len(p.events)), millis, 0, 0)
	if errno != 0 {
		return nil
	}
	return p.events[:n]
}

// openPollers counts those of the whole process.
var openPollers atomic.Int32

// sleep blocks until an event, a wake or the timeout, unless there is work. It
// asks about work after announcing sleep, so a wake cannot fall between the two.
//
// A short pause keeps the goroutine's processor, if one is left for others.
// Giving it up makes the runtime's monitor thread poll, for a tenth of a busy
// router's time.
func (p *poller) sleep(timeout time.Duration, hasWork func() bool) []unix.EpollEvent {
	const shortPauseMillis = 4
	p.sleeping.Store(true)
	defer p.sleeping.Store(false)
	if hasWork() {
		return p.poll()
	}
	millis := (min(timeout, time.Hour) + time.Millisecond - 1) / time.Millisecond
	if p.busy && openPollers.Load() < p.processors {
		events := p.rawWait(uintptr(min(millis, shortPauseMillis)))
		p.busy = len(events) > 0
		return events
	}
	n, err := unix.EpollWait(p.epoll, p.events[:], int(millis))
	if err != nil {
		return nil // EINTR
	}
	p.busy = n > 0
	return p.events[:n]
}

// wake interrupts sleep. It makes no system call if the loop is awake.
func (p *poller) wake() {
	if !p.sleeping.Load() {
		return
	}
	first := p.sleeping.CompareAndSwap(true, false)
	if first {
		one := uint64(1)
		_, _, _ = unix.RawSyscall(unix.SYS_WRITE, uintptr(p.wakeup), uintptr(unsafe.Pointer(&one)), unsafe.Sizeof(one))
	}
}
