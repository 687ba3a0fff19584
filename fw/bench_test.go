package fw

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"runtime"
	"runtime/debug"
	"strings"
	"testing"
	"time"

	"forwarderd/cs"
	"forwarderd/internal/testkit"
	"forwarderd/ndn"
	"forwarderd/table"
)

// driver runs one shard as a loop would, from parsing a frame to encoding one.
// Each of its steps is a burst.
type driver struct {
	shard              *Shard
	consumer, producer *table.Face
	interests, data    copies
	// stride is the distance between successive names. A large one scatters them.
	stride uint64

	frame    ndn.Frame
	burst    Burst
	encoded  []byte
	dataSent int
	now      time.Duration
	last     uint64
}

// copies is a packet for each place in a burst, whose names end in a number.
type copies struct {
	wires    [BurstSize][]byte
	numberAt int
}

const numberMark = "xxxxxxxx"

func copiesOf(wire []byte) (c copies) {
	for i := range c.wires {
		c.wires[i] = bytes.Clone(wire)
	}
	c.numberAt = bytes.Index(wire, []byte(numberMark))
	return c
}

func (*driver) Report(RouteNews) {}

func newDriver(t testkit.Failer, setting cs.Setting, capacity int64, stride uint64) *driver {
	const uri = "/p/video/title/" + numberMark
	router := NewRouter(Options{Shards: 1, Key: 1, Capacity: cs.Usage{Bytes: 1 << 30, Packets: capacity}})
	d := &driver{interests: copiesOf(ask(uri).Encode()), data: copiesOf(testkit.Sized(uri, 1100)), stride: stride}
	for _, face := range []**table.Face{&d.consumer, &d.producer} {
		*face = &table.Face{ID: router.Faces.NewID()}
		router.Faces.Put(*face)
	}
	router.FIB.Set(name("/p"), []table.NextHop{{Face: d.producer.ID}})
	setting.Prefix = name("/p")
	caching, err := cs.Resolve([]cs.Setting{setting})
	testkit.Check(t, err)
	d.shard = NewShard(router, 0, Choices{DefaultStrategies(), caching}, rand.New(rand.NewPCG(1, 1)), d)
	return d
}

func (d *driver) Send(to *table.Face, f *ndn.Frame) {
	d.encoded = f.Append(d.encoded[:0])
	if to == d.consumer {
		d.dataSent++
	}
}

func (*driver) Pass(int, *Message) bool { panic("one shard passes nothing on") }

func (d *driver) receive(from *table.Face, packets *copies, first uint64) {
	for i, wire := range packets.wires {
		binary.BigEndian.PutUint64(wire[packets.numberAt:], (first+uint64(i))*d.stride)
		if d.frame.Parse(wire) != nil || d.burst.Next().Parse(&d.frame) != nil {
			panic("the packet is malformed")
		}
		d.burst.Add(from)
	}
	d.shard.ReceiveBurst(&d.burst)
}

// fetch reports whether the store had all of a burst of names.
func (d *driver) fetch(first uint64) (hit bool) {
	d.now += 25 * time.Microsecond
	d.shard.Advance(d.now)
	d.dataSent = 0
	d.receive(d.consumer, &d.interests, first)
	if d.dataSent == BurstSize {
		return true
	}
	d.receive(d.producer, &d.data, first)
	if d.dataSent != BurstSize {
		panic("an Interest went unanswered")
	}
	return false
}

// misses fills the store, and returns a step that asks for new names.
func (d *driver) misses() func() {
	step := func() {
		d.last += BurstSize
		d.fetch(d.last)
	}
	for range 4 * d.shard.router.Capacity.Limit().Packets / BurstSize {
		step()
	}
	return step
}

// hits returns a step that asks for so many names in turn, all of them cached.
func (d *driver) hits(count uint64) func() {
	for ; d.last < 4*count; d.last += BurstSize {
		d.fetch(d.last % count)
	}
	return func() {
		d.last += BurstSize
		if !d.fetch(d.last % count) {
			panic("a cached name missed")
		}
	}
}

func eachSetting(run func(title string, s cs.Setting)) {
	for _, title := range []string{"lce+lru", "lce+fifo", "lce+lfu", "lce+random", "utilcache+lru", "auto", "lr", "lcu", "grd", "ts-lru"} {
		scheme, evict, _ := strings.Cut(title, "+")
		run(title, cs.Setting{Scheme: scheme, Evict: evict})
	}
}

func TestForwardingAllocatesNothing(t *testing.T) {
	// One run of many packets, since AllocsPerRun rounds a mean down. The run
	// before it lets the schemes' tables reach their size.
	allocations := func(step func()) float64 {
		// The count is of the whole process, and the collector's own goroutines allocate.
		runtime.GC()
		defer debug.SetGCPercent(debug.SetGCPercent(-1))
		return testing.AllocsPerRun(1, func() {
			for range 1000 {
				step()
			}
		})
	}
	eachSetting(func(title string, s cs.Setting) {
		testkit.Equal(t, title+": allocations on misses", allocations(newDriver(t, s, 1000, 1).misses()), 0)
		testkit.Equal(t, title+": allocations on hits", allocations(newDriver(t, s, 1000, 1).hits(8*BurstSize)), 0)
	})
}

func benchmarkSteps(b *testing.B, stepOf func(*driver) func()) {
	eachSetting(func(title string, s cs.Setting) {
		for order, stride := range map[string]uint64{"in-order": 1, "scattered": 0x9e3779b97f4a7c15} {
			b.Run(title+"/"+order, func(b *testing.B) {
				step := stepOf(newDriver(b, s, 65535, stride))
				b.ReportAllocs()
				for b.Loop() {
					step()
				}
				b.ReportMetric(float64(b.Elapsed())/float64(b.N*BurstSize), "ns/op")
			})
		}
	})
}

func BenchmarkExchange(b *testing.B) { benchmarkSteps(b, (*driver).misses) }

func BenchmarkHit(b *testing.B) {
	benchmarkSteps(b, func(d *driver) func() { return d.hits(10000) })
}
