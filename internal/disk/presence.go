package disk

import (
	"math/bits"
	"sync/atomic"
	"time"

	"forwarderd/table"
)

// slot says which packets of a run are on the disk.
type slot struct {
	// key is 0 until the slot is first used. With a mask of 0 it may be used again.
	key, mask  atomic.Uint64
	freshUntil atomic.Int64
	// first leads to the run's extents. It is the Tier's alone.
	first extentID
}

// presence is a hash table that the Tier writes and the shards read with no lock. A shard
// that reads during a change may be wrong either way, which costs one question or one miss.
type presence struct {
	key   table.HashKey
	slots atomic.Pointer[[]slot]
	// used counts the slots that have a key, and live those that have a mask too.
	used, live int
}

func (p *presence) find(key uint64) *slot {
	slots := *p.slots.Load()
	for at := key; ; at++ {
		switch s := &slots[at&uint64(len(slots)-1)]; s.key.Load() {
		case key:
			return s
		case 0:
			return nil
		}
	}
}

// has reports whether a packet seems to be there, and fresh after a time.
func (p *presence) has(c candidate, freshAt time.Duration) bool {
	s := p.find(c.key(p.key))
	return s != nil && s.mask.Load()&c.bit != 0 && time.Duration(s.freshUntil.Load()) > freshAt
}

// enter returns a key's slot, which is valid until the next call.
func (p *presence) enter(key uint64) *slot {
	if s := p.find(key); s != nil {
		return s
	}
	if p.used >= len(*p.slots.Load())*3/4 {
		p.rebuild()
	}
	return p.claim(*p.slots.Load(), key)
}

func (p *presence) claim(slots []slot, key uint64) *slot {
	for at := key; ; at++ {
		s := &slots[at&uint64(len(slots)-1)]
		if s.mask.Load() != 0 {
			continue
		}
		before := s.key.Swap(key)
		if before == 0 {
			p.used++
		}
		return s
	}
}

func (p *presence) set(s *slot, first extentID, mask uint64, freshUntil time.Duration) {
	s.first = first
	s.freshUntil.Store(int64(freshUntil))
	if before := s.mask.Swap(mask); before == 0 && mask != 0 {
		p.live++
	} else if before != 0 && mask == 0 {
		p.live--
	}
}

// rebuild makes a table that is from a quarter to a half full.
func (p *presence) rebuild() {
	const least = 64
	next := make([]slot, max(2<<bits.Len(uint(p.live)), least))
	p.used, p.live = 0, 0
	if old := p.slots.Load(); old != nil {
		for i := range *old {
			if s := &(*old)[i]; s.mask.Load() != 0 {
				p.set(p.claim(next, s.key.Load()), s.first, s.mask.Load(), time.Duration(s.freshUntil.Load()))
			}
		}
	}
	p.slots.Store(&next)
}
