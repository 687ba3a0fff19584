package cs

import (
	"math"
	"time"

	"forwarderd/internal/inspect"
	"forwarderd/ndn"
)

// orderStep is how many names one step puts in order, in about a tenth of a millisecond.
const orderStep = 256

// Prepare does a bounded step of the work that Find has to do for a CanBePrefix
// Interest, and reports whether that is all of it. The hash is that of the prefix.
// To be sure of finishing, give it the packets that were Added since its last step.
func (s *Store) Prepare(prefix ndn.Name, hash uint64, added int) (ready bool) {
	return s.NoServe || s.index.orderUnder(prefix, hash, orderStep+added)
}

// Added counts the packets that have ever been stored.
func (s *Store) Added() int { return s.index.added }

// SearchKey returns what MayHold needs to know of a prefix, given its hash.
func (s *Store) SearchKey(prefix ndn.Name, hash uint64) uint64 {
	return s.index.folders.keyOver(prefix, hash)
}

// MayHold reports whether any shard's store may have a name that is longer than a prefix and under it.
func (s *Store) MayHold(shard int, searchKey uint64) bool {
	for range s.room.capacity.folders[shard].Candidates(searchKey) {
		return true
	}
	return false
}

// orderUnder puts up to so many of the longer names under a prefix in order, and reports whether all now are.
func (x *index) orderUnder(prefix ndn.Name, hash uint64, steps int) bool {
	over := x.folders.find(x.folders.keyOver(prefix, hash))
	for id := x.folders.anyListed(over); id != 0; id = x.folders.anyListed(over) {
		if steps == 0 {
			return false
		}
		steps--
		x.order(id)
	}
	return true
}

func (x *index) firstUnder(prefix ndn.Name, hash uint64, freshAt time.Duration) ID {
	// A name comes before all that are under it.
	if id := x.findSingle(prefix, hash); id != 0 && x.Expiry(id) > freshAt {
		return id
	}
	x.orderUnder(prefix, hash, math.MaxInt)
	return x.ordered.First(prefix, freshAt)
}

// anyUnder spares Erase putting in order what it is about to remove.
func (x *index) anyUnder(prefix ndn.Name, hash uint64) ID {
	id := x.folders.anyListed(x.folders.find(x.folders.keyOver(prefix, hash)))
	if id != 0 && x.store.Name(id).HasPrefix(prefix) {
		return id
	}
	return x.firstUnder(prefix, hash, anyTime)
}

// Erase removes up to limit packets under a prefix. It returns their number and
// whether more remain.
func (s *Store) Erase(prefix ndn.Name, limit int) (erased int, more bool) {
	for hash := s.key.Hash(prefix); ; erased++ {
		id := s.index.anyUnder(prefix, hash)
		if id == 0 || erased == limit {
			return erased, id != 0
		}
		s.History.Note(s.entries.At(id).hash, inspect.Erased)
		s.remove(id)
	}
}
