package fw

import (
	"slices"
	"sync/atomic"

	"forwarderd/table"
)

// walkStep bounds the PIT slots that one Advance visits.
const walkStep = 1024

// newHopsWalk tells pending entries of FIB changes. One walk, taken in steps,
// serves any number of changes, so loading many routes does not stall a shard.
type newHopsWalk struct {
	cursor  table.Cursor
	version uint64 // of the next hops, when the latest walk began
	walking bool
	wanted  bool // whether some entry may have WantsNewHops
}

type withheldFaces struct {
	faces   atomic.Pointer[[]table.FaceID]
	changes atomic.Uint64
}

// Withhold keeps the Interests that are already pending from some faces, until a
// later call leaves those out. The router keeps the slice.
func (r *Router) Withhold(faces []table.FaceID) {
	r.withheld.faces.Store(&faces)
	r.withheld.changes.Add(1)
}

func (r *Router) hopsVersion() uint64 { return r.FIB.Version() + r.withheld.changes.Load() }

func (s *Shard) newHopsDue() bool {
	w := &s.newHops
	return w.walking || w.wanted && w.version != s.router.hopsVersion()
}

func (s *Shard) offerNewHops() {
	if !s.newHopsDue() {
		return
	}
	w := &s.newHops
	if !w.walking {
		*w = newHopsWalk{version: s.router.hopsVersion()}
	}
	w.walking = !s.pit.Walk(&w.cursor, walkStep, func(e *table.Entry) {
		if e.WantsNewHops {
			w.wanted = true
			s.offerNewHopsTo(e)
		}
	})
}

func (s *Shard) offerNewHopsTo(e *table.Entry) {
	// The strategy may remove in-records, so the length is read each time.
	for i := 0; i < len(e.In); i++ { //nolint:intrange // see above
		call := s.recall(e, &e.In[i])
		if call == nil {
			continue
		}
		call.findHops(scopeOf(call.interest.Name()))
		if withheld := s.router.withheld.faces.Load(); withheld != nil {
			call.Hops = slices.DeleteFunc(call.Hops, func(hop *table.Face) bool { return slices.Contains(*withheld, hop.ID) })
		}
		s.strategyFor(call.interest.Name()).OnNewHops(&call.Event)
		if call.rejected {
			s.abandon(e)
			return
		}
	}
}
