package table

import (
	"cmp"
	"iter"
	"sync/atomic"

	"forwarderd/internal/delay"
	"forwarderd/ulcheader"
)

// FaceID names a face. IDs are never reused.
type FaceID uint64

// NoFace is the ID under which Data arrives from a peer that may not have a face.
const NoFace FaceID = 0

// Reserved face IDs. All but 2, 3 and 4 are NFD's.
const (
	InternalFace FaceID = 1
	// DetourFace leads to the peers of a cooperation domain, and AgentFace to
	// the part of the router that talks to them.
	DetourFace FaceID = 2
	AgentFace  FaceID = 3
	// DiskFace leads to the disk tier.
	DiskFace         FaceID = 4
	ContentStoreFace FaceID = 254
	NullFace         FaceID = 255
	firstFreeFace    FaceID = 256
)

// LinkType says who hears a packet sent on a face. The values are NFD's.
type LinkType uint8

// Link types.
const (
	PointToPoint LinkType = iota
	MultiAccess
	AdHoc
)

// Reserved reports whether an ID belongs to a part of the router itself.
func (id FaceID) Reserved() bool { return id < firstFreeFace }

// Face is what forwarding needs to know of a face. It does not change once it
// is in Faces: an update puts a new Face under the same ID.
type Face struct {
	ID       FaceID
	LinkType LinkType
	// Local is true for applications on this host.
	Local bool
	// LocalFields turns on IncomingFaceId and, if Privileged, NextHopFaceId.
	LocalFields bool
	// Privileged is true for an application that may manage the whole router.
	Privileged bool
	// Down is true while the face cannot carry packets.
	Down bool
	// OnDemand is true for a face that the peer has made.
	OnDemand bool
	// Connectionless is true for a UDP or Ethernet face to one peer, whose
	// answers may come from another address.
	Connectionless bool
	// Segment, unless 0, names the link on which the peer hears this host's multicasts.
	Segment int32
	// Link is what the face adds to caching hints.
	Link ulcheader.Link
	// Meter, unless nil, measures a cost that takes the place of Link's.
	Meter *delay.Meter
	// Transport belongs to whoever drives the shards.
	Transport any
}

// CurrentLink returns Link with its measured cost, once it has one.
func (f *Face) CurrentLink() ulcheader.Link {
	link := f.Link
	if f.Meter != nil {
		link.Cost = cmp.Or(f.Meter.Cost(), link.Cost)
	}
	return link
}

type faceSlots []atomic.Pointer[Face]

func (s faceSlots) of(id FaceID) *atomic.Pointer[Face] { return &s[int(id)&(len(s)-1)] }

// Faces is the face table: an array indexed by the low bits of the ID.
type Faces struct {
	slots    atomic.Pointer[faceSlots]
	count    int
	nextID   FaceID
	removals atomic.Uint64
}

// NewFaces returns an empty face table.
func NewFaces() *Faces {
	t := &Faces{nextID: firstFreeFace}
	slots := make(faceSlots, 2*firstFreeFace)
	t.slots.Store(&slots)
	return t
}

// Get returns a face, or nil if it is gone.
func (t *Faces) Get(id FaceID) *Face {
	if f := t.slots.Load().of(id).Load(); f != nil && f.ID == id {
		return f
	}
	return nil
}

// All iterates over the faces in no particular order.
func (t *Faces) All() iter.Seq[*Face] {
	return func(yield func(*Face) bool) {
		slots := *t.slots.Load()
		for i := range slots {
			if f := slots[i].Load(); f != nil && !yield(f) {
				return
			}
		}
	}
}

// NewID returns the ID for the next face to Put. It skips IDs whose slot is
// taken or reserved, which is what spares Get a search.
func (t *Faces) NewID() FaceID {
	slots := *t.slots.Load()
	if t.count*2 >= len(slots) {
		wider := make(faceSlots, 2*len(slots))
		for i := range slots {
			if f := slots[i].Load(); f != nil {
				wider.of(f.ID).Store(f)
			}
		}
		slots = wider
		t.slots.Store(&wider)
	}
	for slots.of(t.nextID).Load() != nil || slots.of(t.nextID) == slots.of(InternalFace) {
		t.nextID++
	}
	t.nextID++
	return t.nextID - 1
}

// Put adds or replaces a face. Its ID is from NewID, or is InternalFace, or is
// another reserved one that is put before any other face.
func (t *Faces) Put(f *Face) {
	replaced := t.slots.Load().of(f.ID).Swap(f)
	if replaced == nil {
		t.count++
	}
}

// Remove removes a face, if it is there.
func (t *Faces) Remove(id FaceID) {
	if t.Get(id) != nil {
		t.slots.Load().of(id).Store(nil)
		t.count--
		t.removals.Add(1)
	}
}

// Removals counts the faces that have been removed.
func (t *Faces) Removals() uint64 { return t.removals.Load() }
