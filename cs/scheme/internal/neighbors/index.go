// Package neighbors keeps a router informed of what the caches near it hold.
package neighbors

import (
	"math/bits"

	"forwarderd/cs/scheme"
)

// Neighbor is a peer, and how full it last said that it was.
type Neighbor struct {
	*scheme.Peer
	Free   int64
	Lowest float32
}

// Index is an immutable snapshot of the neighbours' caches. A nil one is empty.
type Index struct {
	// Neighbors lists those whose caches are known, the nearest first.
	Neighbors []Neighbor
	// An open-addressed table, in which 0 is a vacancy.
	hashes  []uint32
	holders []uint8
}

func (x *Index) place(hash uint32) uint32 {
	mask := uint32(len(x.hashes) - 1)
	at := hash & mask
	for x.hashes[at] != 0 && x.hashes[at] != hash {
		at = (at + 1) & mask
	}
	return at
}

// NewIndex takes the hashes that each neighbour holds.
func NewIndex(neighbors []Neighbor, lists [][]uint32) *Index {
	x, total := &Index{Neighbors: neighbors}, 0
	for _, list := range lists {
		total += len(list)
	}
	size := 2 << bits.Len(uint(total*3/4))
	x.hashes, x.holders = make([]uint32, size), make([]uint8, size)
	for holder, list := range lists {
		for _, hash := range list {
			if at := x.place(hash); x.hashes[at] == 0 {
				x.hashes[at], x.holders[at] = hash, uint8(holder)
			}
		}
	}
	return x
}

// Holder returns the nearest neighbour that holds a name, or nil.
func (x *Index) Holder(subject *scheme.Subject) *scheme.Peer {
	if x == nil || len(x.Neighbors) == 0 {
		return nil
	}
	if at := x.place(scheme.SharedHash(subject.Name)); x.hashes[at] != 0 {
		return x.Neighbors[x.holders[at]].Peer
	}
	return nil
}
