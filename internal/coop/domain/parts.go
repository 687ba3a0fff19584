package domain

import "sync/atomic"

// Parts holds the parts of long packets between the two replies that carry them, which
// different shards may handle. A part that is never taken gives way to a later one.
// Any goroutine may use it.
type Parts struct {
	slots  [1024]atomic.Pointer[part]
	issued atomic.Uint32
}

type part struct {
	ticket uint32
	bytes  []byte
}

// Put keeps bytes and returns their ticket.
func (p *Parts) Put(bytes []byte) uint32 {
	ticket := p.issued.Add(1)
	p.slots[ticket%uint32(len(p.slots))].Store(&part{ticket, bytes})
	return ticket
}

// Take returns what Put has kept, once, or nil.
func (p *Parts) Take(ticket uint32) []byte {
	slot := &p.slots[ticket%uint32(len(p.slots))]
	kept := slot.Load()
	if kept == nil || kept.ticket != ticket {
		return nil
	}
	slot.CompareAndSwap(kept, nil)
	return kept.bytes
}
