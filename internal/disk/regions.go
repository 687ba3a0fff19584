package disk

import (
	"cmp"
	"slices"
)

// region is a file of batches. It is only ever appended to, and is evicted whole.
type region struct {
	fileName
	file string
	// size includes what is being written.
	size int64
	// extents may also list some that have gone.
	extents []extentID
	// indexed is the bytes of packets that have entered the index, and live of those still in it.
	indexed, live int64
	// indexBytes is the memory that those which have entered took.
	indexBytes int64
	// worth sums, for each write and each hit, the bytes times their weight. It fades.
	worth float64
	// writing counts its batches that are not in the index yet.
	writing     int
	unrecovered bool
}

func (r *region) number() uint32 { return r.position.region() }

// density is what each byte of it is worth.
func (r *region) density() float64 {
	if r.live == 0 {
		return 0
	}
	return r.worth * float64(r.live) / float64(r.indexed) / float64(r.size)
}

// indexDensity is what each byte of its part of the index is worth.
func (r *region) indexDensity() float64 { return r.worth / float64(max(r.indexBytes, 1)) }

type regions struct {
	// all are in the order of their numbers.
	all        []*region
	nextNumber uint32
	bytes      int64
	// victim is nil until it is next needed.
	victim *region
}

func (r *regions) at(p position) *region {
	i, found := slices.BinarySearchFunc(r.all, p.region(), func(r *region, number uint32) int { return cmp.Compare(r.number(), number) })
	if !found {
		return nil
	}
	return r.all[i]
}

func (t *Tier) newFileName(kind string, at position) fileName {
	name := fileName{position: at, kind: kind, version: version}
	for i := range name.salt {
		name.salt[i] = byte(t.random.Uint32())
	}
	return name
}

func (t *Tier) newRegion() *region {
	name := t.newFileName(regionFile, positionOf(t.regions.nextNumber, 0))
	r := &region{fileName: name, file: name.String()}
	t.regions.all = append(t.regions.all, r)
	t.regions.nextNumber++
	return r
}

func (t *Tier) onDropped(e *extent, mask uint64) {
	if l := t.reader.whole[e.position]; l != nil {
		l.live.And(^mask)
	}
	if r := t.regions.at(e.position); r != nil {
		r.live -= t.index.bytesOf(e, mask)
	}
}

// victim returns the region whose bytes are worth least.
func (t *Tier) victim() *region {
	if t.regions.victim == nil && len(t.regions.all) > 0 {
		t.regions.victim = t.leastBy((*region).density)
	}
	return t.regions.victim
}

// leastBy returns the oldest of several that are equal. The one being written goes last.
func (t *Tier) leastBy(worth func(*region) float64) *region {
	least := t.regions.all[0]
	// Until a region is recovered its worth is not known, and age has to do.
	for _, r := range t.regions.all[1:] {
		if t.recovery.done && r.writing == 0 && r != t.writer.region && worth(r) < worth(least) {
			least = r
		}
	}
	return least
}

// lacksRoom reports whether so many more bytes would pass the capacity, or the index has passed its limit.
func (t *Tier) lacksRoom(bytes int64) bool {
	return t.regions.bytes+bytes > t.settings.Capacity || t.index.bytes > t.settings.indexLimit()
}

func (t *Tier) makeRoom(bytes int64) {
	var files []string
	for t.lacksRoom(bytes) && len(t.regions.all) > 0 {
		victim := t.victim()
		if t.index.bytes > t.settings.indexLimit() {
			victim = t.leastBy((*region).indexDensity)
		}
		t.counters.Evicted += uint64(victim.live)
		t.admission.crowded, files = true, append(files, t.forget(victim)...)
	}
	t.remove(files)
}

// removeEmptyRegions spares the newest, which has the latest reading of the clock.
func (t *Tier) removeEmptyRegions() {
	var files []string
	for _, r := range slices.Clone(t.regions.all[:max(len(t.regions.all)-1, 0)]) {
		if r.live == 0 && r.writing == 0 && !r.unrecovered {
			files = append(files, t.forget(r)...)
		}
	}
	t.remove(files)
}

// forget takes a region out of the index, and returns the files that can then be removed.
func (t *Tier) forget(r *region) []string {
	if r == t.writer.region {
		t.writer.open, t.writer.region = nil, nil
	}
	for _, id := range r.extents {
		if t.index.extents.At(id).position.region() == r.number() {
			t.index.drop(id, ^uint64(0))
		}
	}
	t.regions.all = slices.DeleteFunc(t.regions.all, func(other *region) bool { return other == r })
	t.regions.bytes, t.regions.victim = t.regions.bytes-r.size, nil
	return append([]string{r.file}, t.retireErasures()...)
}

// remove goes in order, and after a fault starts again where it stopped, since an erasure must outlast the regions that it covers.
func (t *Tier) remove(files []string) {
	if len(files) > 0 {
		t.resumeRemoving(files)
	}
}

func (t *Tier) resumeRemoving(more []string) {
	t.write(func() error {
		w := &t.writer
		for w.toRemove = append(w.toRemove, more...); len(w.toRemove) > 0; w.toRemove = w.toRemove[1:] {
			if err := t.folder.Remove(w.toRemove[0]); err != nil {
				return err
			}
		}
		return nil
	}, nil)
}
