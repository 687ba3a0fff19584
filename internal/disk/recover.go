package disk

import (
	"bytes"
	"cmp"
	"crypto/hmac"
	"errors"
	"slices"
	"syscall"

	"forwarderd/ndn"
)

// Recovery reads the erasures, and then the lists of each region, the newest first, while
// the router forwards. It reads no packet.

type recovery struct {
	begun, running, done bool
	// erasureFiles are still to be read.
	erasureFiles []File
	// later is the stamp of the earliest batch that has been recovered, or at first, of the start.
	later     Stamp
	hasBudget bool
}

func (t *Tier) takeFiles(files []File) {
	t.index.dropped = t.onDropped
	for _, f := range files {
		name, ok := parseFileName(f.Name)
		switch {
		case !ok:
			continue
		case name.kind == regionFile:
			t.regions.all = append(t.regions.all, &region{fileName: name, file: f.Name, size: f.Size, unrecovered: true})
			t.regions.bytes += f.Size
		case name.kind == erasedFile:
			t.recovery.erasureFiles = append(t.recovery.erasureFiles, f)
		case name.kind == staleFile:
			t.clock.staleBefore, t.clock.staleFiles = max(t.clock.staleBefore, name.position), append(t.clock.staleFiles, f.Name)
		}
		t.regions.nextNumber = max(t.regions.nextNumber, name.position.region()+1)
	}
	slices.SortFunc(t.regions.all, func(a, b *region) int { return cmp.Compare(a.position, b.position) })
	// Two regions of one number are from two caches that were copied together. Positions could not tell them apart.
	t.regions.all = slices.CompactFunc(t.regions.all, func(a, b *region) bool { return a.number() == b.number() })
}

func (t *Tier) recoverMore() {
	r := &t.recovery
	if r.running || r.done || t.fault != nil {
		return
	}
	if !r.begun {
		r.begun, r.later = true, t.clock.latest
		t.makeRoom(0)
	}
	if len(r.erasureFiles) > 0 {
		t.recoverErasures()
		return
	}
	for _, region := range slices.Backward(t.regions.all) {
		if region.unrecovered {
			t.recoverRegion(region)
			return
		}
	}
	r.done, t.regions.victim = true, nil
	t.log.Info("the disk cache is recovered", "packets", t.index.packets, "bytes", t.regions.bytes)
}

// isPassing reports whether a fault says nothing of a file, which must then not be taken for damaged.
func isPassing(err error) bool {
	return errors.Is(err, syscall.EMFILE) || errors.Is(err, syscall.ENFILE) || errors.Is(err, syscall.ENOMEM)
}

// recoveryJob leaves a read that has met a passing fault to the next tick.
func (t *Tier) recoveryJob(read func() error, apply func()) {
	var err error
	t.recovery.running = true
	t.driver.Read(Job{func() { err = read() }, func() {
		t.recovery.running = false
		if isPassing(err) {
			t.log.Warn("cannot read the disk cache yet", "error", err)
			return
		}
		apply()
		t.recoverMore()
	}})
}

func (t *Tier) recoverErasures() {
	const longest = 2 * (ndn.MaxFrameSize + checksumSize)
	files := t.recovery.erasureFiles
	erased, damaged := make([]*erasure, len(files)), make([]bool, len(files))
	t.recoveryJob(func() error {
		buffer := make([]byte, longest+ReadSlack)
		for i, f := range files {
			content, err := t.folder.Read(f.Name, 0, int(min(f.Size, longest)), buffer)
			if isPassing(err) {
				return err
			}
			name, _ := parseFileName(f.Name)
			prefix, whole := decodeErasure(content)
			erased[i], damaged[i] = &erasure{prefix: prefix, before: name.position, file: f.Name}, !whole
		}
		return nil
	}, func() {
		for i, e := range erased {
			t.erasures.add(e)
			if damaged[i] {
				t.counters.Damaged++
				t.log.Warn("the record of an erasure is damaged, so all that the disk cache held before it counts as erased", "file", e.file)
			}
		}
		t.recovery.erasureFiles = nil
	})
}

func (t *Tier) recoverRegion(r *region) {
	s := &scanner{folder: t.folder, file: r.file, salt: r.salt, size: min(r.size, 1<<32-1)}
	t.recoveryJob(s.scan, func() {
		r.unrecovered = false
		if t.regions.at(r.position) != r {
			return
		}
		if s.skipped > 0 {
			t.counters.Damaged++
			t.log.Warn("a part of the disk cache is damaged or was never written whole, and is left out", "file", r.file, "bytes", s.skipped, "error", s.err)
		}
		for _, b := range slices.Backward(s.batches) {
			t.recoverBatch(r, b)
		}
		t.makeRoom(0)
	})
}

func (t *Tier) recoverBatch(r *region, b scanned) {
	if !t.recovery.hasBudget {
		t.recovery.hasBudget = true
		t.budget.restore(b.spent, b.stamp.Wall)
	}
	if b.stamp.setBackBy(t.recovery.later) {
		t.markStaleBefore(positionOf(r.number(), b.end))
	}
	t.recovery.later = b.stamp
	for i := range slices.Backward(b.entries) {
		e := &b.entries[i]
		freshUntil := t.clock.fromWall(e.staleAt)
		if positionOf(r.number(), e.offset) < t.clock.staleBefore {
			freshUntil = min(freshUntil, 0)
		}
		t.enter(r, e, freshUntil, weightOf(e.ulc))
	}
}

// scanned is a batch's list, and where the batch ends.
type scanned struct {
	*list
	end int64
}

// scanner finds the sound batches of a region. It runs in a job.
type scanner struct {
	folder Folder
	file   string
	salt   salt
	size   int64

	batches []scanned
	skipped int64
	err     error

	// window is the bytes of the file from windowAt on. Small batches are read many at a time.
	buffer, window []byte
	windowAt       int64
}

const windowSize = 32 << 10

// read returns fewer bytes at the end of the file, or where it cannot be read.
func (s *scanner) read(offset int64, size int) []byte {
	if offset < s.windowAt || offset+int64(size) > s.windowAt+int64(len(s.window)) {
		wanted := int(min(int64(max(size, windowSize)), max(s.size-offset, 0)))
		s.buffer = slices.Grow(s.buffer[:0], wanted+ReadSlack)
		window, err := s.folder.Read(s.file, offset, wanted, s.buffer)
		s.window, s.windowAt = window, offset
		if s.err == nil || isPassing(err) {
			s.err = err
		}
	}
	rest := s.window[offset-s.windowAt:]
	return rest[:min(size, len(rest))]
}

func (s *scanner) scan() error {
	for offset := int64(0); offset < s.size && !isPassing(s.err); {
		b, ok := s.batchAt(offset)
		if ok {
			s.batches, offset = append(s.batches, b), b.end
			continue
		}
		next := s.nextMagic(offset + 1)
		s.skipped, offset = s.skipped+next-offset, next
	}
	return s.err
}

func (s *scanner) batchAt(offset int64) (_ scanned, ok bool) {
	header := bytes.Clone(s.read(offset, batchHeaderSize))
	packets, listSize, ok := parseBatchHeader(header)
	start := offset + int64(batchHeaderSize)
	listAt := start + int64(packets)
	end := listAt + int64(listSize+macSize)
	if !ok || end > s.size {
		return scanned{}, false
	}
	tail := s.read(listAt, listSize+macSize)
	if len(tail) < listSize+macSize || !hmac.Equal(s.salt.mac(offset, header, tail[:listSize]), tail[listSize:]) {
		return scanned{}, false
	}
	l, err := parseList(bytes.Clone(tail[:listSize]), start, listAt)
	return scanned{l, end}, err == nil
}

// nextMagic returns where a batch may begin, or the end of the file.
func (s *scanner) nextMagic(from int64) int64 {
	for ; from < s.size && !isPassing(s.err); from += int64(windowSize - len(batchMagic)) {
		if at := bytes.Index(s.read(from, windowSize), []byte(batchMagic)); at >= 0 {
			return from + int64(at)
		}
	}
	return s.size
}
