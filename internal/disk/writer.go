package disk

import (
	"encoding/binary"
	"math/bits"
	"time"
)

const (
	batchSize = 4 << 20
	// A batch that is not full is written after batchWait, and synced after syncWait.
	batchWait, syncWait = 400 * time.Millisecond, time.Second
	// With so many batches waiting, the disk is not keeping up, and new Data passes it by.
	maxQueuedBatches = 8
	// emptyBatchSize is at least a batch's bytes besides its entries and packets.
	emptyBatchSize = 320
)

// batch is one write in the making.
type batch struct {
	region *region
	offset int64
	// bytes has room for the header, and then the packets.
	bytes []byte
	list  list
	// These are by entry.
	freshUntil []time.Duration
	worth      []float64
	// reserved is what the region's size has been raised by for it.
	reserved int64
	openedAt time.Duration
}

type writer struct {
	// region is nil until there is something to write, and open until there is something for this write.
	region *region
	open   *batch
	spare  [][]byte
	// indexBytes is about what the region will take of the index.
	indexBytes int64
	// toRemove are files that are still to be removed. Only jobs use it.
	toRemove []string
	// jobs counts all that are under way, and batches those of them that are batches.
	jobs, batches int
	unsynced      bool
	syncAt        time.Duration
}

// writeOverhead is at least what a run adds to its packets, should it start a batch.
func writeOverhead(r *run) int64 { return emptyBatchSize + entryOverhead(r) }

func entryOverhead(r *run) int64 {
	const numbers = 48
	return int64(numbers + len(r.name) + (checksumSize+2)*bits.OnesCount64(r.mask))
}

func (t *Tier) withinBudget(bytes int64) bool {
	// What an earlier run has spent is not known until its last batch has been read.
	known := t.recovery.hasBudget || t.recovery.done
	return t.settings.DailyWrites == 0 || known && t.budget.lastDay()+bytes <= t.settings.DailyWrites
}

// place adds a run to the open batch, or counts why not.
func (t *Tier) place(r *run) {
	packets, needed := uint64(bits.OnesCount64(r.mask)), int64(r.bytes)+writeOverhead(r)
	switch {
	case packets == 0 || t.fault != nil:
		return
	case t.writer.batches >= maxQueuedBatches && !r.saved:
		t.counters.Skipped += packets
		return
	case !t.withinBudget(needed):
		t.counters.OverBudget += packets
		return
	}
	worth := t.appraise(r)
	if worth == 0 {
		t.counters.Outranked += packets
		return
	}
	t.makeRoom(needed)
	b := t.openBatch()
	t.appendRun(b, r, worth)
	if int64(len(b.bytes)) >= min(batchSize, t.settings.regionSize()) || b.reserved >= 2*batchSize || t.regionIsFull() {
		t.seal()
	}
}

func (t *Tier) openBatch() *batch {
	w := &t.writer
	if w.open != nil {
		return w.open
	}
	if w.region == nil {
		w.region, w.indexBytes = t.newRegion(), 0
	}
	w.open = &batch{region: w.region, offset: w.region.size, openedAt: t.now}
	w.open.bytes = append(takeBuffer(&w.spare, 0), make([]byte, batchHeaderSize)...)
	t.reserve(w.open, emptyBatchSize)
	return w.open
}

func (t *Tier) reserve(b *batch, bytes int64) {
	b.reserved, b.region.size, t.regions.bytes = b.reserved+bytes, b.region.size+bytes, t.regions.bytes+bytes
	t.budget.spent[0] = max(t.budget.spent[0]+bytes, 0)
}

func (t *Tier) appendRun(b *batch, r *run, worth float64) {
	e := entry{address: address{r.name.Clone(), r.run}, mask: r.mask, staleAt: t.clock.toWall(r.freshUntil), costs: r.costs, offset: b.offset + int64(len(b.bytes))}
	e.sizes = make([]uint16, 0, bits.OnesCount64(r.mask))
	for left := r.mask; left != 0; left &= left - 1 {
		packet := r.packets[bits.TrailingZeros64(left)]
		b.bytes = binary.BigEndian.AppendUint32(b.bytes, b.region.salt.checksum(b.offset+int64(len(b.bytes)), packet))
		b.bytes, e.sizes = append(b.bytes, packet...), append(e.sizes, uint16(len(packet)))
	}
	b.list.entries, b.freshUntil, b.worth = append(b.list.entries, e), append(b.freshUntil, r.freshUntil), append(b.worth, worth)
	t.reserve(b, int64(r.bytes)+entryOverhead(r))
	t.writer.indexBytes += extentCost + int64(len(r.name))
	t.counters.Admitted += uint64(r.bytes)
}

// seal starts the write of the open batch, if there is one.
func (t *Tier) seal() {
	w, b := &t.writer, t.writer.open
	if b == nil {
		return
	}
	w.open, t.clock.writtenAt = nil, t.now
	b.finish(t.clock.latest, t.budget.spent)
	t.reserve(b, int64(len(b.bytes))-b.reserved)
	w.batches++
	b.region.writing++
	t.write(func() error { return t.folder.Append(b.region.file, b.offset, b.bytes) }, func(err error) { t.onWritten(b, err) })
	if !w.unsynced {
		w.unsynced, w.syncAt = true, t.now+syncWait
	}
	if t.regionIsFull() {
		t.sync()
		w.region = nil
	}
}

// regionIsFull also keeps a region of small packets to its share of the index, so that evicting it is a small step too.
func (t *Tier) regionIsFull() bool {
	w := &t.writer
	return w.region.size >= t.settings.regionSize() || w.indexBytes >= t.settings.indexLimit()/regionsPerTier
}

func (b *batch) finish(stamp Stamp, spent hourlyBytes) {
	packetsEnd := len(b.bytes)
	b.list.stamp, b.list.spent = stamp, spent
	b.bytes = b.list.append(b.bytes)
	header := binary.BigEndian.AppendUint32(append(b.bytes[:0], batchMagic...), uint32(packetsEnd-batchHeaderSize))
	header = binary.BigEndian.AppendUint32(header, uint32(len(b.bytes)-packetsEnd))
	b.bytes = append(b.bytes, b.region.salt.mac(b.offset, header, b.bytes[packetsEnd:])...)
}

func (t *Tier) onWritten(b *batch, err error) {
	t.writer.batches--
	b.region.writing--
	t.writer.spare = append(t.writer.spare, b.bytes)
	if err != nil {
		return
	}
	t.counters.Written += uint64(len(b.bytes))
	if t.regions.at(b.region.position) != b.region {
		return // it has been evicted meanwhile
	}
	for i := range b.list.entries {
		t.enter(b.region, &b.list.entries[i], b.freshUntil[i], b.worth[i])
	}
	t.makeRoom(0)
}

// enter puts an entry that is on the disk into the index.
func (t *Tier) enter(r *region, e *entry, freshUntil time.Duration, worth float64) {
	at := positionOf(r.number(), e.offset)
	id := t.index.add(e, e.mask&^t.erasures.covered(e.address, at), at, freshUntil)
	if id == 0 {
		return
	}
	added := t.index.extents.At(id)
	bytes := t.index.bytesOf(added, added.live)
	r.extents, r.indexed, r.live, r.worth = append(r.extents, id), r.indexed+bytes, r.live+bytes, r.worth+worth*float64(bytes)
	r.indexBytes += t.index.costOf(added)
	t.clock.freshUntil = max(t.clock.freshUntil, freshUntil)
}

func (t *Tier) sync() {
	if w := &t.writer; w.unsynced {
		w.unsynced = false
		t.write(t.folder.Sync, nil)
	}
}

func (t *Tier) writeWhatIsDue() {
	w := &t.writer
	if w.jobs == 0 {
		t.stampIfFresh(stampPeriod)
		t.removeEmptyRegions()
	}
	if w.open != nil && t.now-w.open.openedAt >= batchWait && w.batches < maxQueuedBatches {
		t.seal()
	}
	if t.now >= w.syncAt && w.jobs <= maxQueuedBatches {
		t.sync()
	}
}

// nextPosition returns where the next batch will go. There must be no open one.
func (t *Tier) nextPosition() position {
	if r := t.writer.region; r != nil {
		return positionOf(r.number(), r.size)
	}
	return positionOf(t.regions.nextNumber, 0)
}

// write has the driver change the folder. A fault turns the tier off. done may be nil.
func (t *Tier) write(change func() error, done func(error)) {
	var err error
	t.writer.jobs++
	t.driver.Write(Job{func() { err = change() }, func() {
		t.writer.jobs--
		if err != nil {
			t.TurnOff(err)
		}
		if done != nil {
			done(err)
		}
	}})
}

// replace runs in a job. It makes a small file that outlasts a power cut, and only then removes those that it replaces.
func (t *Tier) replace(older []string, file string, content []byte) error {
	if err := t.folder.Append(file, 0, content); err != nil {
		return err
	}
	err := t.folder.Sync()
	for i := 0; i < len(older) && err == nil; i++ {
		err = t.folder.Remove(older[i])
	}
	return err
}
