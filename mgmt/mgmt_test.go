package mgmt_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"forwarderd/internal/control"
	"forwarderd/internal/testkit"
	"forwarderd/internal/testkit/routertest"
	"forwarderd/internal/tlv"
	"forwarderd/ndn"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

type params = control.Parameters

var (
	start      = routertest.Start
	eventually = routertest.Eventually
	name       = routertest.Name
)

var number = func(n uint64) *uint64 { return &n }

// wantFields checks the elements of a body: ndn-cxx rejects a missing or an extra one.
func wantFields(t *testing.T, body params, want ...control.Field) {
	t.Helper()
	var got []control.Field
	testkit.Check(t, tlv.Each(control.Encode(&body), func(typ uint32, _ []byte) error { got = append(got, typ); return nil }))
	testkit.Equal(t, "fields", fmt.Sprint(got), fmt.Sprint(want))
}

func TestRefusals(t *testing.T) {
	r := start(t, "")
	udp := r.Connect("udp4://127.0.0.1:1", params{FaceName: new("taken")})
	long, strategies := name(strings.Repeat("/a", 33)), "/localhost/nfd/strategy/"
	for i, c := range []struct {
		verb string
		params
		want uint64
	}{
		{"faces/create", params{}, 400},
		{"faces/create", params{URI: new("nonsense")}, 400},
		{"faces/create", params{URI: new("udp://127.0.0.1:2"), Cost: number(1)}, 400},
		{"faces/create", params{URI: new("udp://127.0.0.1:2"), Flags: number(1)}, 400},
		{"faces/create", params{URI: new("udp://127.0.0.1:2"), FaceName: new("a\nb")}, 400},
		{"faces/create", params{URI: new("udp://127.0.0.1:2"), LinkCost: number(1 << 40)}, 400},
		{"faces/create", params{URI: new("udp://127.0.0.1:2"), Persistency: number(1)}, 406},
		{"faces/create", params{URI: new("udp://127.0.0.1:2"), Flags: number(1), Mask: number(1)}, 406},
		{"faces/create", params{URI: new("udp://127.0.0.1:2"), LocalURI: new("udp4://127.0.0.1:3")}, 406},
		{"faces/create", params{URI: new("udp://127.0.0.1:2"), MTU: number(0)}, 406},
		{"faces/create", params{URI: new("udp://127.0.0.1:2"), FaceName: new("taken")}, 406},
		{"faces/create", params{URI: new(r.Channel("tcp4")), MTU: number(1500)}, 406},
		{"faces/create", params{URI: new("udp4://224.0.23.170:56363")}, 406},
		{"faces/create", params{URI: new("unix:///run/x")}, 406},
		{"faces/create", params{URI: new("udp://127.0.0.1:1")}, 409},
		{"faces/update", params{FaceID: number(9999)}, 404},
		{"faces/update", params{FaceID: &udp, Flags: number(1), Mask: number(1)}, 409},
		{"faces/update", params{Persistency: number(2)}, 409},
		{"faces/destroy", params{FaceID: number(0)}, 400},
		{"faces/destroy", params{FaceID: number(9999)}, 200},
		{"rib/register", params{}, 400},
		{"rib/register", params{Name: long}, 414},
		{"rib/register", params{Name: name("/a"), FaceID: number(9999)}, 410},
		{"rib/register", params{Name: name("/localhost/nfd/rib")}, 403},
		{"rib/unregister", params{Name: name("/absent")}, 200},
		{"strategy-choice/set", params{Name: name("/a"), Strategy: name(strategies + "other")}, 404},
		{"strategy-choice/set", params{Name: name("/a"), Strategy: name(strategies + "multicast/v=6")}, 404},
		{"strategy-choice/set", params{Name: name("/a"), Strategy: name(strategies + "multicast/v=4")}, 409},
		{"strategy-choice/set", params{Name: name("/a"), Strategy: name(strategies + "multicast/v=5/a~b")}, 409},
		{"strategy-choice/set", params{Name: long, Strategy: name(strategies + "multicast")}, 414},
		{"strategy-choice/unset", params{Name: name("/")}, 400},
		{"strategy-choice/unset", params{Name: name("/absent")}, 200},
		{"cache-choice/set", params{Name: name("/a"), Scheme: new("other")}, 409},
		{"cache-choice/set", params{Name: name("/a"), Scheme: new("utilcache"), SchemeParams: []string{"alpha=2"}}, 409},
		{"cache-choice/set", params{Name: name("/a"), SchemeParams: []string{"alpha"}}, 400},
		{"cache-choice/set", params{Name: name("/a"), Share: new(0.0)}, 409},
		{"cs/erase", params{Name: name("/a"), Count: number(0)}, 400},
		{"cs/other", params{}, 501},
	} {
		if got := routertest.Status(t, r.Conn(), c.verb, c.params); got != c.want {
			t.Errorf("case %d, %s: status %d, want %d", i, c.verb, got, c.want)
		}
	}
	testkit.Equal(t, "routes made", len(routertest.List(r.Client, control.RIB)), 0)
	testkit.Equal(t, "caching choices", len(routertest.List(r.Client, control.Caches)), 1)
}

func TestBothFormatsOfSignedInterest(t *testing.T) {
	r := start(t, "")
	command := control.NameOf("rib/register").Append((&params{Name: name("/old")}).Component())
	info, value := tlv.Append(nil, 22, []byte{27, 1, 0}), tlv.Append(nil, 23, make([]byte, 32))
	old := command.Append(ndn.Numbered(ndn.Generic, 1), ndn.Numbered(ndn.Generic, 2), ndn.Text(string(info)), ndn.Text(string(value)))
	data, err := r.Conn().Express(ndn.InterestSpec{Name: old})
	testkit.Check(t, err)
	var response control.Response
	testkit.Check(t, response.FromContent(data.Content()))
	testkit.Equal(t, "status", response.Code, 200)
	r.Command("rib/register", params{Name: name("/new")})
	testkit.Equal(t, "routes", len(routertest.List(r.Client, control.RIB)), 2)
}

func TestFaceCommands(t *testing.T) {
	r := start(t, "")
	const uri = "udp4://127.0.0.1:6363"
	made := r.Command("faces/create", params{URI: new("udp://127.0.0.1"), MTU: number(1200), LinkCost: number(2500), FaceName: new("up")})
	testkit.Equal(t, "URI", *made.URI, uri)
	again, err := control.Command(r.Conn(), "faces/create", params{URI: new(uri)})
	testkit.Contains(t, err, "409")
	testkit.Equal(t, "body of the 409", string(control.Encode(&again)), string(control.Encode(&made)))

	updated := r.Command("faces/update", params{FaceID: made.FaceID, Persistency: number(2)})
	testkit.Equal(t, "URI in an update's body", updated.URI, nil)
	f := r.Face(uri)
	testkit.Equal(t, "persistency and MTU", [2]uint64{f.Persistency, *f.MTU}, [2]uint64{2, 1200})
	links := routertest.List(r.Client, control.Links)
	testkit.Equal(t, "link", links[len(links)-1], control.LinkStatus{FaceID: f.ID, Name: "up", Cost: 2500, CostSource: "configured", Hops: 1})

	r.Command("rib/register", params{Name: name("/a"), FaceID: made.FaceID})
	wantFields(t, r.Command("faces/destroy", params{FaceID: made.FaceID}), control.FaceID)
	testkit.Equal(t, "face", r.Face(uri), nil)
	testkit.Equal(t, "routes", len(routertest.List(r.Client, control.RIB)), 0)
}

func TestRouteCommands(t *testing.T) {
	r := start(t, "")
	own := r.Command("rib/register", params{Name: name("/a")})
	wantFields(t, own, control.Name, control.FaceID, control.Origin, control.Cost, control.Flags)
	testkit.Equal(t, "default flags", *own.Flags, control.RouteChildInherit)

	other := r.Connect("udp4://127.0.0.1:1", params{})
	r.Command("rib/register", params{Name: name("/a/b"), FaceID: &other, Cost: number(5), Expiration: number(1<<63 - 1)})
	r.Command("rib/register", params{Name: name("/brief"), Expiration: number(20)})
	eventually(t, "the brief route expires", func() bool { return len(routertest.List(r.Client, control.RIB)) == 2 })
	fib := func() string { return fmt.Sprint(routertest.List(r.Client, control.FIB)) }
	testkit.Equal(t, "FIB", fib(), fmt.Sprintf("[{/a [{%[1]d 0}]} {/a/b [{%[1]d 0} {%[2]d 5}]} {/localhost/nfd [{1 0}]}]", *own.FaceID, other))

	wantFields(t, r.Command("rib/unregister", params{Name: name("/a")}), control.Name, control.FaceID, control.Origin)
	testkit.Equal(t, "FIB", fib(), fmt.Sprintf("[{/a/b [{%d 5}]} {/localhost/nfd [{1 0}]}]", other))
}

func TestStrategyCommands(t *testing.T) {
	r := start(t, "")
	set := r.Command("strategy-choice/set", params{Name: name("/a"), Strategy: name("/localhost/nfd/strategy/multicast")})
	testkit.Equal(t, "name", set.Strategy.String(), "/localhost/nfd/strategy/multicast/v=5")
	testkit.Equal(t, "listed", routertest.List(r.Client, control.Strategies)[1].Prefix.String(), "/a")

	// Only best-route refuses an Interest that has no route.
	peer := r.Peer("unix")
	peer.Ask("/a/1")
	eventually(t, "it waits", func() bool { return r.Metric("pit_entries") == 1 })
	wantFields(t, r.Command("strategy-choice/unset", params{Name: name("/a")}), control.Name)
	peer.Ask("/a/2")
	testkit.Equal(t, "refused", testkit.Interest(peer.Next().Fragment).Name().String(), "/a/2")
}

func fill(r *routertest.Router, prefix string, count int) {
	r.T.Helper()
	for i := range count {
		_, err := r.Conn().Express(testkit.Ask(fmt.Sprint(prefix, "/", i)))
		testkit.Check(r.T, err)
	}
}

func TestChangingASchemeKeepsTheData(t *testing.T) {
	r := start(t, "")
	r.Produce("/", routertest.OfSize(400))
	fill(r, "/a", 10)
	r.Command("cache-choice/set", params{Name: name("/a"), Scheme: new("none"), Evict: new("fifo")})
	fill(r, "/a", 20)
	a := routertest.List(r.Client, control.Caches)[1]
	testkit.Equal(t, "/a", fmt.Sprintln(a.Scheme, a.Evict, a.Packets, a.Bytes, a.Hits, a.Misses), "none fifo 10 4000 10 10\n")
	testkit.Equal(t, "hits", r.Metric("cs_hits_total", `prefix="/a"`, `scheme="none"`), 10)

	r.Command("cache-choice/unset", params{Name: name("/a")})
	fill(r, "/a", 20)
	testkit.Equal(t, "cached under /", r.Metric("cs_packets", `prefix="/"`), 20)
}

func TestEraseWorksInRounds(t *testing.T) {
	r := start(t, "")
	r.Produce("/", routertest.OfSize(400))
	fill(r, "/a", 300)
	fill(r, "/b", 5)
	for _, round := range []struct {
		count  *uint64
		erased uint64
		more   bool
	}{{number(3), 3, false}, {nil, 256, true}, {nil, 41, false}, {nil, 0, false}} {
		body := r.Command("cs/erase", params{Name: name("/a"), Count: round.count})
		testkit.Equal(t, "erased", *body.Count, round.erased)
		testkit.Equal(t, "more", body.Capacity != nil, round.more)
	}
	testkit.Equal(t, "left", routertest.List(r.Client, control.Store)[0].Entries, 5)
}

func TestALongDatasetIsOneSnapshot(t *testing.T) {
	r := start(t, "")
	const count = 600
	for i := range count {
		r.Command("rib/register", params{Name: name(fmt.Sprint("/a/long/enough/prefix/", i))})
	}
	first, err := r.Conn().Express(ndn.InterestSpec{Name: control.NameOf(control.RIB.Path), CanBePrefix: true, MustBeFresh: true})
	testkit.Check(t, err)
	r.Command("rib/register", params{Name: name("/0")})

	// NDNd's tools fetch the first segment again, and want a FinalBlockId on it.
	last, _ := first.FinalBlock().Number(ndn.Segment)
	var payload []byte
	for segment := range last + 1 {
		data, err := r.Conn().Express(ndn.InterestSpec{Name: first.Name().Prefix(-1).Append(ndn.Numbered(ndn.Segment, segment))})
		testkit.Check(t, err)
		payload = append(payload, data.Content()...)
	}
	entries, err := control.RIB.Decode(payload)
	testkit.Check(t, err)
	testkit.Equal(t, "segmented", last > 1, true)
	testkit.Equal(t, "entries", len(entries), count)
	testkit.Equal(t, "entries now", len(routertest.List(r.Client, control.RIB)), count+1)
	testkit.Equal(t, "cached", r.Metric("cs_packets"), 0)
}

func TestFaceQueries(t *testing.T) {
	r := start(t, "")
	r.Connect("udp4://127.0.0.1:1", params{})
	r.Connect("udp4://127.0.0.1:2", params{Persistency: number(2)})
	for want, filter := range []control.FaceFilter{
		{URIScheme: new("udp4"), Scope: number(1)},
		{URIScheme: new("unix")},
		{URIScheme: new("udp4"), LinkType: number(0)},
	} {
		testkit.Equal(t, "matches", len(routertest.List(r.Client, control.FaceQuery, filter.Component())), want)
	}
	_, err := control.FaceQuery.Fetch(r.Conn(), ndn.Text("nonsense"))
	if refusal, ok := errors.AsType[*control.Response](err); !ok || refusal.Code != 400 {
		t.Fatalf("a bad filter gives %v", err)
	}
}
