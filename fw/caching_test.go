package fw

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"forwarderd/cs"
	"forwarderd/cs/scheme"
	"forwarderd/internal/testkit"
	"forwarderd/ndn"
	"forwarderd/table"
	"forwarderd/ulcheader"
)

func hintsOf(f *ndn.Frame) ulcheader.Hints {
	hints, _ := ulcheader.Parse(f.Hints)
	return hints
}

func ulc(units float64) ulcheader.Hints {
	return ulcheader.Hints{ULC: ulcheader.CostOf(units), Present: ulcheader.FieldULC}
}

func TestUtilCacheHints(t *testing.T) {
	everyRig(t, Options{}, func(r *rig) {
		r.cacheWith(cs.Setting{Prefix: name("/u"), Scheme: "utilcache"})
		up, producer, down, c := r.remote("/"), r.app("/u/local"), r.remote(), r.app()
		up.Link = ulcheader.Link{Cost: ulcheader.CostOf(10), CostBeyond: ulcheader.CostOf(50)}
		relay := func(to, from *peer, uri string, hints []byte) ulcheader.Hints {
			to.express(ask(uri))
			testkit.Equal(r.t, "hints on the Interest", len(from.wantInterestFrame().Hints), 0)
			from.sendFrame(ndn.Frame{Fragment: answer(uri), Hints: hints})
			return hintsOf(to.wantData(answer(uri)))
		}
		testkit.Equal(r.t, "with a hint", relay(down, up, "/u/1", new(ulc(5)).Append(nil)), ulc(15))
		down.express(ask("/u/1"))
		testkit.Equal(r.t, "on a hit", hintsOf(down.wantData(answer("/u/1"))), ulc(0))
		testkit.Equal(r.t, "with no hint", relay(down, up, "/u/2", nil), ulc(60))
		testkit.Equal(r.t, "with an unreadable hint", relay(down, up, "/u/3", []byte{1, 1}), ulc(60))
		testkit.Equal(r.t, "from an application", relay(down, producer, "/u/local/1", new(ulc(99)).Append(nil)), ulc(0))
		testkit.Equal(r.t, "to an application", relay(c, up, "/u/4", new(ulc(5)).Append(nil)), ulcheader.Hints{})
		testkit.Equal(r.t, "under lce", relay(down, up, "/other", new(ulc(5)).Append(nil)), ulcheader.Hints{})
	})
}

// request asks for a name, answers it from whichever producer is asked, and
// reports whether it was a hit.
func (p *peer) request(uri string, size int) (hit bool) {
	data := testkit.Sized(uri, size)
	p.express(ask(uri))
	hit = len(p.got) > 0
	for _, producer := range p.r.peers {
		if producer != p && len(producer.got) > 0 {
			producer.wantInterest()
			producer.send(data)
		}
	}
	p.wantData(data)
	return hit
}

func TestUtilCacheKeepsTheDearDataAndLCEDoesNot(t *testing.T) {
	everyRig(t, Options{Capacity: cs.Usage{Bytes: 1 << 20, Packets: 60}}, func(r *rig) {
		r.remote("/cheap")
		r.remote("/dear").Link.Cost = ulcheader.CostOf(100)
		c, random := r.app(), rand.New(rand.NewPCG(1, 1))
		for scheme, want := range map[string][2]float64{"lce": {0.4, 0.6}, "utilcache": {0.9, 1}} {
			r.cacheWith(cs.Setting{Scheme: scheme})
			hits := map[string]float64{}
			for i := range 3000 {
				if side := []string{"/cheap", "/dear"}[i%2]; c.request(fmt.Sprint(side, "/", random.IntN(100)), 200) && i > 1000 {
					hits[side]++
				}
			}
			if share := hits["/dear"] / (hits["/dear"] + hits["/cheap"]); !(share >= want[0] && share <= want[1]) {
				r.t.Fatalf("%s: %v", scheme, hits)
			}
		}
	})
}

func TestSchemeNoneStillServesWhatIsCached(t *testing.T) {
	everyRig(t, Options{}, func(r *rig) {
		r.remote("/")
		c := r.app()
		c.request("/old", 100)
		r.cacheWith(cs.Setting{Scheme: "none"})
		testkit.Equal(r.t, "hits", [3]bool{c.request("/new", 100), c.request("/new", 100), c.request("/old", 100)}, [3]bool{false, false, true})
	})
}

// recorder logs a scheme's events, and uses every hint.
type recorder struct {
	scheme.Base
	log *[]string
}

func (s recorder) note(parts ...any) { *s.log = append(*s.log, fmt.Sprintln(parts...)) }

func (s recorder) OnInterest(i *scheme.Interest) {
	s.note("Interest", i.Name, i.Hit, i.Hints.TSB, i.Size, i.Cost)
	i.Forward = ulcheader.Hints{TSB: i.Hints.TSB + 1, Present: ulcheader.FieldTSB}
}

func (s recorder) OnData(d *scheme.Data) { s.note("Data", d.Name, d.Hints.TSB, d.Size, d.Requests) }

func (s recorder) OnSend(e *scheme.Send) {
	s.note("Send", e.Name, e.Hit, e.Asked.TSB)
	e.Hints.Present = ulcheader.FieldULC | ulcheader.FieldTSB
}

func (s recorder) OnEvict(e *scheme.Packet) { s.note("Evict", e.Name, len(e.Wire)) }

func (s recorder) OnTimer(now time.Duration) time.Duration {
	s.note("Timer", now)
	if now > time.Hour {
		return table.Never
	}
	return now + time.Second
}

func TestASchemeHearsOfEveryEvent(t *testing.T) {
	r := newRig(t, Options{Shards: 1, Capacity: cs.Usage{Bytes: 1000, Packets: 1}})
	var log []string
	r.choices.Caching[0].Scheme = scheme.Definition{Name: "recorder", New: func(scheme.Setup) scheme.Scheme { return recorder{log: &log} }}
	r.configure()
	up, down, data := r.remote("/"), r.remote(), testkit.Sized("/a/1", 100)
	up.Link.Hops = 3
	tsb := func(n uint8) []byte {
		return (&ulcheader.Hints{TSB: ulcheader.Hops(n), Present: ulcheader.FieldTSB}).Append(nil)
	}

	down.sendFrame(ndn.Frame{Fragment: ask("/a/1").Encode(), Hints: tsb(7)})
	testkit.Equal(t, "hint on the Interest", hintsOf(up.wantInterestFrame()).TSB, 8)
	up.sendFrame(ndn.Frame{Fragment: data, Hints: tsb(2)})
	testkit.Equal(t, "TSB on the Data", hintsOf(down.wantData(data)).TSB, 5)
	down.express(prefixOf("/a"))
	testkit.Equal(t, "TSB on a hit", hintsOf(down.wantData(data)).TSB, 0)
	r.app().request("/b", 200)
	r.wait(time.Second)
	r.wait(time.Hour)

	testkit.Equal(t, "events", fmt.Sprint(log), `[Timer 1h0m0s
 Interest /a/1 false 7 0 0
 Data /a/1 5 100 1
 Send /a/1 false 7
 Interest /a/1 true 0 100 1
 Send /a/1 true 0
 Interest /b false 0 0 0
 Data /b 3 200 1
 Evict /a/1 100
 Timer 1h0m1s
]`)
}

func TestValuesAreComparedAcrossShards(t *testing.T) {
	everyRig(t, Options{Capacity: cs.Usage{Bytes: 1 << 20, Packets: 6}}, func(r *rig) {
		r.cacheWith(cs.Setting{Scheme: "lr"})
		down, up := r.remote(), r.remote("/")
		request := func(uri string) (hit bool) {
			hits := r.stats().Lookups.Hits
			down.express(ask(uri))
			if r.stats().Lookups.Hits > hits {
				down.next("Data")
				return true
			}
			up.wantInterest()
			up.send(testkit.Answer(uri))
			down.next("Data")
			return false
		}
		for round := range 20 {
			request(fmt.Sprint("/once/", round))
			request(fmt.Sprint("/also/", round))
			for i := 0; i < 6 && round >= 5; i++ {
				testkit.Equal(r.t, "a popular name is held at last", request(fmt.Sprint("/p/", i)) || round < 15, true)
			}
		}
	})
}
