package disk

import (
	"bytes"
	"crypto/sha256"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"forwarderd/internal/testkit"
	"forwarderd/ndn"
	"forwarderd/ulcheader"
)

var roomy = Settings{Capacity: 1 << 30, Memory: 1 << 20}

func TestPacketsOutliveARestartWithOtherShards(t *testing.T) {
	r := newRig(t, roomy)
	all := slices.Concat(fileOf("/film/v=1", 300, 2000), packetsOf("/lone/%d", 200, 50), [][]byte{testkit.Sized("/largest", ndn.MaxFrameSize)})
	shuffled := slices.Clone(all)
	r.random.Shuffle(len(all), func(i, j int) { shuffled[i], shuffled[j] = shuffled[j], shuffled[i] })
	r.put(append(shuffled, packetOf("/", 10))...)
	r.settle()
	for range 4 {
		testkit.Equal(t, "served", r.count(all...), len(all))
		testkit.Equal(t, "hits", r.Stats().Hits, uint64(len(all)))
		testkit.Equal(t, "others", r.count(packetOf("/film/v=1/seg=300", 1), packetOf("/film/v=1", 1), packetOf("/lone", 1)), 0)
		r.restart(0)
	}
}

func TestPrefixesAndDigests(t *testing.T) {
	r := newRig(t, roomy)
	older, newer := fileOf("/f/v=1", 3, 10), fileOf("/f/v=2", 3, 10)
	r.put(newer...)
	r.settle()
	r.put(older...)
	r.settle()
	r.restart(0)
	for uri, want := range map[string][]byte{"/f": newer[0], "/f/v=1": older[0], "/f/v=1/seg=2": older[2], "/g": nil} {
		testkit.Equal(t, uri, string(r.ask(ndn.InterestSpec{Name: ndn.MustParseName(uri), CanBePrefix: true})), string(want))
	}
	digest := sha256.Sum256(older[1])
	withDigest := func() ndn.InterestSpec {
		return ndn.InterestSpec{Name: ndn.PeekName(older[1]).Append(ndn.Component{Type: ndn.ImplicitDigest, Value: digest[:]})}
	}
	testkit.Equal(t, "by its digest", bytes.Equal(r.ask(withDigest()), older[1]), true)
	digest[0]++
	testkit.Equal(t, "by another", len(r.ask(withDigest())), 0)
}

func TestTheLaterCopyOfANameIsServed(t *testing.T) {
	r := newRig(t, roomy)
	r.put(fileOf("/f", 64, 100)...)
	r.settle()
	r.count(fileOf("/f", 64, 100)...)
	later := packetOf("/f/seg=7", 200)
	r.put(later)
	r.settle()
	for range 2 {
		testkit.Equal(t, "served", r.count(later, packetOf("/f/seg=8", 100)), 2)
		r.restart(0)
	}
}

type countingFolder struct {
	MemoryFolder
	appends, reads int
	// These fail each Append, Read and Remove.
	err, readErr, removeErr error
}

func (f *countingFolder) Remove(file string) error {
	if f.removeErr != nil {
		return f.removeErr
	}
	return f.MemoryFolder.Remove(file)
}

func (f *countingFolder) Append(file string, offset int64, b []byte) error {
	f.appends++
	if f.err != nil {
		return f.err
	}
	return f.MemoryFolder.Append(file, offset, b)
}

func (f *countingFolder) Read(file string, offset int64, size int, buffer []byte) ([]byte, error) {
	f.reads++
	if f.readErr != nil {
		return nil, f.readErr
	}
	return f.MemoryFolder.Read(file, offset, size, buffer)
}

func (r *rig) countCalls() *countingFolder {
	f := &countingFolder{MemoryFolder: r.files}
	r.folder = f
	r.restart(0)
	return f
}

func TestAFileIsWrittenAndReadInLargePieces(t *testing.T) {
	r := newRig(t, roomy)
	calls := r.countCalls()
	const runs = 40
	file := fileOf("/example/science/data/file.bin/v=1767225600000", runs*runLength, 8000)
	r.put(file...)
	r.settle()
	s := r.Stats()
	testkit.Equal(t, "writes of 2 MiB or more", s.Written/uint64(calls.appends) >= 2<<20, true)
	testkit.Equal(t, "written within 1% of admitted", s.Written <= s.Admitted*101/100, true)
	testkit.Equal(t, "the index within 0.1%", s.IndexBytes <= s.Bytes/1000, true)
	testkit.Equal(t, "served", r.count(file...), len(file))
	testkit.Equal(t, "reads", calls.reads, runs)
	testkit.Equal(t, "packets that pass memory by", r.streamed, len(file))

	r.restart(0)
	before := r.Stats().Read
	r.count(file[100], file[1000])
	testkit.Equal(t, "bytes read for two segments far apart", r.Stats().Read-before, uint64(len(file[100])+len(file[1000])+2*checksumSize))
}

func TestAFileThatIsReadAgainSoonMayEnterMemory(t *testing.T) {
	r := newRig(t, roomy)
	file := fileOf("/f", 100, 1000)
	r.put(file...)
	r.settle()
	r.count(file...)
	r.count(file...)
	testkit.Equal(t, "packets that pass memory by", r.streamed, len(file))
}

func TestTheIndexStaysWithinItsBound(t *testing.T) {
	heap := func() int64 {
		var m runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&m)
		return int64(m.HeapAlloc)
	}
	// Just past a rebuild, the table is at its emptiest.
	const count = 3<<15 + 2
	before, x := heap(), newIndex(1)
	for i := range uint64(count) {
		x.add(&entry{address: address{ndn.MustParseName("/a/small/packet").Append(ndn.Numbered(ndn.Version, i)).Append(ndn.Text("x")), lone}, mask: 1, sizes: []uint16{60}}, 1, position(i), 0)
	}
	testkit.Equal(t, "the heap within what the index counts", heap()-before <= x.bytes, true)

	r := newRig(t, Settings{Capacity: 4 << 20, MaxIndex: 1 << 20})
	r.put(packetsOf("/small/%d", 20_000, 1)...)
	r.settle()
	s := r.Stats()
	testkit.Equal(t, "the index within its limit, and in use", s.IndexBytes <= 1<<20 && s.Packets > 1000, true)
}

func TestFreshnessFollowsTheWallClock(t *testing.T) {
	r := newRig(t, roomy)
	r.put(packetOf("/a", 1))
	r.settle()
	r.restart(50 * time.Second)
	testkit.Equal(t, "fresh after 54 s", r.isFresh("/a"), true)
	r.pass(6 * time.Second)
	testkit.Equal(t, "fresh after 60 s", r.isFresh("/a"), false)
	r.restart(0)
	testkit.Equal(t, "fresh after another restart", r.isFresh("/a"), false)
	testkit.Equal(t, "served when stale", r.count(packetOf("/a", 1)), 1)
}

func TestAClockThatIsSetBackMakesNothingFresh(t *testing.T) {
	for name, setBack := range map[string]func(*rig){
		"between two runs":     func(r *rig) { r.restart(-10 * time.Minute) },
		"to before the packet": func(r *rig) { r.restart(-24 * time.Hour) },
		"with a reboot": func(r *rig) {
			r.start(roomy, Stamp{Wall: firstBoot.Wall + 30_000, BootedAt: firstBoot.Wall + 30_000, Boot: 2})
		},
		"while the router runs": func(r *rig) {
			r.Booted.Wall, r.Booted.BootedAt = r.Booted.Wall-600_000, r.Booted.BootedAt-600_000
			r.pass(11 * time.Second)
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, roomy)
			r.put(packetOf("/a", 1))
			r.pass(10 * time.Minute)
			setBack(r)
			r.put(packetOf("/b", 1))
			r.settle()
			for range 2 {
				testkit.Equal(t, "the old packet is fresh", r.isFresh("/a"), false)
				testkit.Equal(t, "the new one is", r.isFresh("/b"), true)
				testkit.Equal(t, "served", r.count(packetOf("/a", 1)), 1)
				r.restart(0)
			}
		})
	}
}

func TestAnErasureLastsAndSparesWhatComesLater(t *testing.T) {
	r := newRig(t, roomy)
	written, onItsWay, other := fileOf("/a/1", 100, 100), fileOf("/a/2", 10, 100), fileOf("/b", 10, 100)
	r.put(slices.Concat(written, other)...)
	r.settle()
	r.count(written...)
	r.put(onItsWay...)
	testkit.Equal(t, "erased", r.erase("/a"), len(written))
	testkit.Equal(t, "erased of a run", r.erase("/b/seg=3"), 1)
	r.put(written[5])
	r.settle()
	for range 2 {
		testkit.Equal(t, "served under the prefix", r.count(slices.Concat(written, onItsWay)...), 1)
		testkit.Equal(t, "served beside it", r.count(other...), 9)
		r.restart(0)
	}
}

func TestAFullDiskKeepsWhatIsWorthMost(t *testing.T) {
	const capacity = 8 << 20
	r := newRig(t, Settings{Capacity: capacity})
	hot, dear := fileOf("/hot", 256, 4000), fileOf("/dear", 256, 4000)
	r.put(hot...)
	r.settle()
	for uri := range strings.FieldsSeq("/1 /2 /3 /4 /5 /6 /7 /8 /9 /10 /11 /12") {
		r.count(hot...)
		r.put(fileOf(uri, 256, 4000)...)
		r.settle()
		testkit.Equal(t, "the folder within its capacity", r.folderBytes() <= capacity, true)
	}
	testkit.Equal(t, "a scan is refused", r.Stats().Outranked > 1000, true)
	r.putCosting(10*ulcheader.CostUnit, dear...)
	again := fileOf("/again", 256, 4000)
	for range 3 {
		r.put(again...)
		r.settle()
	}
	for what, file := range map[string][][]byte{"often read": hot, "dear to fetch": dear, "fetched again and again": again} {
		testkit.Equal(t, what, r.count(file...), len(file))
	}

	r.start(Settings{Capacity: capacity / 4}, r.Stamp())
	testkit.Equal(t, "the folder within a smaller capacity, and in use", r.folderBytes() <= capacity/4 && r.Stats().Packets > 0, true)
}

func TestTheBudgetHoldsAcrossRestarts(t *testing.T) {
	const budget = 2 << 20
	r := newRig(t, Settings{Capacity: 1 << 30, DailyWrites: budget})
	for _, uri := range []string{"/1", "/2", "/3"} {
		r.put(fileOf(uri, 384, 4000)...)
		r.settle()
		r.restart(7 * time.Hour)
	}
	testkit.Equal(t, "most of the budget is used, and no more", r.folderBytes() > budget*3/4 && r.folderBytes() <= budget, true)
	r.restart(5 * time.Hour)
	next := fileOf("/4", 256, 4000)
	r.put(next...)
	r.settle()
	testkit.Equal(t, "served on the next day", r.count(next...), len(next))
}

func TestAPrefixCanOptOut(t *testing.T) {
	s := roomy
	s.Prefixes = []PrefixChoice{{ndn.MustParseName("/a"), false}, {ndn.MustParseName("/a/b"), true}}
	r := newRig(t, s)
	r.put(packetOf("/a/x", 1), packetOf("/a/b/x", 1), packetOf("/c", 1))
	r.settle()
	testkit.Equal(t, "served", [3]bool{r.get("/a/x") != nil, r.get("/a/b/x") != nil, r.get("/c") != nil}, [3]bool{false, true, true})
}

func TestAFaultTurnsTheTierOffUntilAReload(t *testing.T) {
	r := newRig(t, roomy)
	calls := r.countCalls()
	before, during, after := packetOf("/before", 1), packetOf("/during", 1), packetOf("/after", 1)
	r.put(before)
	r.settle()
	calls.err = syscall.ENOSPC
	r.put(during)
	r.settle()
	testkit.Equal(t, "state", r.Stats().State+": "+r.Stats().Fault, "off: no space left on device")
	testkit.Equal(t, "served while off", r.count(before, during), 0)
	calls.err = nil
	r.Configure(roomy)
	r.put(after)
	r.settle()
	r.restart(0)
	testkit.Equal(t, "served", r.count(before, during, after), 2)
}

func TestAStuckDiskTakesBoundedMemoryAndSoonDelaysNobody(t *testing.T) {
	r := newRig(t, roomy)
	stored := packetsOf("/lone/%d", 2*maxReads, 100)
	r.put(stored...)
	r.settle()
	r.Delay = time.Hour
	r.put(fileOf("/f", 8000, 8000)...)
	testkit.Equal(t, "batches that wait", r.writer.batches, maxQueuedBatches)
	testkit.Equal(t, "packets pass the disk by", r.Stats().Skipped > 3000, true)

	testkit.Equal(t, "served", r.count(stored[:maxReads]...), 0)
	r.pass(Deadline)
	start := r.now
	testkit.Equal(t, "served", r.count(slices.Concat(stored[maxReads:], packetsOf("/absent/%d", 100, 1))...), 0)
	testkit.Equal(t, "the later Interests follow the FIB at once", r.now-start < 20*time.Millisecond, true)
}

func TestAnErasureOutlastsARegionThatCouldNotBeRemoved(t *testing.T) {
	r := newRig(t, roomy)
	secret := fileOf("/secret", 64, 100)
	r.put(secret...)
	r.settle()
	calls := r.countCalls()
	r.put(packetOf("/newer", 1))
	r.settle()
	calls.removeErr = syscall.EROFS
	r.erase("/secret")
	r.pass(time.Minute)
	testkit.Equal(t, "state", r.Stats().State, Off)
	calls.removeErr = nil
	r.Configure(roomy)
	r.emptyRegions()
	r.restart(0)
	testkit.Equal(t, "served", r.count(secret...), 0)
}

// emptyRegions has every region so far go, with the erasures that only they need.
func (r *rig) emptyRegions() {
	r.TurnOff(syscall.EIO)
	r.Configure(r.settings)
	r.erase("/newer")
	r.put(packetOf("/newest", 1))
	r.pass(time.Minute)
}

func TestAScanOfSmallPacketsLeavesFilesAlone(t *testing.T) {
	r := newRig(t, Settings{Capacity: 256 << 20})
	file := fileOf("/f", 1000, 8000)
	r.put(file...)
	r.settle()
	r.put(packetsOf("/small/%d", 100_000, 10)...)
	r.settle()
	testkit.Equal(t, "served", r.count(file...), len(file))
}

func TestALackOfDescriptorsIsNoDamage(t *testing.T) {
	r := newRig(t, roomy)
	file := fileOf("/f", 100, 100)
	r.put(file...)
	r.settle()
	r.erase("/other")
	calls := r.countCalls()
	for _, restart := range []bool{false, true} {
		calls.readErr = syscall.EMFILE
		if restart {
			r.restart(0)
		}
		testkit.Equal(t, "served meanwhile", r.count(file...), 0)
		calls.readErr = nil
		r.settle()
		testkit.Equal(t, "served", r.count(file...), len(file))
	}
}

func TestTheBudgetHoldsBeforeItHasBeenRecovered(t *testing.T) {
	s := Settings{Capacity: 1 << 30, DailyWrites: 2 << 20}
	r := newRig(t, s)
	r.put(fileOf("/1", 512, 4000)...)
	r.settle()
	r.Virtual = NewVirtual(Options{Settings: s, Folder: r.files, Files: r.files.Files(), Shards: 1, Random: r.random, Log: r.log})
	r.Booted, r.Delay = firstBoot, time.Second
	r.put(fileOf("/2", 512, 4000)...)
	r.pass(time.Minute)
	testkit.Equal(t, "within the budget", r.folderBytes() <= s.DailyWrites, true)
}
