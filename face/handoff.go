package face

import (
	"math/bits"

	"forwarderd/fw"
	"forwarderd/internal/ring"
	"forwarderd/ndn"
)

const (
	// A loop's outbound rings share this much, down to a minimum for each.
	ringItems, minRingItems = 8192, 512
	ringBytes, minRingBytes = 16 << 20, 512 << 10
	// drainLimit is how much of a ring one turn takes: as much as a turn's
	// reads can put into it.
	drainLimit = 4096
)

// handoff is work for another loop: a frame for a face that it owns, or if to
// is nil, a message for its shard.
type handoff struct {
	to      *link
	frame   ndn.Frame
	message fw.Message
}

// connectLoops makes a ring in each direction between every two loops.
func connectLoops(loops []*loop) {
	for _, l := range loops {
		l.inbound, l.outbound = make([]*ring.Ring[handoff], len(loops)), make([]*ring.Ring[handoff], len(loops))
	}
	shift := bits.Len(uint(max(len(loops), 2) - 2)) // log2 of the other loops, rounded up
	for _, from := range loops {
		for _, to := range loops {
			if from != to {
				r := ring.New[handoff](max(ringItems>>shift, minRingItems), max(ringBytes>>shift, minRingBytes))
				from.outbound[to.index], to.inbound[from.index] = r, r
			}
		}
	}
}

// Pass implements fw.Output.
func (l *loop) Pass(shard int, m *fw.Message) bool {
	h, buffer := l.outbound[shard].Push(m.Size())
	if h == nil {
		return false
	}
	h.to = nil
	m.CopyTo(&h.message, buffer)
	return true
}

func (l *loop) passFrame(owner *loop, to *link, frame *ndn.Frame) {
	h, buffer := l.outbound[owner.index].Push(len(frame.Fragment) + len(frame.PitToken) + len(frame.Hints))
	if h == nil {
		l.drop(dropQueueFull)
		return
	}
	h.to, h.frame = to, *frame
	for _, field := range [...]*[]byte{&h.frame.Fragment, &h.frame.PitToken, &h.frame.Hints} {
		n := copy(buffer, *field)
		*field, buffer = buffer[:n], buffer[n:]
	}
}

// crowded reports whether another loop has fallen behind with this one's work.
// The threshold leaves room in the ring back for the largest Data in reply.
func (l *loop) crowded() bool {
	for _, r := range l.outbound {
		if r != nil && r.Crowded() {
			return true
		}
	}
	return false
}

func (l *loop) publishRings() {
	for i, r := range l.outbound {
		if r != nil && r.Publish() {
			l.system.loops[i].poller.wake()
		}
	}
}

func (l *loop) drainRings() {
	for _, r := range l.inbound {
		if r != nil {
			r.Drain(drainLimit, l.takeHandoff)
		}
	}
}

func (l *loop) takeHandoff(h *handoff) {
	if h.to != nil {
		l.transmit(h.to, &h.frame)
	} else {
		l.shard.Handle(&h.message)
	}
}
