// Package slab holds values in chunks and names them by small integers, so that
// tables can link their entries without pointers for the collector to follow.
package slab

import (
	"forwarderd/internal/container/cacheline"
)

// ID names a value in a Slab. No value has ID 0.
type ID = uint32

const chunkSize = 256

// Slab is a growable set of values that never move. Its zero value is empty.
type Slab[T any] struct {
	chunks []*[chunkSize]T
	free   []ID
	last   ID
}

// New returns a slot. A reused slot still holds its previous value, so that the
// caller can recycle what that owns.
func (s *Slab[T]) New() (ID, *T) {
	if n := len(s.free) - 1; n >= 0 {
		id := s.free[n]
		s.free = s.free[:n]
		return id, s.At(id)
	}
	s.last++
	if s.last == 1 {
		s.chunks, s.free = cacheline.Slice[*[chunkSize]T](), cacheline.Slice[ID]()
	}
	if int(s.last/chunkSize) == len(s.chunks) {
		s.chunks = append(s.chunks, new([chunkSize]T))
	}
	return s.last, s.At(s.last)
}

// At returns the value in a slot.
func (s *Slab[T]) At(id ID) *T {
	chunk := s.chunks[id/chunkSize]
	if chunk == nil { // the compiler would check by reading the chunk, at the cost of a cache miss
		panic("slab: a chunk is missing")
	}
	return &chunk[id%chunkSize]
}

// Free releases a slot.
func (s *Slab[T]) Free(id ID) { s.free = append(s.free, id) }

// Len counts the slots in use.
func (s *Slab[T]) Len() int { return int(s.last) - len(s.free) }

// Last returns the highest ID ever handed out.
func (s *Slab[T]) Last() ID { return s.last }
