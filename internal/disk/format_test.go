package disk

import (
	"flag"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"forwarderd/internal/testkit"
	"forwarderd/ndn"
)

var sampleFolder = flag.String("write-sample", "", "a new folder for a sample of the present format; never replace a released one")

func samplePackets() (stale, erased, fresh [][]byte) {
	return packetsOf("/stale/%d", 2, 20), fileOf("/erased", 2, 20), slices.Concat(fileOf("/file/v=1", 66, 10), packetsOf("/lone/%d", 2, 20))
}

func writeSample(t *testing.T, path string) {
	stale, erased, fresh := samplePackets()
	booted := firstBoot
	booted.Wall += 20_000
	r := rigOn(t, MemoryFolder{}, roomy, booted)
	r.put(stale...)
	r.settle()
	r.restart(-10 * time.Second)
	r.put(slices.Concat(erased, fresh)...)
	r.settle()
	r.erase("/erased")
	folder, _, err := Open(path, Owner{})
	testkit.Check(t, err)
	for name, content := range r.files {
		testkit.Check(t, folder.Append(name, 0, content))
	}
	testkit.Check(t, folder.Close())
}

func TestTheSampleOfVersion1Opens(t *testing.T) {
	if *sampleFolder != "" {
		writeSample(t, *sampleFolder)
	}
	path := filepath.Join(t.TempDir(), "cache")
	testkit.Check(t, os.CopyFS(path, os.DirFS("testdata/version1")))
	folder, files, err := Open(path, Owner{})
	testkit.Check(t, err)
	defer func() { testkit.Check(t, folder.Close()) }()
	r := newRig(t, roomy)
	for _, f := range files {
		r.files[f.Name] = make([]byte, f.Size) // for the listing only
	}
	r.folder = folder
	r.start(roomy, Stamp{Wall: firstBoot.Wall + 30_000, Boot: 2})

	stale, erased, fresh := samplePackets()
	testkit.Equal(t, "served", [3]int{r.count(stale...), r.count(erased...), r.count(fresh...)}, [3]int{len(stale), 0, len(fresh)})
	testkit.Equal(t, "fresh", [2]bool{r.isFresh("/stale/0"), r.isFresh("/file/v=1/seg=65")}, [2]bool{false, true})
	testkit.Equal(t, "damage", r.Stats().Damaged, 0)
}

// FuzzList stands for a list whose MAC holds although it is nonsense.
func FuzzList(f *testing.F) {
	sound := list{stamp: firstBoot, entries: []entry{{address: address{ndn.MustParseName("/a/v=1"), 0}, mask: 5, sizes: []uint16{10, 20}}}}
	f.Add(sound.append(nil), int64(38))
	f.Fuzz(func(t *testing.T, wire []byte, size int64) {
		l, err := parseList(wire, 0, size)
		if err != nil {
			return
		}
		x := newIndex(1)
		x.dropped = func(*extent, uint64) {}
		for i := range l.entries {
			x.add(&l.entries[i], l.entries[i].mask, position(l.entries[i].offset), 0)
		}
		x.each(0, len(l.entries), func(id extentID, _ *extent) { x.drop(id, ^uint64(0)) })
		testkit.Equal(t, "what is left in the index", [3]int64{x.packets, x.bytes, int64(x.present.live)}, [3]int64{})
	})
}
