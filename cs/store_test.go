package cs

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"forwarderd/cs/scheme"
	"forwarderd/internal/testkit"
	"forwarderd/ndn"
	"forwarderd/table"
)

const testKey table.HashKey = 1

var name = ndn.MustParseName

// testStore is a store of one shard, and its clock.
type testStore struct {
	*Store
	t        testkit.Failer
	capacity *Capacity
	now      time.Duration
}

func resolve(t testkit.Failer, settings ...Setting) []Choice {
	choices, err := Resolve(settings)
	testkit.Check(t, err)
	return choices
}

func newTestStore(t testkit.Failer, limit Usage, settings ...Setting) *testStore {
	capacity := NewCapacity(limit, 1)
	return &testStore{Store: NewStore(capacity, 0, testKey, rand.New(rand.NewPCG(1, 1)), resolve(t, settings...), nil), t: t, capacity: capacity}
}

func (s *testStore) put(wire []byte) {
	data := testkit.Data(wire)
	s.Insert(s.PartitionOf(data.Name()), &Offer{Data: data, Hash: testKey.Hash(data.Name()), Requests: 1, ULC: 7, FreshUntil: s.now + data.Freshness()})
	s.Advance(s.now)
}

func (s *testStore) fill(prefix string, count int) {
	for i := range count {
		s.put(testkit.Sized(fmt.Sprint(prefix, "/", i), 200))
	}
}

// get returns the packet that answers an Interest, as a hit, or nil.
func (s *testStore) get(spec ndn.InterestSpec) []byte {
	interest := testkit.Interest(spec.Encode())
	dataName, _ := interest.DataName()
	id := s.Find(s.now, interest, testKey.Hash(dataName))
	if id == 0 {
		return nil
	}
	_, wire := s.Hit(id, &scheme.Interest{})
	return wire
}

func (s *testStore) finishWork() {
	for s.NextDeadline() <= s.now {
		s.Advance(s.now)
	}
}

// holdings describes the packets in each partition.
func (s *testStore) holdings() (text string) {
	var stats Stats
	s.AddTo(&stats)
	for _, p := range stats.Partitions {
		text += fmt.Sprintf("%s=%d ", p.Prefix, p.Used.Packets)
	}
	return text
}

type modelPacket struct {
	data       *ndn.Data
	freshUntil time.Duration
	superseded bool
}

// storeMachine applies each step to a store and to a list in order of eviction.
type storeMachine struct {
	// stem starts every name, and may take them past the deepest folders.
	stem ndn.Name
	*testStore
	limit Usage
	lru   bool
	model []modelPacket
}

func (m *storeMachine) drawName(t *rapid.T, minLength int) ndn.Name {
	return slices.Concat(m.stem, testkit.Names(minLength).Draw(t, "name"))
}

func (m *storeMachine) drawData(t *rapid.T) *ndn.Data {
	return testkit.Data(ndn.DataSpec{
		Name:      m.drawName(t, 0),
		Freshness: time.Duration(rapid.IntRange(0, 1).Draw(t, "freshness")) * time.Second,
		Content:   make([]byte, rapid.SampledFrom([]int{0, 900, 3000}).Draw(t, "size")),
	}.Encode())
}

func (m *storeMachine) used() (u Usage) {
	for _, p := range m.model {
		u.add(len(p.data.Wire()), +1)
	}
	return u
}

// newest returns the place of the current version of a name, or -1.
func (m *storeMachine) newest(name ndn.Name) int {
	return slices.IndexFunc(m.model, func(p modelPacket) bool { return !p.superseded && p.data.Name().Equal(name) })
}

// touch counts a request for a name.
func (m *storeMachine) touch(name ndn.Name) {
	if i := m.newest(name); i >= 0 && m.lru {
		p := m.model[i]
		m.model = append(slices.Delete(m.model, i, i+1), p)
	}
}

// supersede puts the current version of a name behind the other old versions, and before all else.
func (m *storeMachine) supersede(name ndn.Name) {
	if i := m.newest(name); i >= 0 {
		p, firstCurrent := m.model[i], slices.IndexFunc(m.model, func(p modelPacket) bool { return !p.superseded })
		p.superseded = true
		m.model = slices.Insert(slices.Delete(m.model, i, i+1), firstCurrent, p)
	}
}

func (m *storeMachine) insert(t *rapid.T) {
	data := m.drawData(t)
	m.put(data.Wire())
	packet := modelPacket{data: data, freshUntil: m.now + data.Freshness()}
	same := func(p modelPacket) bool { return bytes.Equal(p.data.Wire(), data.Wire()) }
	if i := slices.IndexFunc(m.model, same); i >= 0 && !m.model[i].superseded {
		m.model[i] = packet
		m.touch(data.Name())
	} else if int64(len(data.Wire())) <= m.limit.Bytes {
		m.supersede(data.Name())
		m.model = append(slices.DeleteFunc(m.model, same), packet)
		for u := m.used(); u.Bytes > m.limit.Bytes || u.Packets > m.limit.Packets; u = m.used() {
			m.model = m.model[1:]
		}
	}
}

func (m *storeMachine) find(t *rapid.T) {
	spec := ndn.InterestSpec{Name: m.drawName(t, 1), CanBePrefix: rapid.Bool().Draw(t, "CanBePrefix"), MustBeFresh: rapid.Bool().Draw(t, "MustBeFresh")}
	if rapid.IntRange(0, 3).Draw(t, "by digest") == 0 {
		spec.Name = m.drawData(t).AppendFullName(nil)
	}
	interest, best := testkit.Interest(spec.Encode()), -1
	for i, p := range m.model {
		if interest.Matches(p.data) && (!spec.MustBeFresh || p.freshUntil > m.now) &&
			(best < 0 || p.data.AppendFullName(nil).Compare(m.model[best].data.AppendFullName(nil)) < 0) {
			best = i
		}
	}
	var want []byte
	if best >= 0 {
		want = m.model[best].data.Wire()
		m.touch(m.model[best].data.Name())
	}
	if got := m.get(spec); !bytes.Equal(got, want) {
		t.Fatalf("%s: got %.30x, want %.30x", spec.Name, got, want)
	}
}

func (m *storeMachine) erase(t *rapid.T) {
	prefix, before := m.drawName(t, 2), len(m.model)
	m.model = slices.DeleteFunc(m.model, func(p modelPacket) bool { return p.data.Name().HasPrefix(prefix) })
	erased, _ := m.Erase(prefix, 1000)
	testkit.Equal(t, "erased", erased, before-len(m.model))
}

func TestStoreAgainstAModel(t *testing.T) {
	testkit.Property(t, func(t *rapid.T) {
		policy := rapid.SampledFrom([]string{"lru", "fifo"}).Draw(t, "policy")
		limit := Usage{rapid.SampledFrom([]int64{2000, 9000, 1 << 20}).Draw(t, "bytes"), rapid.SampledFrom([]int64{0, 3, 50}).Draw(t, "packets")}
		m := &storeMachine{testStore: newTestStore(t, limit, Setting{Evict: policy}), limit: limit, lru: policy == "lru"}
		m.stem = name(strings.Repeat("/s", maxFolderDepth)).Prefix(rapid.SampledFrom([]int{0, maxFolderDepth - 2, maxFolderDepth - 1}).Draw(t, "stem"))
		steps := []func(*rapid.T){m.insert, m.insert, m.insert, m.find, m.find, m.erase, func(*rapid.T) { m.now += 500 * time.Millisecond }}
		for range 200 {
			steps[rapid.IntRange(0, len(steps)-1).Draw(t, "step")](t)
			testkit.Equal(t, "usage", m.room.used, m.used())
		}
		m.Erase(nil, 1000)
		testkit.Equal(t, "entries left", m.entries.Len(), 0)
		testkit.Equal(t, "folders left", m.index.folders.all.Len(), 0)
		testkit.Equal(t, "version counts left", m.index.versions, [1024]uint32{})
	})
}

func TestEveryPolicyKeepsToTheCapacity(t *testing.T) {
	for _, policy := range []string{"lru", "fifo", "lfu", "random"} {
		s, random := newTestStore(t, Usage{50_000, 1000}, Setting{Evict: policy}), rand.New(rand.NewPCG(2, 2))
		for range 3000 {
			n := random.IntN(200)
			if uri := fmt.Sprint("/", n); s.get(testkit.Ask(uri)) == nil {
				s.put(testkit.Sized(uri, 300+n*20))
			}
			if s.room.used.Bytes > 50_000 {
				t.Fatalf("%s holds %d bytes", policy, s.room.used.Bytes)
			}
		}
		if s.room.used.Bytes < 45_000 {
			t.Errorf("%s holds only %d bytes", policy, s.room.used.Bytes)
		}
	}
}

func TestOnlyWhatIsSearchedIsPutInOrderAndInSteps(t *testing.T) {
	s := newTestStore(t, Usage{1 << 24, 1 << 16}, Setting{Scheme: "lce"})
	s.fill("/a/file", 3*orderStep)
	s.fill("/b/file", 3*orderStep)
	stepsFor := func(prefix string) int {
		for steps := 1; ; steps++ {
			ready := s.Prepare(name(prefix), testKey.Hash(name(prefix)), 0)
			if ready {
				return steps
			}
		}
	}
	testkit.Equal(t, "steps", [4]int{stepsFor("/c"), stepsFor("/a"), stepsFor("/a/file"), stepsFor("/b/file")}, [4]int{1, 3, 1, 3})
}

func TestEraseStopsAtItsLimit(t *testing.T) {
	s := newTestStore(t, Usage{1 << 20, 100})
	s.fill("/a", 5)
	testkit.Equal(t, "first call", fmt.Sprint(s.Erase(name("/a"), 3)), "3 true")
	testkit.Equal(t, "second call", fmt.Sprint(s.Erase(name("/a"), 2)), "2 false")
}

func TestLoweringTheCapacityEvicts(t *testing.T) {
	s := newTestStore(t, Usage{1 << 20, 2000})
	s.fill("/a", 2000)
	s.capacity.SetLimit(Usage{1 << 20, 10})
	s.finishWork()
	testkit.Equal(t, "holdings", s.holdings(), "/=10 ")
	s.capacity.SetLimit(Usage{1000, 10})
	s.finishWork()
	testkit.Equal(t, "holdings", s.holdings(), "/=5 ")
}
