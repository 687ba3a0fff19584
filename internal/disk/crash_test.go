package disk

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"forwarderd/internal/testkit"
	"forwarderd/ndn"
)

// change is an Append, or with no file a Sync, or with no bytes a Remove.
type change struct {
	at     time.Duration
	file   string
	offset int64
	bytes  []byte
}

// journal records what is done to a folder.
type journal struct {
	MemoryFolder
	now     *time.Duration
	changes []change
}

func (j *journal) Append(file string, offset int64, b []byte) error {
	j.changes = append(j.changes, change{*j.now, file, offset, append([]byte{}, b...)})
	return j.MemoryFolder.Append(file, offset, b)
}

func (j *journal) Sync() error {
	j.changes = append(j.changes, change{at: *j.now})
	return nil
}

func (j *journal) Remove(file string) error {
	j.changes = append(j.changes, change{at: *j.now, file: file})
	return j.MemoryFolder.Remove(file)
}

// cutAt returns what a power cut might leave. Of the writes since the last sync, any sector may be missing or hold anything.
func (j *journal) cutAt(at time.Duration, random *rand.Rand) MemoryFolder {
	const sector = 512
	done := slices.DeleteFunc(slices.Clone(j.changes), func(c change) bool { return c.at > at })
	synced := 0
	for i, c := range done {
		if c.file == "" {
			synced = i
		}
	}
	left := MemoryFolder{}
	for i, c := range done {
		switch fate := random.IntN(4); {
		case c.file == "":
		case c.bytes == nil:
			_ = left.Remove(c.file)
		case i < synced || fate == 0:
			_ = left.Append(c.file, c.offset, c.bytes)
		case fate == 1:
			_ = left.Append(c.file, c.offset, c.bytes[:random.IntN(len(c.bytes)+1)])
		case fate == 2:
			sectors := slices.Collect(slices.Chunk(c.bytes, sector))
			a, b := random.IntN(len(sectors)), random.IntN(len(sectors))
			sectors[a], sectors[b] = sectors[b], sectors[a]
			sectors[random.IntN(len(sectors))] = make([]byte, sector)
			_ = left.Append(c.file, c.offset, slices.Concat(sectors...))
		}
	}
	return left
}

// history is a packet, when it was put, and when its erasure was begun and was confirmed.
type history struct {
	wire                       []byte
	putAt, erasingAt, erasedAt time.Duration
}

// recordWorkload puts files and lone packets, and erases some.
func recordWorkload(t *testing.T, s Settings) (*journal, []history, time.Duration) {
	const never = 1000 * time.Hour
	r := newRig(t, s)
	j := &journal{MemoryFolder: r.files, now: &r.now}
	r.folder = j
	r.start(s, firstBoot)
	var all []history
	for step := range 40 {
		prefix := fmt.Sprintf("/%d/%d", step%5, step)
		for _, wire := range slices.Concat(fileOf(prefix, 1+r.random.IntN(80), 1+r.random.IntN(2000)), packetsOf(prefix+"/%d", 3, 40)) {
			all = append(all, history{wire, r.now, never, never})
			r.put(wire)
		}
		r.pass(time.Duration(r.random.Int64N(int64(800 * time.Millisecond))))
		if step%9 != 8 {
			continue
		}
		erased, begun := ndn.MustParseName(fmt.Sprint("/", r.random.IntN(5))), r.now
		r.erase(erased.String())
		for i := range all {
			if h := &all[i]; ndn.PeekName(h.wire).HasPrefix(erased) {
				h.erasingAt, h.erasedAt = min(h.erasingAt, begun), min(h.erasedAt, r.now)
			}
		}
	}
	r.settle()
	return j, all, r.now
}

func TestAPowerCutLosesOnlyWhatWasNotFlushed(t *testing.T) {
	const flushTime = 2500 * time.Millisecond
	for _, s := range []Settings{{Capacity: 8 << 20}, {Capacity: MinCapacity}} {
		j, all, end := recordWorkload(t, s)
		random, served := rand.New(rand.NewPCG(1, 2)), 0
		for range 150 {
			at := time.Duration(random.Int64N(int64(end)))
			files := j.cutAt(at, random)
			// The record of an erasure that is torn must count as erasing everything.
			midErasure := slices.ContainsFunc(all, func(h history) bool { return h.erasingAt <= at && at < h.erasedAt })
			r := rigOn(t, files, s, Stamp{Wall: firstBoot.Wall + end.Milliseconds(), Boot: 2})
			for _, h := range all {
				count := r.count(h.wire)
				served += count
				if h.erasedAt <= at && count == 1 {
					t.Fatalf("after a cut at %s, %s is served though erased at %s", at, ndn.PeekName(h.wire), h.erasedAt)
				}
				if s.Capacity > MinCapacity && h.putAt+flushTime < at && at < h.erasingAt && !midErasure && count == 0 {
					t.Fatalf("after a cut at %s, %s of %s is lost", at, ndn.PeekName(h.wire), h.putAt)
				}
			}
		}
		testkit.Equal(t, "many are served", served > 20_000, true)
	}
}

func TestDamageCostsOnlyTheDamagedPart(t *testing.T) {
	s := Settings{Capacity: 8 << 20}
	j, all, end := recordWorkload(t, s)
	var kept, erased [][]byte
	for _, h := range all {
		if h.erasedAt > end {
			kept = append(kept, h.wire)
		} else {
			erased = append(erased, h.wire)
		}
	}
	random, noticed := rand.New(rand.NewPCG(3, 4)), 0
	writes := slices.DeleteFunc(slices.Clone(j.changes), func(c change) bool { return len(c.bytes) == 0 || j.MemoryFolder[c.file] == nil })
	for range 300 {
		files, write := j.cutAt(end, random), writes[random.IntN(len(writes))]
		// A batch's two ends are small, and would seldom be hit by chance.
		size := len(write.bytes)
		at := []int{random.IntN(size), random.IntN(min(size, batchHeaderSize)), size - 1 - random.IntN(min(size, 200))}[random.IntN(3)]
		files[write.file][int(write.offset)+at] ^= 1 << random.IntN(8)
		r := rigOn(t, files, s, Stamp{Wall: firstBoot.Wall + end.Milliseconds(), Boot: 2})
		testkit.Equal(t, "erased packets that are served", r.count(erased...), 0)
		lost := 0
		for _, wire := range kept {
			if r.count(wire) == 0 {
				lost++
				testkit.Equal(t, "a lost packet was in the damaged write", bytes.Contains(write.bytes, wire), true)
			}
		}
		if lost > 0 {
			noticed++
			testkit.Equal(t, "the damage is logged", strings.Contains(r.logged.String(), "damaged") && r.Stats().Damaged > 0, true)
		}
		if packets, _, _ := parseBatchHeader(write.bytes); at >= batchHeaderSize && at < batchHeaderSize+packets {
			testkit.Equal(t, "damage to a packet costs no other", lost <= 1, true)
		}
	}
	testkit.Equal(t, "most damage hits something", noticed > 150, true)
}

func TestAPacketThatLiesInAnothersPlaceIsNotServed(t *testing.T) {
	r := newRig(t, roomy)
	file := fileOf("/f", 4, 100)
	r.put(file...)
	r.settle()
	region := r.regions.all[0]
	content := r.files[region.file]
	// Even the checksum is made to fit, so that only the name can tell.
	at := bytes.Index(content, file[2])
	copy(content[at:], file[1])
	sum := region.salt.checksum(int64(at-checksumSize), file[1])
	copy(content[at-checksumSize:], []byte{byte(sum >> 24), byte(sum >> 16), byte(sum >> 8), byte(sum)})
	testkit.Equal(t, "served", r.count(file...), 3)
}
