package fw

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"testing"
	"time"

	"forwarderd/cs"
	"forwarderd/internal/testkit"
	"forwarderd/ndn"
	"forwarderd/table"
)

// driver runs one shard as a loop would, from parsing a frame to encoding one.
type driver struct {
	shard              *Shard
	consumer, producer *table.Face
	interest, data     []byte
	// Where in each the name's last component is, which holds a counter.
	interestAt, dataAt int

	frame   ndn.Frame
	message Message
	encoded []byte
	now     time.Duration
	next    uint64
}

func (*driver) Report(RouteNews) {}

func newDriver(t testkit.Failer, setting cs.Setting, capacity int64) *driver {
	router := NewRouter(Options{Shards: 1, Key: 1, Capacity: cs.Usage{Bytes: 1 << 30, Packets: capacity}})
	const marker = "xxxxxxxx"
	d := &driver{interest: ask("/p/video/title/" + marker).Encode(), data: testkit.Sized("/p/video/title/"+marker, 1100)}
	d.interestAt, d.dataAt = bytes.Index(d.interest, []byte(marker)), bytes.Index(d.data, []byte(marker))
	for _, face := range []**table.Face{&d.consumer, &d.producer} {
		*face = &table.Face{ID: router.Faces.NewID()}
		router.Faces.Put(*face)
	}
	router.FIB.Set(name("/p"), []table.NextHop{{Face: d.producer.ID}})
	setting.Prefix = name("/p")
	caching, err := cs.Resolve([]cs.Setting{setting})
	testkit.Check(t, err)
	d.shard = NewShard(router, 0, Choices{DefaultStrategies(), caching}, rand.New(rand.NewPCG(1, 1)), d)
	for range 2 * capacity {
		d.miss()
	}
	return d
}

func (d *driver) Send(_ *table.Face, f *ndn.Frame) { d.encoded = f.Append(d.encoded[:0]) }
func (*driver) Pass(int, *Message) bool            { panic("one shard passes nothing on") }

func (d *driver) receive(from *table.Face, wire []byte, at int, number uint64) {
	binary.BigEndian.PutUint64(wire[at:], number)
	if d.frame.Parse(wire) != nil || d.message.Parse(&d.frame) != nil {
		panic("the packet is malformed")
	}
	d.shard.Receive(from, &d.message)
}

func (d *driver) tick() {
	if d.next++; d.next%32 == 0 {
		d.now += 50 * time.Microsecond
		d.shard.Advance(d.now)
	}
}

func (d *driver) miss() {
	d.tick()
	d.receive(d.consumer, d.interest, d.interestAt, d.next)
	d.receive(d.producer, d.data, d.dataAt, d.next)
}

// hits returns a step that asks for cached names in turn.
func (d *driver) hits(t testkit.Failer, count int) func() {
	var cached []uint64
	for number := d.next; number > 0 && len(cached) < count; number-- {
		if d.receive(d.consumer, d.interest, d.interestAt, number); len(d.encoded) >= len(d.data) {
			cached = append(cached, number)
		}
	}
	testkit.Equal(t, "cached names", len(cached), count)
	return func() {
		d.tick()
		if d.receive(d.consumer, d.interest, d.interestAt, cached[d.next%uint64(count)]); len(d.encoded) < len(d.data) {
			panic("a cached name missed")
		}
	}
}

func eachSetting(run func(title string, s cs.Setting)) {
	for _, s := range []cs.Setting{
		{Scheme: "lce", Evict: "lru"}, {Scheme: "lce", Evict: "fifo"}, {Scheme: "lce", Evict: "lfu"}, {Scheme: "lce", Evict: "random"},
		{Scheme: "utilcache", Evict: "lru"}, {Scheme: "utilcache", Evict: "lfu"},
	} {
		run(s.Scheme+"+"+s.Evict, s)
	}
}

func TestForwardingAllocatesNothing(t *testing.T) {
	// One run of many packets, since AllocsPerRun rounds a mean down.
	allocations := func(step func()) float64 {
		return testing.AllocsPerRun(1, func() {
			for range 5000 {
				step()
			}
		})
	}
	eachSetting(func(title string, s cs.Setting) {
		d := newDriver(t, s, 1000)
		testkit.Equal(t, title+": allocations on misses", allocations(d.miss), 0)
		testkit.Equal(t, title+": allocations on hits", allocations(d.hits(t, 100)), 0)
	})
}

func BenchmarkExchange(b *testing.B) {
	eachSetting(func(title string, s cs.Setting) {
		b.Run(title, func(b *testing.B) {
			d := newDriver(b, s, 65535)
			b.ReportAllocs()
			for b.Loop() {
				d.miss()
			}
		})
	})
}

func BenchmarkHit(b *testing.B) {
	eachSetting(func(title string, s cs.Setting) {
		b.Run(title, func(b *testing.B) {
			hit := newDriver(b, s, 65535).hits(b, 10000)
			b.ReportAllocs()
			for b.Loop() {
				hit()
			}
		})
	})
}
