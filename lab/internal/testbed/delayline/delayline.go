// Package delayline gives links their delay, loss and bandwidth in user space.
package delayline

import (
	"bytes"
	"container/heap"
	"math/rand/v2"
	"os"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// MaxQueueing is how long a frame may wait for a busy link. Past that it is dropped.
const MaxQueueing = 100 * time.Millisecond

// Shape is how a link treats frames.
type Shape struct {
	Delay time.Duration
	// Loss is the chance that a frame is lost.
	Loss float64
	// Mbps is 0 for no limit.
	Mbps float64
}

// Lane is one direction of a link.
type Lane struct {
	Shape
	Deliver func(frame []byte)
	// freeAt is when the frames accepted so far have all been sent.
	freeAt time.Duration
}

type delayedFrame struct {
	at     time.Duration
	serial uint64
	lane   *Lane
	frame  []byte
}

// schedule holds the frames in flight. It reads no clock.
type schedule struct {
	frames []delayedFrame
	serial uint64
	random *rand.Rand
}

func (s *schedule) Len() int      { return len(s.frames) }
func (s *schedule) Swap(i, j int) { s.frames[i], s.frames[j] = s.frames[j], s.frames[i] }
func (s *schedule) Less(i, j int) bool {
	a, b := &s.frames[i], &s.frames[j]
	return a.at < b.at || a.at == b.at && a.serial < b.serial
}
func (s *schedule) Push(p any) { s.frames = append(s.frames, p.(delayedFrame)) }
func (s *schedule) Pop() (p any) {
	last := len(s.frames) - 1
	p, s.frames[last], s.frames = s.frames[last], delayedFrame{}, s.frames[:last]
	return p
}

// add reports whether the frame is now the next to arrive.
func (s *schedule) add(now time.Duration, lane *Lane, frame []byte) (first bool) {
	lane.freeAt = max(lane.freeAt, now)
	if lane.freeAt > now+MaxQueueing {
		return false
	}
	if lane.Mbps > 0 {
		lane.freeAt += time.Duration(float64(len(frame)) * 8e3 / lane.Mbps)
	}
	if s.random.Float64() < lane.Loss {
		return false
	}
	s.serial++
	heap.Push(s, delayedFrame{lane.freeAt + lane.Delay, s.serial, lane, bytes.Clone(frame)})
	return s.frames[0].serial == s.serial
}

// appendDue takes out the frames that have arrived.
func (s *schedule) appendDue(due []delayedFrame, now time.Duration) []delayedFrame {
	for len(s.frames) > 0 && s.frames[0].at <= now {
		due = append(due, heap.Pop(s).(delayedFrame))
	}
	return due
}

// Line carries the frames of any number of lanes. It is safe for concurrent use.
type Line struct {
	origin time.Time
	// timer is a timerfd. Go's own timers would add up to a millisecond to each link.
	timer   *os.File
	timerFD int
	running sync.WaitGroup

	mu       sync.Mutex
	schedule schedule
	closed   bool
}

// Start starts a line.
func Start(seed uint64) (*Line, error) {
	fd, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
	if err != nil {
		return nil, os.NewSyscallError("timerfd_create", err)
	}
	l := &Line{origin: time.Now(), timer: os.NewFile(uintptr(fd), "timer"), timerFD: fd, schedule: schedule{random: rand.New(rand.NewPCG(seed, 0x6c696e65))}}
	l.running.Go(l.run)
	return l, nil
}

// Carry sends a copy of a frame down a lane.
func (l *Line) Carry(lane *Lane, frame []byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	first := l.schedule.add(time.Since(l.origin), lane, frame)
	if first {
		l.armLocked()
	}
}

func (l *Line) armLocked() {
	if len(l.schedule.frames) > 0 && !l.closed {
		wait := max(l.schedule.frames[0].at-time.Since(l.origin), 1) // 0 would stop the timer
		_ = unix.TimerfdSettime(l.timerFD, 0, &unix.ItimerSpec{Value: unix.NsecToTimespec(int64(wait))}, nil)
	}
}

func (l *Line) run() {
	var due []delayedFrame
	for expirations := make([]byte, 8); ; {
		if _, err := l.timer.Read(expirations); err != nil {
			return
		}
		l.mu.Lock()
		due = l.schedule.appendDue(due[:0], time.Since(l.origin))
		l.armLocked()
		l.mu.Unlock()
		for _, p := range due {
			p.lane.Deliver(p.frame)
		}
	}
}

// Close drops the frames in flight.
func (l *Line) Close() {
	l.mu.Lock()
	l.closed = true
	l.mu.Unlock()
	_ = l.timer.Close()
	l.running.Wait()
}
