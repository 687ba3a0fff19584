package fw

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"forwarderd/cs"
	"forwarderd/internal/testkit"
	"forwarderd/ndn"
	"forwarderd/table"
)

func TestCapacityIsTheRoutersHoweverSmall(t *testing.T) {
	for _, limit := range []cs.Usage{{Bytes: 1 << 20, Packets: 1}, {Bytes: 1 << 20, Packets: 3}, {Bytes: 1 << 20, Packets: 100}, {Bytes: 1000, Packets: 100}} {
		everyRig(t, Options{Capacity: limit}, func(r *rig) {
			r.remote("/")
			c, room := r.app(), min(limit.Packets, limit.Bytes/400)
			for i := range int64(300) {
				uri := fmt.Sprint("/p/", i)
				c.request(uri, 400)
				testkit.Equal(r.t, "cached", r.stats().Store.Used.Packets, min(i+1, room))
				testkit.Equal(r.t, "the newest is a hit", c.request(uri, 400), true)
			}
		})
	}
}

func TestLargeDataTakesRoomFromSeveralShards(t *testing.T) {
	everyRig(t, Options{Capacity: cs.Usage{Bytes: 8000, Packets: 100}}, func(r *rig) {
		r.remote("/")
		c := r.app()
		for i := range 40 {
			c.request(fmt.Sprint("/small/", i), 200)
		}
		testkit.Equal(r.t, "hits", [2]bool{c.request("/large", 7900), c.request("/large", 7900)}, [2]bool{false, true})
		testkit.Equal(r.t, "bytes", r.stats().Store.Used.Bytes, 7900)
	})
}

func TestOneFileSpreadsOverTheShardsAndStaysBalanced(t *testing.T) {
	const capacity = 400_000
	r := newRig(t, Options{Shards: 4, Capacity: cs.Usage{Bytes: capacity, Packets: 1 << 20}})
	r.remote("/")
	c, random := r.app(), rand.New(rand.NewPCG(1, 1))
	for i := range 20000 {
		c.request(fmt.Sprint("/file/v=1/seg=", i), 400+random.IntN(2)*random.IntN(4000))
	}
	for i, s := range r.shards {
		var own Stats
		s.AddTo(&own)
		if own.Store.Used.Bytes < capacity/4*85/100 {
			t.Errorf("shard %d holds %d bytes", i, own.Store.Used.Bytes)
		}
	}
}

func TestValuesDoNotSwingTheCacheBetweenShards(t *testing.T) {
	const each = 2000
	r := newRig(t, Options{Shards: 2, Capacity: cs.Usage{Bytes: 1 << 30, Packets: 2 * each}})
	r.cacheWith(cs.Setting{Scheme: "auto"})
	r.remote("/")
	c := r.app()
	for i := range 60 * each {
		c.request(fmt.Sprint("/scan/", i), 200)
		if held := r.shards[0].store.PartitionOf(nil).Len(); i > 2*each && (held < each*9/10 || held > each*11/10) {
			t.Fatalf("after %d requests one shard holds %d packets", i, held)
		}
	}
}

func TestABusyShardCostsOnlyThePacket(t *testing.T) {
	r := newRig(t, Options{Shards: 2})
	p, c := r.remote("/"), r.app()
	r.busy = true
	c.express(prefixOf("/p"))
	r.wantDrops("shard_busy", 1)
	r.busy = false
	c.fetch(prefixOf("/p"), p, answer("/p/1"))
}

func TestDataErasedDuringASearchIsAMiss(t *testing.T) {
	// Some of these keys put the Interest and the Data on different shards.
	raced := 0
	for key := range table.HashKey(8) {
		r := newRig(t, Options{Shards: 2, Key: key})
		p, c := r.remote("/"), r.app()
		c.fetch(ask("/p/1"), p, answer("/p/1"))
		var m Message
		testkit.Check(t, m.Parse(&ndn.Frame{Fragment: prefixOf("/p").Encode()}))
		r.shards[1-r.ownerOf(key.Hash(name("/p")))].Receive(&c.Face, &m)
		if len(m.search.offered) > 0 {
			raced++
		}
		for _, s := range r.shards {
			s.Erase(nil, 10)
		}
		r.settle()
		p.wantInterest()
	}
	if raced == 0 {
		t.Fatal("no Interest carried an offer")
	}
}

// drawStep returns something to do to any router that has four peers.
func drawStep(t *rapid.T) func(*rig) {
	who := rapid.IntRange(0, 3).Draw(t, "peer")
	data := freshFor(testkit.Names(1).Draw(t, "name").String(), time.Duration(rapid.IntRange(0, 1).Draw(t, "freshness"))*time.Second)
	spec := ndn.InterestSpec{
		Name: testkit.Data(data).Name(), CanBePrefix: rapid.Bool().Draw(t, "CanBePrefix"), MustBeFresh: rapid.Bool().Draw(t, "MustBeFresh"),
		Nonce: rapid.Uint32Range(0, 5).Draw(t, "nonce"),
	}
	frame := ndn.Frame{PitToken: rapid.SliceOfN(rapid.ByteRange(0, 1), 0, 1).Draw(t, "token")}
	switch rapid.SampledFrom([]string{"Interest", "Interest", "Interest", "digest", "Data", "Data", "Nack", "wait"}).Draw(t, "step") {
	case "wait":
		d := time.Duration(rapid.SampledFrom([]int{20, 700, 5003}).Draw(t, "ms")) * ms
		return func(r *rig) { r.wait(d) }
	case "digest":
		spec.Name = byDigest(data).Name
		frame.Fragment = spec.Encode()
	case "Interest":
		frame.Fragment = spec.Encode()
	case "Nack":
		frame.Fragment, frame.Nack = spec.Encode(), ndn.NackCongestion
	case "Data":
		frame.Fragment = data
	}
	return func(r *rig) { r.peers[who].sendFrame(frame) }
}

// output takes what the peers have got, in an order that shards cannot affect.
func (r *rig) output() (frames []string) {
	for _, p := range r.peers {
		for _, f := range p.got {
			frames = append(frames, fmt.Sprintf("face %d: %s %x", p.ID, describe(&f), f.Append(nil)))
		}
		p.got = nil
	}
	slices.Sort(frames)
	return frames
}

func TestBehaviourDoesNotDependOnTheShardCount(t *testing.T) {
	testkit.Property(t, func(t *rapid.T) {
		one := newRig(t, Options{Shards: 1})
		many := newRig(t, Options{Shards: rapid.IntRange(2, 8).Draw(t, "shards"), Key: table.HashKey(rapid.Uint64().Draw(t, "key"))})
		for _, r := range []*rig{one, many} {
			r.useStrategy("/b", "multicast")
			r.remote("/")
			r.remote("/a", "/b")
			r.app("/a", "/b")
			r.app()
		}
		for range 300 {
			step := drawStep(t)
			step(one)
			step(many)
			if got, want := many.output(), one.output(); !slices.Equal(got, want) {
				t.Fatalf("got %q, want %q", got, want)
			}
		}
		one.wait(time.Minute)
		many.wait(time.Minute)
		testkit.Equal(t, "figures", fmt.Sprint(many.stats()), fmt.Sprint(one.stats()))
		testkit.Equal(t, "no prefix is still watched", many.watched.empty(), true)
	})
}

// FuzzReceive feeds a stream of frames to a router, from each face in turn.
func FuzzReceive(f *testing.F) {
	interest := hinted("/a", "/a")
	interest.CanBePrefix = true
	f.Add(slices.Concat(interest.Encode(), answer("/a/1"), byDigest(answer("/a/1")).Encode()))
	f.Add(slices.Concat(interest.Encode(), (&ndn.Frame{Fragment: interest.Encode(), Nack: ndn.NackNoRoute, Hints: new(ulc(1)).Append(nil)}).Append(nil)))
	f.Fuzz(func(t *testing.T, stream []byte) {
		r := newRig(t, Options{Shards: 2, Capacity: cs.Usage{Bytes: 500, Packets: 2}, PITEntries: 4, DefaultHopLimit: 9, Regions: []ndn.Name{name("/a/r")}})
		r.cacheWith(cs.Setting{Scheme: "utilcache", Evict: "lfu"})
		peers := []*peer{r.app("/b"), r.remote("/")}
		for size, _ := ndn.FrameSize(stream); size > 0 && size < 8000; size, _ = ndn.FrameSize(stream) {
			var frame ndn.Frame
			if frame.Parse(stream[:size]) == nil && new(Message).Parse(&frame) == nil {
				peers[r.turn%2].sendFrame(frame)
			}
			stream = stream[size:]
		}
		r.wait(table.MaxLifetime + time.Second)
		if stats := r.stats(); stats.PITEntries > 0 || stats.Store.Used.Packets > 2 || stats.Store.Used.Bytes > 500 {
			t.Fatalf("left %+v", stats)
		}
	})
}
