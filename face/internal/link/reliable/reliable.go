// Package reliable is NDNLPv2 link reliability: it acknowledges a peer's frames,
// and repeats those that the peer does not acknowledge. It does no I/O.
package reliable

import (
	"slices"
	"time"

	"forwarderd/internal/rtt"
	"forwarderd/ndn"
	"forwarderd/table"
)

const (
	// These three are NFD's.
	maxRetries    = 3
	lossThreshold = 3 // later frames acknowledged
	ackDelay      = 5 * time.Millisecond

	// With this many waiting, Acks go out without delay.
	promptAcks = 64
	// Past either bound the oldest frame is given up.
	windowFrames = 4096
	windowBytes  = 4 << 20
	// lengthGrowth is how much Acks can widen a frame's own length field.
	lengthGrowth = 2
)

// sent is a frame that awaits its Ack.
type sent struct {
	frame   ndn.Frame
	storage []byte // under the frame's slices
	at      time.Duration
	retries int
}

// Link is one end of a reliable link. It is not safe for concurrent use.
type Link struct {
	// The window holds the TxSequences from oldest up to next.
	window       [windowFrames]*sent
	oldest, next uint64
	bytes        int
	spare        []*sent
	// newestAcked holds the highest TxSequences acknowledged, lowest first.
	newestAcked [lossThreshold]uint64
	roundTrip   rtt.Estimator

	acks    ndn.Acks
	taken   int // bytes of acks that have gone out
	acksDue time.Duration
	seen    [windowFrames]struct {
		sequence uint64
		until    time.Duration
	}

	out ndn.Frame
	// Retransmitted and Lost count frames. The owner may reset them.
	Retransmitted, Lost uint64
}

// New returns a link whose first TxSequence is first.
func New(first uint64) *Link { return &Link{oldest: first, next: first} }

func (l *Link) slot(txSequence uint64) **sent { return &l.window[txSequence%windowFrames] }

// Send takes a Reliable frame that has its Sequence and fits the MTU. It returns
// the frame to transmit, which is valid until the next call.
func (l *Link) Send(now time.Duration, frame *ndn.Frame, mtu int) *ndn.Frame {
	size := frame.DetachedSize()
	for l.next-l.oldest == windowFrames || l.bytes+size > windowBytes {
		l.Lost++
		l.release(l.oldest)
	}
	var s *sent
	if last := len(l.spare) - 1; last >= 0 {
		s, l.spare = l.spare[last], l.spare[:last]
	} else {
		s = &sent{}
	}
	*s = sent{frame: *frame, storage: slices.Grow(s.storage[:0], size)[:size]}
	s.frame.Detach(s.storage)
	l.bytes += size
	return l.transmit(now, s, mtu)
}

func (l *Link) transmit(now time.Duration, s *sent, mtu int) *ndn.Frame {
	s.at, s.frame.TxSequence = now, l.next
	*l.slot(l.next) = s
	l.next++
	l.out = s.frame
	return l.withAcks(mtu)
}

// withAcks fills the room that is left in the outgoing frame.
func (l *Link) withAcks(mtu int) *ndn.Frame {
	room := max(mtu-l.out.Size()-lengthGrowth, 0) / ndn.AckSize * ndn.AckSize
	l.out.Acks = l.acks[l.taken:min(l.taken+room, len(l.acks))]
	l.taken += len(l.out.Acks)
	if l.taken == len(l.acks) {
		l.acks, l.taken = l.acks[:0], 0
	}
	return &l.out
}

// remove takes a frame out of the window.
func (l *Link) remove(txSequence uint64) (s *sent) {
	s, *l.slot(txSequence) = *l.slot(txSequence), nil
	for l.oldest != l.next && *l.slot(l.oldest) == nil {
		l.oldest++
	}
	return s
}

func (l *Link) release(txSequence uint64) {
	const keptSpares = 512
	s := l.remove(txSequence)
	l.bytes -= len(s.storage)
	if len(l.spare) < keptSpares {
		l.spare = append(l.spare, s)
	}
}

// Receive notes a frame's Acks and TxSequence, and reports whether the frame has
// come before.
func (l *Link) Receive(now time.Duration, frame *ndn.Frame) (duplicate bool) {
	for txSequence := range frame.Acks.All() {
		l.onAck(now, txSequence)
	}
	if !frame.Reliable || len(frame.Fragment) == 0 {
		return false
	}
	if len(l.acks) == 0 {
		l.acksDue = now + ackDelay
	}
	l.acks = l.acks.Append(frame.TxSequence)
	if len(l.acks) >= promptAcks*ndn.AckSize {
		l.acksDue = now
	}
	// Entries expire because NFD numbers from the same start after a restart.
	seen := &l.seen[frame.Sequence%windowFrames]
	duplicate = seen.sequence == frame.Sequence && now < seen.until
	seen.sequence, seen.until = frame.Sequence, now+maxRetries*l.roundTrip.Timeout()
	return duplicate
}

func (l *Link) onAck(now time.Duration, txSequence uint64) {
	if txSequence < l.oldest || txSequence >= l.next || *l.slot(txSequence) == nil {
		return
	}
	// Every transmission has its own number, so even a repeat gives a true sample.
	l.roundTrip.Observe(now - (*l.slot(txSequence)).at)
	l.release(txSequence)
	l.newestAcked[0] = max(l.newestAcked[0], txSequence)
	slices.Sort(l.newestAcked[:])
}

// lostAt returns when the oldest frame counts as lost.
func (l *Link) lostAt() time.Duration {
	switch {
	case l.oldest == l.next:
		return table.Never
	case l.oldest < l.newestAcked[0]:
		return 0
	}
	return (*l.slot(l.oldest)).at + l.roundTrip.Timeout()
}

// Deadline returns when Due next has a frame, or table.Never.
func (l *Link) Deadline() time.Duration {
	if len(l.acks) > 0 {
		return min(l.acksDue, l.lostAt())
	}
	return l.lostAt()
}

// Due returns a repeat or an IDLE frame of Acks to transmit now, or nil. The
// frame is valid until the next call.
func (l *Link) Due(now time.Duration, mtu int) *ndn.Frame {
	for l.lostAt() <= now {
		// A frame cut for an MTU that has since shrunk cannot be repeated.
		if s := *l.slot(l.oldest); s.retries < maxRetries && s.frame.Size() <= mtu {
			s.retries++
			l.Retransmitted++
			return l.transmit(now, l.remove(l.oldest), mtu)
		}
		l.Lost++
		l.release(l.oldest)
	}
	if len(l.acks) == 0 || l.acksDue > now {
		return nil
	}
	l.out = ndn.Frame{}
	return l.withAcks(mtu)
}
