package link

import (
	"cmp"
	"sync"
	"sync/atomic"
	"time"

	"forwarderd/face/internal/link/reliable"
	"forwarderd/internal/container/cacheline"
	"forwarderd/ndn"
	"forwarderd/table"
)

// Transport moves the frames of one face.
type Transport interface {
	// Queue encodes a frame of the given size for the loop's next flush, and
	// reports whether it took it. If not, it has counted the drop.
	Queue(s *Service, frame *ndn.Frame, size int) bool
	// Backlog returns the bytes that wait to be sent. It runs outside the loops.
	Backlog(Backlogs) int
	// Release frees the transport once its face has closed. It must not block.
	Release()
}

// Backlogs returns the bytes that wait on each network interface, by its index.
type Backlogs func() map[int]int

type paddedCounters struct {
	Counters
	_ cacheline.Pad
}

// Face is the part of a face that lasts as long as it does.
type Face struct {
	transport Transport
	// owner is the only service that may use the transport, or nil if any may.
	owner *Service
	// counters has an element for each loop, which alone touches it.
	counters []paddedCounters
	// current is nil while the face is not open.
	current atomic.Pointer[State]
	heardAt atomic.Int64 // a time.Duration on the loops' clock
	// sequence numbers the face's fragments.
	sequence atomic.Uint64
	// suspected is set while the face's queue is watched, and markNext when a
	// congestion mark is due.
	suspected, markNext atomic.Bool
	// refusedFor has the IDs of the faces for which this one has sent Data in vain.
	refusedFor sync.Map
}

// MinMTU is the smallest frame that the link layer can work with.
const MinMTU = 64

// Marking is a face.Marking.
type Marking struct {
	On        bool
	Interval  time.Duration
	Threshold int
}

// State is an immutable snapshot of a face, for the packet path.
type State struct {
	table.Face
	// MTU is the longest frame to send in one piece, or 0 if the face never fragments.
	MTU                 int
	Permanent, Reliable bool
	Marking             Marking

	face *Face
	// owner is the only service that may send, or nil if any may.
	owner    *Service
	reliable *reliableLink
}

// NewFace returns a face that opens with its first Publish. Unless owner is nil,
// only that service calls the transport's Queue.
func NewFace(t Transport, owner *Service, loops int) *Face {
	f := &Face{transport: t, owner: owner, counters: make([]paddedCounters, loops)}
	f.sequence.Store(uint64(time.Now().UnixNano())) // a restarted router must not repeat itself
	return f
}

// State returns the face as it is now, or nil if it is not open.
func (f *Face) State() *State { return f.current.Load() }

// Publish shows a new state to the loops. Calls of it and of Close must not overlap.
func (f *Face) Publish(state *State, faces *table.Faces, services []*Service) {
	state.face, state.owner, state.Transport = f, f.owner, state
	if state.Reliable {
		state.reliable = f.reliability()
		state.owner = cmp.Or(f.owner, services[int(state.ID)%len(services)])
	}
	faces.Put(&state.Face)
	f.current.Store(state)
}

func (f *Face) reliability() *reliableLink {
	if old := f.State(); old != nil && old.reliable != nil {
		return old.reliable
	}
	return &reliableLink{Link: reliable.New(uint64(time.Now().UnixNano())), face: f}
}

// Close takes an open face from the loops, and returns the transport to release.
func (f *Face) Close(faces *table.Faces) Transport {
	faces.Remove(f.current.Swap(nil).ID)
	return f.transport
}

// Counters returns the counts of one loop, for its goroutine.
func (f *Face) Counters(s *Service) *Counters { return &f.counters[s.Index].Counters }

// HeardPrecision is how far HeardAt may lag.
const HeardPrecision = 100 * time.Millisecond

// Heard notes traffic from the peer. It writes seldom, as all loops read the face.
func (f *Face) Heard(now time.Duration) {
	if now-f.HeardAt() > HeardPrecision {
		f.heardAt.Store(int64(now))
	}
}

// HeardAt returns about when Heard was last called.
func (f *Face) HeardAt() time.Duration { return time.Duration(f.heardAt.Load()) }

// frameLimit is the longest frame that may be queued.
func (s *State) frameLimit() int { return cmp.Or(s.MTU, ndn.MaxFrameSize) }

func stateOf(f *table.Face) *State { return f.Transport.(*State) }
