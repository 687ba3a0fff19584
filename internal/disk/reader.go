package disk

import (
	"bytes"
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
	// A reader that goes through a file has the next runs read for it, stride at a time, into up to maxBuffers.
	stride, maxBuffers = 4, 64
	maxBuffersAhead    = maxBuffers * 3 / 4
	packetBufferSize   = checksumSize + ndn.MaxFrameSize + ReadSlack
	runBufferSize      = runLength*(checksumSize+ndn.MaxFrameSize) + ReadSlack
)

// waiter is a shard's Interest.
type waiter struct {
	port     *Port
	interest []byte
	// first is true if its load has not been asked for that packet before.
	first bool
}

type reader struct {
	// whole has the loads of whole extents, which are kept for their other packets.
	whole map[position]*load
	// running has the first load of each job.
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
	servedBefore := l.served.Or(bit)
	l.usedAt, e.readAt = t.now, secondOf(t.now)
	if servedBefore == 0 && l.whole {
		t.readAhead(t.index.addressOf(e))
	}
	w.first = servedBefore&bit == 0
	if l.done {
		t.serve(w, l, id, bit)
	} else {
		l.waiters = append(l.waiters, waiter{w.port, bytes.Clone(w.interest), w.first})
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
		l := t.loadWhole(e, false)
		if l != nil {
			return l
		}
	}
	start, size := t.index.place(e, bit)
	return t.queueLoad(e, bit, start, []uint16{uint16(size)})
}

// queueLoad takes packets that lie in a row, from so far into their extent.
func (t *Tier) queueLoad(e *extent, wanted uint64, start int, sizes []uint16) *load {
	l := &load{extent: e.position, wanted: wanted, freshUntil: e.freshUntil, costs: e.costs, queuedAt: t.now, usedAt: t.now}
	l.offsets = append(make([]uint32, 0, len(sizes)+1), uint32(e.position)+uint32(start))
	for i, size := range sizes {
		l.offsets = append(l.offsets, l.offsets[i]+checksumSize+uint32(size))
	}
	l.live.Store(e.live)
	t.reader.queued = append(t.reader.queued, l)
	return l
}

// loadWhole returns nil if every buffer is in use.
func (t *Tier) loadWhole(e *extent, ahead bool) *load {
	r := &t.reader
	if len(r.spareRuns) == 0 || len(r.whole) >= maxBuffersAhead {
		t.releaseOneBuffer()
	}
	if len(r.whole) == maxBuffers || ahead && len(r.whole) >= maxBuffersAhead {
		return nil
	}
	l := t.queueLoad(e, e.written, 0, t.index.sizesOf(e))
	l.whole, l.key, l.buffer = true, t.index.addressOf(e).key(t.index.present.key), takeBuffer(&r.spareRuns, runBufferSize)
	readMiB := uint32(t.counters.Read>>20) + 1
	l.ahead, l.streamed = ahead, e.loadedAt == 0 || int64(readMiB-e.loadedAt)<<20 > t.settings.Memory
	r.whole[e.position], e.loadedAt = l, readMiB
	return l
}

// releaseOneBuffer takes the one that was least lately used, among those that seem to be finished with.
func (t *Tier) releaseOneBuffer() {
	const leftUnfinished, neverBegun = 100 * time.Millisecond, time.Second
	var oldest *load
	for _, l := range t.reader.whole {
		t.countHits(l)
		idle, served := t.now-l.usedAt, l.served.Load()
		finished := served == l.wanted || served != 0 && idle >= leftUnfinished || idle >= neverBegun
		// A reader that has reached the end may have had the others from memory, but buffers are only taken from it when they run out.
		finished = finished || len(t.reader.whole) >= maxBuffersAhead && bits.Len64(served) == bits.Len64(l.wanted)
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
		t.shared.loaded.of(l.key).CompareAndSwap(l, nil)
		unused := l.withdraw()
		if unused {
			r.spareRuns = append(r.spareRuns, l.buffer)
		}
		t.countHits(l)
	} else if l.buffer != nil {
		r.sparePackets = append(r.sparePackets, l.buffer)
	}
}

// countHits takes over those that the shards have had from a load.
func (t *Tier) countHits(l *load) {
	if hits := l.hits.Swap(0); hits > 0 {
		l.usedAt = t.now
		t.noteHits(l, int(hits), int(hits)*l.size()/bits.OnesCount64(l.wanted))
	}
}

func (t *Tier) countAllHits() {
	for _, l := range t.reader.whole {
		t.countHits(l)
	}
}

func (t *Tier) noteHits(l *load, hits, bytes int) {
	t.counters.Hits += uint64(hits)
	if r := t.regions.at(l.extent); r != nil {
		r.worth += float64(bytes) * weightOf(l.ulc)
	}
	t.noteTraffic(bytes)
}

func (t *Tier) readAhead(from address) {
	for run := from.run + 1; run <= (from.run/stride+2)*stride; run++ {
		t.index.eachOf(address{from.name, run}, func(_ extentID, e *extent) {
			if e.sizes != 0 && t.reader.whole[e.position] == nil && !t.readsAreStuck() {
				t.loadWhole(e, true)
			}
		})
	}
}

func (t *Tier) startReads() {
	r := &t.reader
	for len(r.queued) > 0 && (len(r.running) < maxReads || t.now-r.queued[0].queuedAt > Deadline) {
		// What is read ahead shares a job, since waking a thread costs as much as serving several packets.
		count := 1
		for count < min(stride, len(r.queued)) && r.queued[0].ahead && r.queued[count].ahead {
			count++
		}
		t.startRead(r.queued[:count])
		r.queued = r.queued[count:]
	}
}

func (t *Tier) startRead(queued []*load) {
	r := &t.reader
	var loads []*load
	for _, l := range queued {
		region := t.regions.at(l.extent)
		if region == nil || t.now-l.queuedAt > Deadline {
			t.giveUp(l)
			continue
		}
		if !l.whole {
			l.buffer = takeBuffer(&r.sparePackets, packetBufferSize)
		}
		l.file, l.salt, loads = region.file, region.salt, append(loads, l)
	}
	if len(loads) == 0 {
		return
	}
	r.running = append(r.running, loads[0])
	t.driver.Read(Job{func() {
		for _, l := range loads {
			l.bytes, l.err = t.folder.Read(l.file, int64(l.offsets[0]), l.size(), l.buffer)
		}
	}, func() {
		r.running = slices.DeleteFunc(r.running, func(other *load) bool { return other == loads[0] })
		for _, l := range loads {
			t.onRead(l)
		}
	}})
}

func (t *Tier) giveUp(l *load) {
	for _, w := range l.waiters {
		t.decline(w)
	}
	t.release(l)
}

func (t *Tier) onRead(l *load) {
	l.done = true
	t.counters.Read += uint64(len(l.bytes))
	if isPassing(l.err) {
		t.giveUp(l)
		return
	}
	// The packet may have been erased, replaced or evicted meanwhile.
	for _, w := range l.waiters {
		if id, bit := t.findFor(w); id != 0 && t.index.extents.At(id).position == l.extent && l.wanted&bit != 0 {
			t.serve(w, l, id, bit)
		} else {
			t.decline(w)
		}
	}
	l.waiters = nil
	if l.whole {
		t.shared.loaded.of(l.key).Store(l)
	} else {
		t.release(l)
	}
}

// serve takes the Interest that findFor has parsed.
func (t *Tier) serve(w waiter, l *load, id extentID, bit uint64) {
	r, e := &t.reader, t.index.extents.At(id)
	if r.data.Parse(l.packet(bit)) != nil || !t.belongs(r.data.Name(), e, bit) {
		lost := t.index.drop(id, l.damaged()|bit)
		t.noteDamage(l, lost)
		t.decline(w)
		return
	}
	// Only an implicit digest can still differ.
	if !r.interest.Matches(&r.data) {
		t.decline(w)
		return
	}
	t.noteHits(l, 1, len(r.data.Wire()))
	w.port.reply(l.itemFor(&r.data, w.first), r.data.Wire())
}

func (t *Tier) belongs(name ndn.Name, e *extent, bit uint64) bool {
	a, own := addressOf(name)
	return own == bit && a.run == e.run && a.name.Equal(t.index.addressOf(e).name)
}

func (t *Tier) noteDamage(l *load, packets int) {
	t.counters.Damaged++
	t.log.Warn("packets on the disk are damaged, and will be fetched again", "file", l.file, "packets", packets, "error", l.err)
}
