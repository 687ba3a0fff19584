package agent

import (
	"bytes"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"testing"
	"time"

	"forwarderd/cs"
	"forwarderd/cs/scheme"
	"forwarderd/fw"
	"forwarderd/internal/coop/domain"
	"forwarderd/internal/testkit"
	"forwarderd/ndn"
	"forwarderd/table"
	"forwarderd/ulcheader"
)

// pair is two routers whose agents hear each other directly.
type pair struct {
	t       testing.TB
	now     time.Duration
	ends    [2]*end
	flying  []func()
	choices []cs.Choice
	// lose decides the fate of each packet.
	lose func() bool
}

type end struct {
	*Agent
	pair  *pair
	side  int
	shard *fw.Shard
}

func (e *end) Emit(frame ndn.Frame) {
	p, wire := e.pair, bytes.Clone(frame.Fragment)
	if !p.lose() {
		p.flying = append(p.flying, func() { p.ends[1-e.side].Receive(p.now, &ndn.Frame{Fragment: wire}) })
	}
}

func (e *end) EachShard(visit func(*fw.Shard)) { visit(e.shard) }
func (*end) Send(*table.Face, *ndn.Frame)      {}
func (*end) Pass(int, *fw.Message) bool        { return false }
func (*end) Report(fw.RouteNews)               {}

func newPair(t testing.TB, schemeName string) *pair {
	choices, err := cs.Resolve([]cs.Setting{{Scheme: schemeName}})
	testkit.Check(t, err)
	p := &pair{t: t, choices: choices, lose: func() bool { return false }}
	p.boot(0)
	p.boot(1)
	return p
}

func (p *pair) boot(side int) {
	name := func(side int) ndn.Name { return ndn.MustParseName(fmt.Sprint("/r", side)) }
	random := rand.New(rand.NewPCG(uint64(p.now), uint64(side)))
	d := domain.New(domain.Config{Name: name(side), Key: []byte("key"), Peers: []scheme.Peer{{Name: name(1 - side), Link: ulcheader.Link{Hops: 1}, Cache: true}}}, random.Uint64())
	e := &end{pair: p, side: side}
	router := fw.NewRouter(fw.Options{Shards: 1, Domain: d, Capacity: cs.Usage{Packets: 1e5, Bytes: 1e9}})
	e.shard, e.Agent = fw.NewShard(router, 0, fw.Choices{Strategies: fw.DefaultStrategies(), Caching: p.choices}, random, e), New(d, router, e, random, slog.New(slog.DiscardHandler))
	e.Configure(p.choices)
	p.ends[side] = e
}

func (p *pair) wait(d time.Duration) {
	for end := p.now + d; p.now < end; p.now += 50 * time.Millisecond {
		for _, e := range p.ends {
			e.shard.Advance(p.now)
			e.Advance(p.now)
		}
		for ; len(p.flying) > 0; p.flying = p.flying[1:] {
			p.flying[0]()
		}
	}
}

func (e *end) cache(prefix string, count int) {
	for i := range count {
		e.shard.Adopt(testkit.Data(testkit.Answer(fmt.Sprint(prefix, "/", i))), time.Hour, 0)
	}
}

// wantIndex checks what router 1 knows of router 0's cache.
func (p *pair) wantIndex(what string, names int) {
	p.t.Helper()
	got := -1
	for _, index := range p.ends[1].Agent.Report(p.now, true).Prefixes[0].Indexes {
		got = index.Names
	}
	testkit.Equal(p.t, what, got, names)
}

func (p *pair) metric(name string) float64 {
	for _, reading := range p.ends[1].Agent.Report(p.now, false).Prefixes[0].Metrics {
		if reading.Name == name {
			return reading.Value
		}
	}
	return -1
}

func TestIndexesFollowChangesLossAndRestarts(t *testing.T) {
	p := newPair(t, "ncc")
	p.wait(3 * time.Second)
	p.wantIndex("at the start", 0)
	resyncs := p.metric("index_resyncs")
	p.ends[0].cache("/a", 10)
	p.wait(3 * time.Second)
	p.ends[0].shard.Erase(ndn.MustParseName("/a/3"), 1)
	p.wait(3 * time.Second)
	p.wantIndex("after two deltas", 9)
	testkit.Equal(t, "deltas, and whole indexes", [2]float64{p.metric("index_updates"), p.metric("index_resyncs")}, [2]float64{2, resyncs})

	// Several segments, some of which are lost.
	random := rand.New(rand.NewPCG(1, 1))
	p.lose = func() bool { return random.IntN(10) == 0 }
	p.ends[0].cache("/b", 20_000)
	p.wait(10 * time.Second)
	p.wantIndex("after a long delta", 20_009)
	p.boot(1)
	p.wait(10 * time.Second)
	p.wantIndex("after the reader's restart", 20_009)
	p.boot(0)
	p.wait(10 * time.Second)
	p.wantIndex("after the owner's restart", 0)

	p.lose = func() bool { return true }
	p.ends[0].cache("/c", 5)
	p.wait(7 * time.Minute)
	p.wantIndex("cut off", -1)
	p.lose = func() bool { return false }
	p.wait(time.Minute)
	p.wantIndex("joined again", 5)
	testkit.Equal(t, "left pending", p.ends[0].Agent.Report(p.now, false).Pending+p.ends[1].Agent.Report(p.now, false).Pending, 0)
}

// tell has router 0 seal any body, and lets router 1 act on it.
func (p *pair) tell(kind domain.Kind, body []byte) {
	from := p.ends[0].sealer
	p.ends[1].Receive(p.now, &ndn.Frame{Fragment: from.Seal(p.now, from.Members()[0], from.Keys().Current, kind, time.Second, body)})
	p.wait(100 * time.Millisecond)
}

func TestBadMessagesAreCounted(t *testing.T) {
	p := newPair(t, "ncc")
	p.wait(3 * time.Second)
	address := appendAddress(nil, nil, "ncc")
	p.tell(domain.Call, append(address, 1, 2, 3))
	p.tell(domain.Segment, nil)
	p.tell(domain.Call, append(address, make([]byte, 8000)...))
	p.ends[1].Receive(p.now, &ndn.Frame{Fragment: ndn.InterestSpec{Name: ndn.MustParseName("/r1/32=call"), Parameters: make([]byte, 3)}.Encode()})
	d := p.ends[1].sealer
	testkit.Equal(t, "malformed and oversized", [2]uint64{d.Rejected(domain.Malformed), d.Rejected(domain.Oversized)}, [2]uint64{3, 1})
}

// FuzzMessages gives the coordinators messages that bear the right key.
func FuzzMessages(f *testing.F) {
	for kind := range byte(6) {
		f.Add(kind%2 == 0, append([]byte{kind}, make([]byte, 40)...), []byte{3, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0})
	}
	f.Fuzz(func(t *testing.T, isNCC bool, request, reply []byte) {
		name := map[bool]string{true: "ncc", false: "mcpc"}[isNCC]
		p := newPair(t, name)
		p.wait(1100 * time.Millisecond)
		p.ends[0].hosts[0].coordinator = parrot(reply)
		p.tell(domain.Call, append(appendAddress(nil, nil, name), request...))
		for range 4 {
			p.now += 15 * time.Second
			p.wait(100 * time.Millisecond)
		}
		p.ends[1].Receive(p.now, &ndn.Frame{Fragment: request})
		testkit.Equal(t, "the peer", p.ends[1].sealer.Up(p.ends[1].sealer.Peers()[0]), true)
	})
}

// parrot gives one reply to every call.
type parrot []byte

func (parrot) Tick(time.Duration)                                           {}
func (p parrot) Answer(time.Duration, *scheme.Peer, []byte) ([]byte, error) { return p, nil }
func (parrot) Describe(time.Duration, *scheme.Status)                       {}
