package disk

import (
	"math/bits"
	"slices"
	"time"

	"forwarderd/ndn"
)

// A file's segments come from every shard and in any order, and wait here for the rest of their run.

const (
	// A run is written as it is once it has had no packet for quietTime, or is longestWait old.
	quietTime, longestWait = 500 * time.Millisecond, 2 * time.Second
	pageSize               = 2 * ndn.MaxFrameSize
	maxPages               = 1024
)

// run is packets on their way to the disk.
type run struct {
	address
	key, mask uint64
	packets   [runLength][]byte
	pages     [][]byte
	bytes     int
	// freshUntil is the earliest of the packets'.
	freshUntil time.Duration
	costs
	// last is the bit of the file's last segment, or of the run's.
	last               uint64
	firstAt, arrivedAt time.Duration
	// saved is true of what memory held at a stop, which needs no other worth.
	saved bool
}

type gatherer struct {
	runs map[uint64]*run
	// order has the oldest first.
	order []*run
	pages int
	spare [][]byte
	// lone is scratch space.
	lone run
	data ndn.Data
}

func (t *Tier) gather(item *item, wire []byte) {
	g := &t.gatherer
	if g.data.Parse(wire) != nil || t.erasures.overtook(g.data.Name(), item.at) {
		return
	}
	a, bit := addressOf(g.data.Name())
	// The disk's copy may be an older version, and is certainly no fresher.
	t.index.eachOf(a, func(id extentID, _ *extent) { t.index.drop(id, bit) })
	key := a.key(t.index.present.key)
	if a.run == lone {
		r := &g.lone
		r.address, r.key, r.mask, r.packets[0], r.bytes = a, key, bit, wire, len(wire)
		r.freshUntil, r.costs, r.saved = item.freshUntil, item.costs, item.kind == saved
		t.place(r)
		return
	}
	for g.pages >= maxPages {
		t.placeRun(g.order[0])
	}
	r := g.runs[key]
	if r != nil && (r.run != a.run || !r.name.Equal(a.name) || r.mask&bit != 0) {
		t.placeRun(r)
		r = nil
	}
	if r == nil {
		r = &run{address: address{a.name.Clone(), a.run}, key: key, freshUntil: item.freshUntil, costs: item.costs, last: 1 << (runLength - 1), firstAt: t.now}
		g.runs[key], g.order = r, append(g.order, r)
	}
	r.packets[bits.TrailingZeros64(bit)] = g.keep(r, wire)
	r.mask, r.bytes, r.arrivedAt = r.mask|bit, r.bytes+len(wire), t.now
	r.freshUntil, r.saved = min(r.freshUntil, item.freshUntil), r.saved || item.kind == saved
	if final, ok := g.data.FinalBlock().Number(ndn.Segment); ok && final/runLength == a.run {
		r.last = 1 << (final % runLength)
	}
	if whole := r.last | (r.last - 1); r.mask&whole == whole {
		t.placeRun(r)
	}
}

// keep copies a packet into a run's pages.
func (g *gatherer) keep(r *run, wire []byte) []byte {
	if len(r.pages) == 0 || len(r.pages[len(r.pages)-1])+len(wire) > pageSize {
		r.pages = append(r.pages, takeBuffer(&g.spare, pageSize))
		g.pages++
	}
	page := &r.pages[len(r.pages)-1]
	*page = append(*page, wire...)
	return (*page)[len(*page)-len(wire):]
}

// takeBuffer returns an empty buffer from a list, or a new one.
func takeBuffer(spare *[][]byte, size int) []byte {
	last := len(*spare) - 1
	if last < 0 {
		buffer := make([]byte, size)
		for at := 0; at < size; at += blockSize {
			buffer[at] = 1 // only memory that is all in use is gathered into huge pages
		}
		return buffer[:0]
	}
	buffer := (*spare)[last]
	*spare = (*spare)[:last]
	return buffer[:0]
}

func (t *Tier) placeRun(r *run) {
	t.place(r)
	t.gatherer.dropIf(func(other *run) bool { return other == r })
}

func (g *gatherer) dropIf(gone func(*run) bool) {
	g.order = slices.DeleteFunc(g.order, func(r *run) bool {
		if !gone(r) {
			return false
		}
		delete(g.runs, r.key)
		g.spare, g.pages = append(g.spare, r.pages...), g.pages-len(r.pages)
		return true
	})
}

func (t *Tier) placeOldRuns() {
	t.gatherer.dropIf(func(r *run) bool {
		due := t.now-r.arrivedAt >= quietTime || t.now-r.firstAt >= longestWait
		if due {
			t.place(r)
		}
		return due
	})
}

func (t *Tier) placeAllRuns() {
	t.gatherer.dropIf(func(r *run) bool {
		t.place(r)
		return true
	})
}
