package disk

import (
	"bytes"
	"encoding/binary"
	"math/bits"
	"slices"
	"time"

	"forwarderd/ndn"
)

const (
	// Deadline is how long an Interest waits for the disk before it follows the FIB.
	Deadline = 500 * time.Millisecond
	// maxReads run side by side, and maxQueuedReads wait for their turn.
	maxReads, maxQueuedReads = 16, 4096
	// A reader that goes through a file has the next runsAhead read for it, into up to maxBuffers.
	runsAhead, maxBuffers = 4, 64
	packetBufferSize      = checksumSize + ndn.MaxFrameSize + ReadSlack
	runBufferSize         = runLength*(checksumSize+ndn.MaxFrameSize) + ReadSlack
)

// waiter is a shard's Interest.
type waiter struct {
	port     *Port
	interest []byte
}

// load is a read of one packet, or of a whole extent.
type load struct {
	extent position
	// wanted has the bits of its packets, which begin so far into the extent, and sizes their sizes.
	wanted uint64
	start  int
	sizes  []uint16
	whole  bool

	buffer, bytes []byte
	// sound has the bits of those whose checksums hold.
	sound uint64
	err   error

	waiters []waiter
	done    bool
	// served has the bits of those that have been asked for, the latest at usedAt.
	served           uint64
	queuedAt, usedAt time.Duration
}

type reader struct {
	// whole has the loads of whole extents, which are kept for their other packets.
	whole           map[position]*load
	queued, running []*load
	spareRuns       [][]byte
	sparePackets    [][]byte

	// Scratch space.
	interest ndn.Interest
	data     ndn.Data
}

// answer gives an Interest its Data or declines it, now or when a read is done.
func (t *Tier) answer(w waiter) {
	id, bit := t.findFor(w)
	if id == 0 {
		t.decline(w)
		return
	}
	e := t.index.extents.At(id)
	l := t.reader.whole[e.position]
	if l == nil && !t.readsAreStuck() {
		l = t.loadFor(e, bit)
	}
	if l == nil || !l.done && t.now-l.queuedAt > Deadline {
		t.shared.busy.Add(1)
		w.port.decline(t.reader.interest.Name())
		return
	}
	first := l.served == 0
	l.served, l.usedAt, e.readAt = l.served|bit, t.now, secondOf(t.now)
	if first && l.whole {
		t.readAhead(t.index.addressOf(e))
	}
	if l.done {
		t.serve(w, l, id, bit)
	} else {
		l.waiters = append(l.waiters, waiter{w.port, bytes.Clone(w.interest)})
	}
}

// findFor also leaves the Interest parsed.
func (t *Tier) findFor(w waiter) (_ extentID, bit uint64) {
	if t.reader.interest.Parse(w.interest) != nil || t.fault != nil {
		return 0, 0
	}
	return t.index.find(&t.reader.interest, t.now)
}

func (t *Tier) decline(w waiter) {
	t.counters.Declined++
	w.port.decline(ndn.PeekName(w.interest))
}

func secondOf(now time.Duration) uint32 { return uint32(now/time.Second) + 1 }

// readsAreStuck reports whether one more read could not be done in time.
func (t *Tier) readsAreStuck() bool {
	r := &t.reader
	return len(r.queued) >= maxQueuedReads || len(r.running) == maxReads && t.now-r.running[maxReads-1].queuedAt > Deadline
}

// loadFor reads only the one packet, unless it seems that the rest will be wanted too.
func (t *Tier) loadFor(e *extent, bit uint64) *load {
	readLately := e.readAt != 0 && secondOf(t.now)-e.readAt <= 1
	if e.sizes != 0 && (bit == 1 || readLately) {
		if l := t.loadWhole(e); l != nil {
			return l
		}
	}
	start, size := t.index.place(e, bit)
	l := &load{extent: e.position, wanted: bit, start: start, sizes: []uint16{uint16(size)}, queuedAt: t.now}
	t.reader.queued = append(t.reader.queued, l)
	return l
}

// loadWhole returns nil if every buffer is in use.
func (t *Tier) loadWhole(e *extent) *load {
	r := &t.reader
	if len(r.spareRuns) == 0 {
		t.releaseOneBuffer()
	}
	if len(r.whole) == maxBuffers {
		return nil
	}
	l := &load{extent: e.position, wanted: e.written, sizes: slices.Clone(t.index.sizesOf(e)), whole: true, queuedAt: t.now, usedAt: t.now}
	l.buffer = takeBuffer(&r.spareRuns, runBufferSize)
	r.whole[e.position], r.queued = l, append(r.queued, l)
	return l
}

// releaseOneBuffer takes the one that was least lately used, among those that seem to be finished with.
func (t *Tier) releaseOneBuffer() {
	const leftUnfinished, neverBegun = 100 * time.Millisecond, time.Second
	var oldest *load
	for _, l := range t.reader.whole {
		idle := t.now - l.usedAt
		finished := l.served == l.wanted || l.served != 0 && idle >= leftUnfinished || idle >= neverBegun
		// A reader that has reached the end may have had the others from memory, but buffers are only taken from it when they run out.
		finished = finished || len(t.reader.whole) == maxBuffers && bits.Len64(l.served) == bits.Len64(l.wanted)
		if l.done && finished && (oldest == nil || l.usedAt < oldest.usedAt || l.usedAt == oldest.usedAt && l.extent < oldest.extent) {
			oldest = l
		}
	}
	if oldest != nil {
		t.release(oldest)
	}
}

func (t *Tier) release(l *load) {
	if r := &t.reader; l.whole {
		delete(r.whole, l.extent)
		r.spareRuns = append(r.spareRuns, l.buffer)
	} else if l.buffer != nil {
		r.sparePackets = append(r.sparePackets, l.buffer)
	}
}

func (t *Tier) readAhead(from address) {
	for ahead := range uint64(runsAhead) {
		t.index.eachOf(address{from.name, from.run + 1 + ahead}, func(_ extentID, e *extent) {
			if e.sizes != 0 && t.reader.whole[e.position] == nil && !t.readsAreStuck() {
				t.loadWhole(e)
			}
		})
	}
}

func (t *Tier) startReads() {
	r := &t.reader
	for len(r.queued) > 0 && (len(r.running) < maxReads || t.now-r.queued[0].queuedAt > Deadline) {
		l := r.queued[0]
		r.queued = r.queued[1:]
		region := t.regions.at(l.extent)
		if region == nil || t.now-l.queuedAt > Deadline {
			t.giveUp(l)
			continue
		}
		if !l.whole {
			l.buffer = takeBuffer(&r.sparePackets, packetBufferSize)
		}
		r.running = append(r.running, l)
		t.driver.Read(Job{func() { l.read(t.folder, region) }, func() { t.onRead(l) }})
	}
}

func (t *Tier) giveUp(l *load) {
	for _, w := range l.waiters {
		t.decline(w)
	}
	t.release(l)
}

// read runs in a job. It uses only what never changes of the region.
func (l *load) read(folder Folder, r *region) {
	offset, size := int64(uint32(l.extent))+int64(l.start), 0
	for _, packet := range l.sizes {
		size += checksumSize + int(packet)
	}
	l.bytes, l.err = folder.Read(r.file, offset, size, l.buffer)
	at, left := 0, l.wanted
	for _, packet := range l.sizes {
		end := at + checksumSize + int(packet)
		if end <= len(l.bytes) && binary.BigEndian.Uint32(l.bytes[at:]) == r.salt.checksum(offset+int64(at), l.bytes[at+checksumSize:end]) {
			l.sound |= left & -left
		}
		at, left = end, left&(left-1)
	}
}

func (t *Tier) onRead(l *load) {
	r := &t.reader
	r.running = slices.DeleteFunc(r.running, func(other *load) bool { return other == l })
	l.done = true
	t.counters.Read += uint64(len(l.bytes))
	// The packet may have been erased, replaced or evicted meanwhile.
	for _, w := range l.waiters {
		if id, bit := t.findFor(w); id != 0 && t.index.extents.At(id).position == l.extent && l.wanted&bit != 0 {
			t.serve(w, l, id, bit)
		} else {
			t.decline(w)
		}
	}
	l.waiters = nil
	if !l.whole {
		t.release(l)
	}
}

// serve takes the Interest that findFor has parsed.
func (t *Tier) serve(w waiter, l *load, id extentID, bit uint64) {
	r, e := &t.reader, t.index.extents.At(id)
	region := t.regions.at(e.position)
	offset, size := t.index.place(e, bit)
	if l.sound&bit == 0 || r.data.Parse(l.bytes[offset-l.start+checksumSize:][:size]) != nil || !t.belongs(r.data.Name(), e, bit) {
		t.noteDamage(region, t.index.drop(id, l.wanted&^l.sound|bit), l.err)
		t.decline(w)
		return
	}
	// Only an implicit digest can still differ.
	if !r.interest.Matches(&r.data) {
		t.decline(w)
		return
	}
	t.counters.Hits++
	region.worth += float64(size) * weightOf(e.ulc)
	t.noteTraffic(size)
	w.port.give(&r.data, e.freshUntil, e.costs)
}

func (t *Tier) belongs(name ndn.Name, e *extent, bit uint64) bool {
	a, own := addressOf(name)
	return own == bit && a.run == e.run && a.name.Equal(t.index.addressOf(e).name)
}

func (t *Tier) noteDamage(r *region, packets int, cause error) {
	t.counters.Damaged++
	t.log.Warn("packets on the disk are damaged, and will be fetched again", "file", r.file, "packets", packets, "error", cause)
}
