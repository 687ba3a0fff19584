package cs

import (
	"forwarderd/cs/scheme"
	"forwarderd/ndn"
	"forwarderd/ulcheader"
)

// Chosen returns the partition of exactly this prefix, if it has this scheme.
func (s *Store) Chosen(prefix ndn.Name, schemeName string) *Partition {
	if p, ok := s.byPrefix.Get(prefix); ok && p.choice.Scheme.Name == schemeName {
		return p
	}
	return nil
}

// Walk visits a partition's packets among the next few entries after a cursor,
// which starts at 0. It returns the next cursor, or 0 at the end.
func (s *Store) Walk(p *Partition, cursor ID, visit func(*scheme.Packet)) ID {
	return s.walk(cursor, 4*stepSize, func(id ID, e *entry) {
		if e.partition == p.id {
			visit(s.describe(id))
		}
	})
}

// WalkCurrent is Walk, in shorter steps, for every packet that is no old version. It gives the ULC that each came with.
func (s *Store) WalkCurrent(cursor ID, visit func(*scheme.Packet, ulcheader.Cost)) ID {
	const step = 64
	return s.walk(cursor, step, func(id ID, e *entry) {
		if e.standing != superseded {
			visit(s.describe(id), e.ulc)
		}
	})
}

func (s *Store) walk(cursor, step ID, visit func(ID, *entry)) ID {
	for end := min(cursor+step, s.entries.Last()); cursor < end; {
		cursor++
		if e := s.entries.At(cursor); e.partition != 0 {
			visit(cursor, e)
		}
	}
	if cursor == s.entries.Last() {
		return 0
	}
	return cursor
}

// AddHoldings adds this shard's part of a partition to the router's.
func (s *Store) AddHoldings(p *Partition, sum *scheme.Holdings) {
	// A partition that holds nothing leaves its share to the others.
	shares := p.choice.Share
	for _, other := range s.partitions {
		if other != nil && other != p && other.Len() > 0 {
			shares += other.choice.Share
		}
	}
	if limit := s.room.capacity.Limit(); (routerView{s}).Packets() > 0 {
		part := p.choice.Share / shares
		sum.Packets, sum.Bytes = int64(part*float64(limit.Packets)), int64(part*float64(limit.Bytes))
	}
	if s.room.packets.Free() > 0 {
		sum.Free = max(sum.Free, s.room.bytes.Free())
	}
	if p.valuer != nil && p.Len() > 0 {
		size := s.entries.At(p.victim()).wire.Size()
		sum.Lowest = max(sum.Lowest, p.lowest()*s.room.of(size)/float32(size))
	}
	sum.Changes += p.changes
}
