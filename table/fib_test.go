package table

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"pgregory.net/rapid"

	"forwarderd/internal/testkit"
	"forwarderd/ndn"
)

func TestFIBAgainstAModel(t *testing.T) {
	testkit.Property(t, func(t *rapid.T) {
		fib, model := NewFIB(HashKey(rapid.Uint64().Draw(t, "key"))), map[string][]NextHop{}
		for step := range 100 {
			prefix := testkit.Names(0).Draw(t, "prefix")
			if rapid.Bool().Draw(t, "remove") {
				fib.Set(prefix, nil)
				delete(model, string(prefix))
			} else {
				face := FaceID(step)
				fib.Set(prefix, []NextHop{{face + 2, 9}, {face + 1, 1}, {face, 1}})
				model[string(prefix)] = []NextHop{{face + 1, 1}, {face, 1}, {face + 2, 9}}
			}
			name := testkit.Names(0).Draw(t, "name")
			var want []NextHop
			for length := name.Len(); length >= 0 && want == nil; length-- {
				want = model[string(name.Prefix(length))]
			}
			if _, got := fib.Lookup(name); !slices.Equal(got, want) {
				t.Fatalf("%s: got %v, want %v", name, got, want)
			}
			testkit.Equal(t, "Len", fib.Len(), len(model))
		}
		for prefix := range fib.All() {
			fib.Set(prefix, nil)
		}
		testkit.Equal(t, "prefixes left", fib.Len(), 0)
		testkit.Equal(t, "lengths left", fib.entries.lengths.bits.Load()|fib.entries.lastBytes.bits.Load(), 0)
	})
}

func TestNamesMayBeLongerThanPrefixes(t *testing.T) {
	fib := NewFIB(1)
	fib.Set(ndn.MustParseName(strings.Repeat("/a", MaxPrefixComponents)), []NextHop{{Face: 7}})
	prefix, _ := fib.Lookup(ndn.MustParseName(strings.Repeat("/a", 1000)))
	testkit.Equal(t, "components matched", prefix.Len(), MaxPrefixComponents)
}

func TestLookupsSeeStableRoutesWhileOthersChange(t *testing.T) {
	fib, stable := NewFIB(1), ndn.MustParseName("/stable")
	fib.Set(stable, []NextHop{{Face: 7}})
	var writer sync.WaitGroup
	writer.Go(func() {
		for i := range 5000 {
			fib.Set(ndn.MustParseName(fmt.Sprint("/r/", i)), []NextHop{{Face: 8}})
			fib.Set(ndn.MustParseName(fmt.Sprint("/r/", i/2)), nil)
		}
	})
	for fib.Version() <= 10000 {
		_, hops := fib.Lookup(stable)
		testkit.Equal(t, "hops", len(hops), 1)
	}
	writer.Wait()
}

func TestFaceIDsAreNeverReused(t *testing.T) {
	faces, live, last := NewFaces(), []FaceID{}, firstFreeFace-1
	faces.Put(&Face{ID: InternalFace})
	for i := range 5000 {
		id := faces.NewID()
		if id <= last {
			t.Fatalf("ID %d followed %d", id, last)
		}
		faces.Put(&Face{ID: id})
		last = id
		if i%3 == 0 {
			live = append(live, id)
		} else {
			faces.Remove(id)
			testkit.Equal(t, "a removed face", faces.Get(id), nil)
		}
	}
	for _, id := range append(live, InternalFace) {
		testkit.Equal(t, "a live face's ID", faces.Get(id).ID, id)
	}
}
