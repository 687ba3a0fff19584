package face

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"forwarderd/cs"
	"forwarderd/fw"
	"forwarderd/internal/testkit"
	"forwarderd/ndn"
	"forwarderd/table"
)

// encoding is a transport that writes each frame into a buffer of its loop's.
type encoding struct {
	nullTransport
	buffers [2][ndn.MaxFrameSize]byte
}

func (e *encoding) queue(l *loop, frame *ndn.Frame, _ int) bool {
	return len(frame.Append(e.buffers[l.index][:0])) > 0
}

// shardRig is loops with no sockets. Each receives names at random, so that with
// two, half of the packets cross a ring.
type shardRig struct {
	*System
	consumer, producer *face
	serial             atomic.Uint64
}

func newShardRig(b *testing.B, shards int) *shardRig {
	router := fw.NewRouter(fw.Options{Shards: shards, Key: 1, Capacity: cs.Usage{Bytes: 1 << 30, Packets: 65535}})
	r := &shardRig{System: &System{router: router, origin: time.Now()}}
	caching, err := cs.Resolve([]cs.Setting{{Scheme: "lce"}})
	testkit.Check(b, err)
	for i := range shards {
		l, err := newLoop(r.System, i)
		testkit.Check(b, err)
		b.Cleanup(l.poller.close)
		l.shard = fw.NewShard(router, i, fw.Choices{Strategies: fw.DefaultStrategies(), Caching: caching}, rand.New(rand.NewPCG(1, 1)), l)
		r.loops = append(r.loops, l)
	}
	connectLoops(r.loops)
	for _, f := range []**face{&r.consumer, &r.producer} {
		*f = &face{id: router.Faces.NewID(), transport: &encoding{}, counters: make([]paddedCounters, shards)}
		r.publishLocked(*f)
	}
	router.FIB.Set(nil, []table.NextHop{{Face: r.producer.id}})
	return r
}

const exchanges = 1 << 16

// run returns how long those take.
func (r *shardRig) run() time.Duration {
	const name, batch = "/video/title/xxxxxxxx", 64
	var group sync.WaitGroup
	var finished atomic.Int32
	start, last := time.Now(), r.serial.Load()+exchanges
	for _, l := range r.loops {
		group.Go(func() {
			receive := func(from *face, wire []byte, first uint64) {
				for i, at := uint64(0), bytes.Index(wire, []byte("title"))+7; i < batch; i++ {
					if binary.BigEndian.PutUint64(wire[at:], first+i); l.parse(wire) {
						l.receive(from.current.Load(), 0, len(wire))
					}
				}
				l.deliver()
			}
			interest, data := ndn.InterestSpec{Name: ndn.MustParseName(name), Nonce: 1}.Encode(), testkit.Sized(name, 1100)
			for busy := true; int(finished.Load()) < len(r.loops) || l.hasWork(); l.flush() {
				l.now = r.Now()
				l.shard.Advance(l.now)
				if l.drainRings(); !busy || l.crowded() {
					continue
				}
				if first := r.serial.Add(batch); first <= last {
					receive(r.consumer, interest, first)
					receive(r.producer, data, first)
				} else {
					busy = false
					finished.Add(1)
				}
			}
		})
	}
	group.Wait()
	return time.Since(start)
}

func BenchmarkTwoShards(b *testing.B) {
	one, two := newShardRig(b, 1), newShardRig(b, 2)
	one.run()
	two.run()
	var alone, together time.Duration
	for b.Loop() {
		alone, together = alone+one.run(), together+two.run()
	}
	sent := two.consumer.counters[0].Out[fw.Data] + two.consumer.counters[1].Out[fw.Data]
	testkit.Equal(b, "Data sent", sent, uint64(b.N+1)*exchanges)
	b.ReportMetric(alone.Seconds()/together.Seconds(), "times-one-shard")
}
