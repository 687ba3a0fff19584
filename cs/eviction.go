package cs

import (
	"forwarderd/cs/evict"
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
	displaces := victims != p || p.policy.Displaces(newcomer)
	if mayBorrow && p.ranking != nil && (victims == p || victims == nil) {
		// Values say better than sizes which shard should make the room.
		if shard, cheapest := s.room.cheapestElsewhere(p.tag); shard != NoLender {
			if mayBorrow = false; p.ranking.wouldRatherEvict(cheapest) {
				return false, shard
			}
		}
	}
	if !displaces {
		if p.ranking != nil {
			p.Scheme.OnRefuse(&s.newcomer)
		}
		return false, NoLender
	}
	if mayBorrow {
		if lender := s.room.lender(newcomer.Size, lacking); lender != NoLender {
			return false, lender
		}
	}
	for victims != nil {
		s.evict(victims)
		if fits, lacking = s.room.secure(newcomer.Size); fits {
			break
		}
		victims = s.furthestOverShare(lacking, p, newcomer.Size)
	}
	return fits, NoLender
}

// settle shows the other shards what this one holds.
func (s *Store) settle() {
	if s.room.settle(); len(s.room.capacity.holdings) == 1 {
		return
	}
	if p := s.furthestOverShare(inBytes, nil, 0); p != nil && p.ranking != nil {
		s.room.showCheapest(p.tag, p.ranking.heap[0].density)
	} else {
		s.room.showCheapest(0, 0)
	}
}

// furthestOverShare returns the partition to evict from, or nil if all are
// empty. A newcomer of the given size counts towards its own, which may be nil.
func (s *Store) furthestOverShare(m measure, own *Partition, size int) (furthest *Partition) {
	var most float64
	for _, p := range s.partitions {
		if p == nil || p.Len() == 0 {
			continue
		}
		used := p.used
		if p == own {
			used.add(size, +1)
		}
		if load := float64(m.of(used)) / p.choice.Share; load > most || load == most && p == own {
			furthest, most = p, load
		}
	}
	return furthest
}

func (s *Store) evict(p *Partition) {
	id := p.policy.Victim()
	p.Scheme.OnEvict(s.describe(id))
	s.remove(id)
	s.room.evictions++
}

// Lend evicts to make room for a packet of this size in another shard. If it
// reports true, some store must Accept the loan.
func (s *Store) Lend(size int) bool {
	made, _ := s.makeRoom(&Partition{}, evict.Item{Size: size}, false)
	if made {
		s.room.transfer(size, -1)
	}
	s.settle()
	return made
}

// Accept takes the room that another store has lent.
func (s *Store) Accept(size int) { s.room.transfer(size, +1) }

// mustShrink reports whether the capacity has been lowered and this store holds
// more than its part of it.
func (s *Store) mustShrink() bool {
	_, over := s.excess()
	return over
}

func (s *Store) excess() (m measure, over bool) {
	shards := int64(len(s.room.capacity.holdings))
	if s.room.packets.Overdrawn() && s.room.used.Packets > s.room.packets.Limit()/shards {
		return inPackets, true
	}
	return inBytes, s.room.bytes.Overdrawn() && s.room.used.Bytes > s.room.bytes.Limit()/shards
}

func (s *Store) shrinkSome() {
	for range stepSize {
		m, over := s.excess()
		if !over {
			return
		}
		s.evict(s.furthestOverShare(m, nil, 0))
		s.room.settle()
	}
}
