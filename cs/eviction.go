package cs

import (
	"forwarderd/cs/evict"
	"forwarderd/internal/inspect"
)

// makeRoom evicts until a newcomer to partition p fits. If it gives up, it may
// name a shard to borrow from.
func (s *Store) makeRoom(p *Partition, newcomer evict.Item, mayBorrow bool) (made bool, lender int) {
	fits, lacking := s.room.secure(newcomer.Size)
	if fits {
		return true, NoLender
	}
	if limit := s.room.capacity.Limit(); limit.Packets == 0 || limit.Bytes < int64(newcomer.Size) {
		return false, NoLender
	}
	victims := s.furthestOverShare(lacking, p, newcomer.Size)
	admitted := admits(p, victims, newcomer)
	if mayBorrow && p.valuer != nil && (victims == p || victims == nil) {
		lender, decided := s.lenderByValue(p)
		if lender != NoLender {
			return false, lender
		}
		mayBorrow = !decided
	}
	if !admitted {
		if p.valuer != nil {
			p.Scheme.OnRefuse(&s.newcomer)
		}
		return false, NoLender
	}
	if mayBorrow {
		if lender := s.room.lender(newcomer.Size, lacking); lender != NoLender {
			return false, lender
		}
	}
	return s.evictFor(p, victims, newcomer.Size), NoLender
}

// admits reports whether a newcomer deserves the room. It need only outrank a
// packet of its own partition, and then only one that is not an old version.
func admits(p, victims *Partition, newcomer evict.Item) bool {
	return victims != p || p.superseded > 0 || p.policy.Displaces(newcomer)
}

// evictFor reports whether evicting, first from victims, has made room in p for so many bytes.
func (s *Store) evictFor(p, victims *Partition, size int) bool {
	for victims != nil {
		s.evict(victims)
		fits, lacking := s.room.secure(size)
		if fits {
			return true
		}
		victims = s.furthestOverShare(lacking, p, size)
	}
	return false
}

func (s *Store) evict(p *Partition) {
	id := p.victim()
	if p.superseded == 0 {
		p.Scheme.OnEvict(s.describe(id))
	}
	s.History.Note(s.entries.At(id).hash, inspect.Evicted)
	s.remove(id)
	s.room.evictions++
}
