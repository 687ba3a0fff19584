package fw

import "forwarderd/table"

// walkStep bounds the PIT slots that one Advance visits.
const walkStep = 1024

// newHopsWalk tells pending entries of FIB changes. One walk, taken in steps,
// serves any number of changes, so loading many routes does not stall a shard.
type newHopsWalk struct {
	cursor     table.Cursor
	fibVersion uint64 // when the latest walk began
	walking    bool
	wanted     bool // whether some entry may have WantsNewHops
}

func (s *Shard) newHopsDue() bool {
	w := &s.newHops
	return w.walking || w.wanted && w.fibVersion != s.router.FIB.Version()
}

func (s *Shard) offerNewHops() {
	if !s.newHopsDue() {
		return
	}
	w := &s.newHops
	if !w.walking {
		*w = newHopsWalk{fibVersion: s.router.FIB.Version()}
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
		s.strategyFor(call.interest.Name()).OnNewHops(&call.Event)
		if call.rejected {
			s.abandon(e)
			return
		}
	}
}
