package face

import (
	"time"

	"forwarderd/face/internal/reliable"
	"forwarderd/ndn"
	"forwarderd/table"
)

// reliableLink is the state of link reliability for one face. A reliable face
// has an owner, like a stream, and the other loops pass it the face's frames.
type reliableLink struct {
	*reliable.Link
	face   *face
	listed bool // in its owner's awaitingAcks
}

// setReliabilityLocked starts or ends reliability, as the face's settings say.
func (s *System) setReliabilityLocked(f *face) {
	switch {
	case !f.info.Reliable:
		f.reliable = nil
	case f.reliable == nil:
		f.reliable = &reliableLink{Link: reliable.New(uint64(time.Now().UnixNano())), face: f}
	}
}

func (l *loop) sendReliably(to *link, frame *ndn.Frame) *ndn.Frame {
	l.list(to.reliable)
	return to.reliable.Send(l.now, frame, to.frameLimit())
}

// receiveReliably reports whether this loop is to go on with l.frame.
func (l *loop) receiveReliably(from *link) bool {
	if from.owner != l {
		l.passFrame(from, &l.frame, inbound)
		return false
	}
	l.list(from.reliable)
	return !from.reliable.Receive(l.now, &l.frame)
}

func (l *loop) list(r *reliableLink) {
	if !r.listed {
		r.listed, l.awaitingAcks = true, append(l.awaitingAcks, r)
	}
}

// repairLinks sends the repeats and Acks that are due, and returns when the
// next ones are.
func (l *loop) repairLinks() time.Duration {
	next, kept := table.Never, l.awaitingAcks[:0]
	for _, r := range l.awaitingAcks {
		to := r.face.current.Load()
		if to == nil || to.reliable != r {
			continue
		}
		for frame := r.Due(l.now, to.frameLimit()); frame != nil; frame = r.Due(l.now, to.frameLimit()) {
			l.queueAsIs(to, frame, frame.Size())
		}
		r.face.counters[l.index].Retransmitted += r.Retransmitted
		l.drops[dropUnacknowledged] += r.Lost
		r.Retransmitted, r.Lost = 0, 0
		if r.listed = r.Deadline() != table.Never; r.listed {
			next, kept = min(next, r.Deadline()), append(kept, r)
		}
	}
	clear(l.awaitingAcks[len(kept):])
	l.awaitingAcks = kept
	return next
}
