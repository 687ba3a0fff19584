// Package mail carries items among a fixed set of goroutines, with no lock. An
// item has a typed part and a run of bytes, both written and read in place.
//
// A sender writes its items for all receivers into the same blocks, so memory
// follows the number of goroutines and not its square. No item is refused: it is
// for the senders to take on no more work while their Box is Crowded.
package mail

import (
	"sync/atomic"

	"forwarderd/internal/container/cacheline"
)

// MaxSize bounds the bytes of an item.
const MaxSize = 64 << 10

const blockItems = 128

type item[T any] struct {
	block *block[T]
	next  *item[T] // for the same receiver
	// The first item of a batch knows the last, and the batch that arrived before.
	last, earlier *item[T]
	value         T
}

type block[T any] struct {
	sender *Box[T]
	bytes  *[MaxSize]byte
	// unhandled is negative until the sender has filled the block, and adds its count.
	unhandled atomic.Int32
	free      atomic.Bool
	_         cacheline.Pad
	items     [blockItems]item[T]
}

// settle changes the count of unhandled items, and frees the block with the last.
func (k *block[T]) settle(change int32) {
	left := k.unhandled.Add(change)
	if left == 0 {
		k.sender.backlog.Add(-1)
		k.sender.boxGroup.backlog.Add(-1)
		k.free.Store(true)
	}
}

type batch[T any] struct{ first, last *item[T] }

// boxGroup is what the boxes have in common.
type boxGroup[T any] struct {
	boxes []*Box[T]
	limit int32
	_     cacheline.Pad
	// backlog is the sum of the boxes'.
	backlog atomic.Int32
	_       cacheline.Pad
}

// Box is one goroutine's means to send and receive.
type Box[T any] struct {
	boxGroup *boxGroup[T]

	blocks []*block[T]
	// open is being filled, and has so many items and bytes.
	open         *block[T]
	items, bytes int
	unpublished  []batch[T] // by receiver
	receivers    []int      // of the unpublished batches
	// waiting is the oldest item that has been taken from arrived.
	waiting *item[T]

	_ cacheline.Pad
	// arrived is the first item of the newest batch.
	arrived atomic.Pointer[item[T]]
	_       cacheline.Pad
	// backlog counts its full blocks that have items still to be handled.
	backlog atomic.Int32
	_       cacheline.Pad
}

// NewBoxes returns a box for each goroutine. Each may have limit blocks of backlog before it is Crowded.
func NewBoxes[T any](count, limit int) []*Box[T] {
	o := &boxGroup[T]{limit: int32(limit)}
	for range count {
		o.boxes = append(o.boxes, &Box[T]{boxGroup: o, unpublished: append(cacheline.Slice[batch[T]](), make([]batch[T], count)...), receivers: cacheline.Slice[int]()})
	}
	return o.boxes
}

// Crowded reports whether too much of this box's mail waits to be handled, or too
// much of everybody's, as when what it sends is passed on to a slow receiver.
func (b *Box[T]) Crowded() bool {
	o := b.boxGroup
	return b.backlog.Load() > o.limit || o.backlog.Load() > o.limit*int32(len(o.boxes)+1)/2
}

// Push returns an item and size bytes to fill. The item still holds what it last held.
func (b *Box[T]) Push(receiver, size int) (*T, []byte) {
	if b.open == nil || b.items == blockItems || b.bytes+size > MaxSize {
		b.changeBlock()
	}
	it, start := &b.open.items[b.items], b.bytes
	it.block, it.next = b.open, nil
	b.items++
	b.bytes += size
	// A receiver has read this memory last. The next item is likely to be as long.
	cacheline.Claim(&b.open.items[b.items%blockItems])
	cacheline.ClaimBytes(b.open.bytes[b.bytes:min(b.bytes+size, MaxSize)])

	batch := &b.unpublished[receiver]
	if batch.first == nil {
		batch.first, b.receivers = it, append(b.receivers, receiver)
	} else {
		batch.last.next = it
	}
	batch.last = it
	return &it.value, b.open.bytes[start:b.bytes:b.bytes]
}

func (b *Box[T]) changeBlock() {
	if b.open != nil {
		b.backlog.Add(1)
		b.boxGroup.backlog.Add(1)
		b.open.settle(int32(b.items))
	}
	b.items, b.bytes = 0, 0
	for _, b.open = range b.blocks {
		if b.open.free.Load() {
			b.open.free.Store(false)
			return
		}
	}
	b.open = &block[T]{sender: b, bytes: new([MaxSize]byte)}
	// What a rare burst needs beyond this is left to the collector.
	if len(b.blocks) < 2*int(b.boxGroup.limit) {
		b.blocks = append(b.blocks, b.open)
	}
}

// Publish hands the pushed items over, and calls wake for each of their receivers.
func (b *Box[T]) Publish(wake func(receiver int)) {
	for _, receiver := range b.receivers {
		batch, arrived := &b.unpublished[receiver], &b.boxGroup.boxes[receiver].arrived
		batch.first.last = batch.last
		for published := false; !published; {
			batch.first.earlier = arrived.Load()
			published = arrived.CompareAndSwap(batch.first.earlier, batch.first)
		}
		batch.first, batch.last = nil, nil
		wake(receiver)
	}
	b.receivers = b.receivers[:0]
}

// Ready reports whether items are waiting.
func (b *Box[T]) Ready() bool { return b.waiting != nil || b.arrived.Load() != nil }

// Drain calls handle for up to limit items, in the order in which each sender pushed
// them. An item and its bytes are valid only until then. They come from another
// processor's cache, so each is first shown to foresee, to prefetch what it refers to.
func (b *Box[T]) Drain(limit int, foresee, handle func(*T)) {
	const lead = 3
	b.collect()
	var from *block[T]
	var handled int32
	ahead, foreseen := b.waiting, 0
	for ; b.waiting != nil && limit > 0; limit-- {
		for ; ahead != nil && foreseen < min(lead, limit); foreseen++ {
			foresee(&ahead.value)
			ahead = ahead.next
			if ahead != nil {
				cacheline.Prefetch(ahead)
			}
		}
		it := b.waiting
		if it.block != from && from != nil {
			from.settle(-handled)
			handled = 0
		}
		handle(&it.value)
		from, b.waiting = it.block, it.next
		it.next = nil // or it would keep spare blocks from the collector
		handled++
		foreseen--
	}
	if from != nil {
		from.settle(-handled)
	}
}

// collect joins the batches that have arrived, once the earlier ones are done.
func (b *Box[T]) collect() {
	if b.waiting != nil || b.arrived.Load() == nil {
		return
	}
	for first := b.arrived.Swap(nil); first != nil; {
		earlier := first.earlier
		first.last.next = b.waiting
		first.last, first.earlier = nil, nil
		b.waiting, first = first, earlier
	}
}
