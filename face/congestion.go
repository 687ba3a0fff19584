package face

import (
	"time"

	"golang.org/x/sys/unix"

	"forwarderd/face/internal/congestion"
	"forwarderd/face/internal/netdev"
)

// A datagram socket serves many faces, so its queue says little about any one.
// A loop that sees a queue only reports the faces as suspects. A goroutine then
// samples each one's own queue, which for datagrams is the interface's, and
// tells the loops when to mark a packet. With no suspects it sleeps.

const (
	samplePeriod = 10 * time.Millisecond
	// suspiciousQueue is well below any useful threshold.
	suspiciousQueue = 8 << 10
	maxSuspects     = 1024
)

// queueGauge watches the bytes that a socket has waiting in the kernel.
type queueGauge struct {
	next time.Duration
	high bool
}

func (g *queueGauge) sample(now time.Duration, fd int) {
	if now >= g.next {
		waiting, _ := unix.IoctlGetInt(fd, unix.SIOCOUTQ)
		g.next, g.high = now+samplePeriod, waiting > suspiciousQueue
	}
}

func (s *System) suspect(f *face) {
	if f.suspected.Load() || f.suspected.Swap(true) {
		return
	}
	select {
	case s.suspects <- f:
	default:
		f.suspected.Store(false)
	}
}

// backlogs reads the interfaces' queues once, when they are first asked for.
type backlogs struct{ byDevice map[int]int }

func (b *backlogs) ofDevice(index int) int {
	if b.byDevice == nil {
		b.byDevice = netdev.Backlogs()
	}
	return b.byDevice[index]
}

func (s *System) watchQueues() {
	markers := map[*face]*congestion.Marker{}
	var due <-chan time.Time
	for {
		select {
		case <-s.closing.Done():
			return
		case f := <-s.suspects:
			markers[f] = &congestion.Marker{}
		case <-due:
			s.sampleQueues(markers)
			due = nil
		}
		if due == nil && len(markers) > 0 {
			due = time.After(samplePeriod)
		}
	}
}

func (s *System) sampleQueues(markers map[*face]*congestion.Marker) {
	var queues backlogs
	for f, marker := range markers {
		link := f.current.Load()
		if link == nil || !link.marking.On || f.transport.backlog(&queues) <= link.marking.Threshold {
			delete(markers, f)
			f.markNext.Store(false)
			f.suspected.Store(false)
		} else if marker.Observe(s.Now(), link.marking.Interval) {
			f.markNext.Store(true)
		}
	}
}
