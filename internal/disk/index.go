package disk

import (
	"math"
	"math/bits"
	"time"

	"forwarderd/internal/container/arena"
	"forwarderd/internal/container/slab"
	"forwarderd/ndn"
	"forwarderd/table"
)

type extentID = slab.ID

// anyTime is a time at which every packet is fresh.
const anyTime = time.Duration(math.MinInt64)

// extent is the packets of one run that lie in a row. It holds no pointers, so the
// collector never looks at the index.
type extent struct {
	run uint64
	// written has a bit for each packet that lies there, and live for those that may be served.
	// The extent is free if none is live.
	written, live uint64
	position      position
	freshUntil    time.Duration
	name          arena.Ref
	// next is another extent of the run.
	next extentID
	// sizes has those of several packets. A single one's is size.
	sizes slab.ID
	costs
	size uint16
	// readAt is the second in which it was last read, plus one, and loadedAt the like in mebibytes read, for a read of it whole.
	readAt, loadedAt uint32
}

// What the index takes at most for each extent, with its slot in a table that is a quarter full.
const extentCost, sizesCost, stemCost = 208, 2 * runLength, 128

type index struct {
	present presence
	extents slab.Slab[extent]
	sizes   slab.Slab[[runLength]uint16]
	names   *arena.Arena
	// bytes is its memory, and packets counts the live ones.
	bytes, packets int64
	// dropped hears of packets that are no longer live, before they go.
	dropped func(e *extent, mask uint64)
}

func newIndex(key table.HashKey) *index {
	x := &index{present: presence{key: key}}
	x.present.rebuild()
	x.names = arena.New(0, func(id extentID, _, to arena.Ref) { x.extents.At(id).name = to })
	return x
}

// addressOf returns a view that is valid until the extent goes, or the Tier's next tick.
func (x *index) addressOf(e *extent) address { return address{x.names.Bytes(e.name), e.run} }

// sizesOf returns those of the packets that were written, in order.
func (x *index) sizesOf(e *extent) []uint16 {
	if e.sizes == 0 {
		return []uint16{e.size}
	}
	return x.sizes.At(e.sizes)[:bits.OnesCount64(e.written)]
}

// place returns where a packet's checksum lies, counted from the extent's start, and the packet's size.
func (x *index) place(e *extent, bit uint64) (offset, size int) {
	if e.sizes == 0 {
		return 0, int(e.size)
	}
	sizes, rank := x.sizes.At(e.sizes), bits.OnesCount64(e.written&(bit-1))
	for _, before := range sizes[:rank] {
		offset += checksumSize + int(before)
	}
	return offset, int(sizes[rank])
}

// bytesOf sums the sizes of some of an extent's packets.
func (x *index) bytesOf(e *extent, mask uint64) (sum int64) {
	left := e.written
	for _, size := range x.sizesOf(e) {
		if left&-left&mask != 0 {
			sum += int64(size)
		}
		left &= left - 1
	}
	return sum
}

func (x *index) costOf(e *extent) int64 {
	cost := extentCost + int64(e.name.Size())*9/8
	if e.sizes != 0 {
		cost += sizesCost
	}
	if _, hasStem := x.addressOf(e).stem(); hasStem {
		cost += stemCost
	}
	return cost
}

// eachOf visits the extents of a run. The visit may drop the one that it is given.
func (x *index) eachOf(a address, visit func(extentID, *extent)) {
	s := x.present.find(a.key(x.present.key))
	if s == nil {
		return
	}
	for id := s.first; id != 0; {
		e := x.extents.At(id)
		next := e.next
		if e.run == a.run && x.addressOf(e).name.Equal(a.name) {
			visit(id, e)
		}
		id = next
	}
}

// find returns the extent that has a packet for an Interest, or 0.
func (x *index) find(interest *ndn.Interest, now time.Duration) (_ extentID, bit uint64) {
	all, count := candidatesFor(interest)
	for _, c := range all[:count] {
		if id := x.holderOf(c); id != 0 && (!interest.MustBeFresh() || x.extents.At(id).freshUntil > now) {
			return id, c.bit
		}
	}
	return 0, 0
}

func (x *index) holderOf(c candidate) (holder extentID) {
	if c.run == stem {
		if s := x.present.find(c.key(x.present.key)); s != nil {
			return s.first
		}
		return 0
	}
	x.eachOf(c.address, func(id extentID, e *extent) {
		if e.live&c.bit != 0 {
			holder = id
		}
	})
	return holder
}

// add enters some of an entry's packets. Of two copies the one that was written later stays. It returns 0 if none is left.
func (x *index) add(from *entry, live uint64, at position, freshUntil time.Duration) extentID {
	x.eachOf(from.address, func(id extentID, e *extent) {
		if e.position > at {
			live &^= e.live
		} else {
			x.drop(id, live)
		}
	})
	if live == 0 {
		return 0
	}
	id, e := x.extents.New()
	*e = extent{run: from.run, written: from.mask, live: live, position: at, freshUntil: freshUntil, costs: from.costs, size: from.sizes[0]}
	ref, stored := x.names.Alloc(id, len(from.name))
	copy(stored, from.name)
	e.name = ref
	if len(from.sizes) > 1 {
		sizesID, sizes := x.sizes.New()
		copy(sizes[:], from.sizes)
		e.sizes = sizesID
	}
	x.bytes, x.packets = x.bytes+x.costOf(e), x.packets+int64(bits.OnesCount64(live))
	s := x.present.enter(from.key(x.present.key))
	e.next = s.first
	x.publish(s, id)
	if stem, ok := from.stem(); ok && live&1 != 0 {
		s := x.present.enter(stem.key(x.present.key))
		if s.first == 0 || x.addressOf(x.extents.At(s.first)).name.Compare(from.name) <= 0 {
			x.present.set(s, id, 1, freshUntil)
		}
	}
	return id
}

// publish unlinks the extents of a slot that have no live packet, and shows the shards the others.
func (x *index) publish(s *slot, first extentID) {
	mask, freshUntil := uint64(0), anyTime
	for link := &first; *link != 0; {
		e := x.extents.At(*link)
		if e.live == 0 {
			*link = e.next
			continue
		}
		mask, freshUntil, link = mask|e.live, max(freshUntil, e.freshUntil), &e.next
	}
	x.present.set(s, first, mask, freshUntil)
}

// drop takes some packets of an extent out of the index, and returns how many were in it.
func (x *index) drop(id extentID, mask uint64) int {
	e := x.extents.At(id)
	mask &= e.live
	if mask == 0 {
		return 0
	}
	x.dropped(e, mask)
	a, count := x.addressOf(e), bits.OnesCount64(mask)
	e.live, x.packets = e.live&^mask, x.packets-int64(count)
	s := x.present.find(a.key(x.present.key))
	x.publish(s, s.first)
	if stem, ok := a.stem(); ok && mask&1 != 0 {
		if s := x.present.find(stem.key(x.present.key)); s != nil && s.first == id {
			x.present.set(s, 0, 0, anyTime)
		}
	}
	if e.live == 0 {
		x.free(id, e)
	}
	return count
}

func (x *index) free(id extentID, e *extent) {
	x.bytes -= x.costOf(e)
	x.names.Free(e.name)
	if e.sizes != 0 {
		x.sizes.Free(e.sizes)
	}
	x.extents.Free(id)
}

// each visits the extents in some slots after a cursor, and returns the next cursor, or 0 at the end.
func (x *index) each(cursor extentID, slots int, visit func(extentID, *extent)) extentID {
	for ; slots > 0 && cursor < x.extents.Last(); slots-- {
		cursor++
		if e := x.extents.At(cursor); e.live != 0 {
			visit(cursor, e)
		}
	}
	if cursor == x.extents.Last() {
		return 0
	}
	return cursor
}
