package strategy

import (
	"slices"
	"sync"
	"time"

	"forwarderd/internal/rtt"
	"forwarderd/table"
)

// These are NFD's.
const (
	accessSuppression    = 100 * time.Millisecond
	accessRecordLifetime = 8 * time.Second
	accessLeastTimeout   = 200 * time.Millisecond
	accessLongestTimeout = time.Minute
)

// access suits the last hop, where routes are coarse: many hosts have registered one
// prefix, and each has a part of it. It asks them all, and then the one that answered.
type access struct {
	base
	// Both tables are shared by all shards, and indexed by hash. A collision replaces
	// a record, which costs one Interest sent to every hop.
	byPrefix [8192]accessRecord
	byFace   [256]accessRecord
}

// accessRecord has the face that last answered, and its round trip.
type accessRecord struct {
	mu        sync.Mutex
	key       uint64
	face      table.FaceID
	roundTrip rtt.Estimator
	expiry    time.Duration
}

func newAccess(*parameters) func() Strategy {
	return func() Strategy { return &access{} }
}

func (s *access) OnInterest(e *Event) {
	e.Entry.Note = 1
	if e.Entry.Pending(e.Now) {
		if e.Now-lastSentAt(e.Entry) >= accessSuppression {
			forwardToAll(e)
		}
		return
	}
	face, timeout := s.lastAnswer(e)
	if i := slices.IndexFunc(e.Hops, func(hop *table.Face) bool { return hop.ID == face }); i >= 0 {
		if out := e.Forward(e.Hops[i]); out != nil {
			e.Timeout = timeout
			return
		}
	}
	if sent := forwardToAll(e); !sent {
		e.Reject()
	}
}

func forwardToAll(e *Event) (sent bool) {
	for _, hop := range e.Hops {
		out := e.Forward(hop)
		sent = sent || out != nil
	}
	return sent
}

// OnTimeout tries the hops that have not been asked.
func (*access) OnTimeout(e *Event) {
	for _, hop := range e.Hops {
		if !inUse(e, hop) {
			e.Forward(hop)
		}
	}
}

func (*access) OnNack(*Event) {}

func (s *access) OnData(e *Event) {
	face, sample := e.Ingress.ID, e.Now-e.Entry.OutRecord(e.Ingress.ID).SentAt
	overall := s.byFace[face%table.FaceID(len(s.byFace))].observe(e.Now, 0, face, sample, rtt.Estimator{})
	record, key := s.recordOf(e, min(max(e.Name.Len()-1, 0), table.MaxPrefixComponents))
	record.observe(e.Now, key, face, sample, overall)
}

// recordOf returns the place for the first components of the event's name.
func (s *access) recordOf(e *Event, components int) (_ *accessRecord, key uint64) {
	key = e.Key.Hash(e.Name.Prefix(components))
	return &s.byPrefix[key%uint64(len(s.byPrefix))], key
}

// lastAnswer returns the face of the longest prefix that has a record, or 0.
func (s *access) lastAnswer(e *Event) (face table.FaceID, timeout time.Duration) {
	for length := min(e.Name.Len(), table.MaxPrefixComponents); length >= 0 && face == 0; length-- {
		record, key := s.recordOf(e, length)
		face, timeout = record.read(e.Now, key)
	}
	return face, timeout
}

func (r *accessRecord) read(now time.Duration, key uint64) (face table.FaceID, timeout time.Duration) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.key != key || r.expiry <= now {
		return 0, 0
	}
	return r.face, min(max(r.roundTrip.Mean()+4*r.roundTrip.Deviation(), accessLeastTimeout), accessLongestTimeout)
}

// observe takes a sample, and returns the estimate as it was before. A record that
// is new to the face starts from initial.
func (r *accessRecord) observe(now time.Duration, key uint64, face table.FaceID, sample time.Duration, initial rtt.Estimator) rtt.Estimator {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.key != key || r.face != face || r.expiry <= now {
		r.key, r.face, r.roundTrip = key, face, initial
	}
	before := r.roundTrip
	r.roundTrip.Observe(sample)
	r.expiry = now + accessRecordLifetime
	return before
}
