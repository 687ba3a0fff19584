// Package hashindex maps hashes to slab IDs, by open addressing in one
// pointer-free array. It holds no keys: callers compare those themselves.
package hashindex

import (
	"iter"

	"forwarderd/internal/container/cacheline"
)

const initialSize = 16

// slot keeps the low half of a hash. Shards are chosen by the high half, so
// within a shard the low half is still uniform.
type slot struct{ tag, id uint32 }

// Index is a multimap from hashes to non-zero IDs. Its zero value is empty.
type Index struct {
	slots []slot
	count int
}

// Candidates iterates over the IDs that may have this hash. The index must not
// change during the iteration.
func (x *Index) Candidates(hash uint64) iter.Seq[uint32] {
	return func(yield func(uint32) bool) {
		if x.count == 0 {
			return
		}
		tag, mask := uint32(hash), uint32(len(x.slots)-1)
		for i := tag & mask; x.slots[i].id != 0; i = (i + 1) & mask {
			if x.slots[i].tag == tag && !yield(x.slots[i].id) {
				return
			}
		}
	}
}

// Add records an ID under a hash.
func (x *Index) Add(hash uint64, id uint32) {
	x.count++
	if x.count*2 > len(x.slots) {
		old := x.slots
		x.slots = make([]slot, max(initialSize, 2*len(old)))
		for _, s := range old {
			if s.id != 0 {
				x.place(s)
			}
		}
	}
	x.place(slot{uint32(hash), id})
}

func (x *Index) place(s slot) {
	mask := uint32(len(x.slots) - 1)
	i := s.tag & mask
	for x.slots[i].id != 0 {
		i = (i + 1) & mask
	}
	x.slots[i] = s
}

// Remove forgets an ID, which must have been added under this hash.
func (x *Index) Remove(hash uint64, id uint32) {
	mask := uint32(len(x.slots) - 1)
	hole := uint32(hash) & mask
	for x.slots[hole].id != id {
		if x.slots[hole].id == 0 {
			panic("hashindex: removing an ID that is not there")
		}
		hole = (hole + 1) & mask
	}
	// Pull back every slot that the hole would cut off from its start, so that
	// no tombstones build up.
	for i := (hole + 1) & mask; x.slots[i].id != 0; i = (i + 1) & mask {
		if (i-x.slots[i].tag)&mask >= (i-hole)&mask {
			x.slots[hole], hole = x.slots[i], i
		}
	}
	x.slots[hole] = slot{}
	x.count--
}

// Prefetch starts loading a hash's place.
func (x *Index) Prefetch(hash uint64) {
	if x.count > 0 {
		cacheline.Prefetch(&x.slots[uint32(hash)&uint32(len(x.slots)-1)])
	}
}
