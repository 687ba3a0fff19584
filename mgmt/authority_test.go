package mgmt_test

import (
	"crypto/ed25519"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"forwarderd/internal/client/app"
	"forwarderd/internal/control"
	"forwarderd/internal/testkit"
	"forwarderd/internal/testkit/routertest"
	"forwarderd/ndn"
)

func TestALoopbackClientManagesOnlyItsOwnFace(t *testing.T) {
	r := start(t, "limits.routes_per_face = 3")
	other := r.Connect("udp4://127.0.0.1:1", params{}, "/kept")
	conn := app.NewConn(r.Peer("tcp4"))
	for i, c := range []struct {
		verb string
		params
		want uint64
	}{
		{"faces/create", params{URI: new("udp://127.0.0.1:2")}, 403},
		{"faces/update", params{FaceID: &other}, 403},
		{"faces/update", params{Persistency: number(2)}, 403},
		{"faces/update", params{FaceName: new("upstream")}, 403},
		{"faces/update", params{Flags: number(1), Mask: number(1)}, 200},
		{"faces/destroy", params{FaceID: &other}, 403},
		{"rib/register", params{Name: name("/a"), FaceID: &other}, 403},
		{"rib/unregister", params{Name: name("/kept"), FaceID: &other}, 403},
		{"fib/add-nexthop", params{Name: name("/a"), FaceID: &other}, 403},
		{"fib/remove-nexthop", params{Name: name("/kept"), FaceID: &other}, 403},
		{"fib/add-nexthop", params{Name: name("/localhost/nfd")}, 403},
		{"rib/register", params{Name: name("/localhop/nfd")}, 403},
		{"rib/register", params{Name: name("/localhop/nfd/rib")}, 403},
		{"rib/register", params{Name: name("/localhop/nfd/rib/register/x")}, 403},
		{"rib/register", params{Name: name("/localhop/nfd/rib/routable-prefixes")}, 200},
		{"rib/unregister", params{Name: name("/localhop/nfd/rib/routable-prefixes")}, 200},
		{"rib/register", params{Name: name("/localhost"), Flags: number(3)}, 200},
		{"rib/register", params{Name: name("/a")}, 200},
		{"fib/add-nexthop", params{Name: name("/b")}, 200},
		{"rib/register", params{Name: name("/c")}, 503},
		{"rib/register", params{Name: name("/a")}, 200},
		{"strategy-choice/set", params{Name: name("/"), Strategy: name("/localhost/nfd/strategy/multicast")}, 403},
		{"strategy-choice/unset", params{Name: name("/localhost")}, 403},
		{"cache-choice/set", params{Name: name("/")}, 403},
		{"cache-choice/unset", params{Name: name("/")}, 403},
		{"cs/config", params{}, 403},
		{"cs/erase", params{Name: name("/")}, 403},
	} {
		if got := routertest.Status(t, conn, c.verb, c.params); got != c.want {
			t.Errorf("case %d, %s: status %d, want %d", i, c.verb, got, c.want)
		}
	}
	routes, err := control.RIB.Fetch(conn)
	testkit.Check(t, err)
	testkit.Equal(t, "routes", len(routes), 3)

	testkit.Check(t, conn.Send(&ndn.Frame{Fragment: testkit.Ask("/x").Encode(), NextHopFaceID: other}))
	testkit.Check(t, conn.Flush())
	eventually(t, "NextHopFaceId is refused", func() bool { return r.Drops("local_fields") == 1 })
}

// neighbourCommand encodes a command as another host would send it.
func neighbourCommand(module, verb string, p params, at time.Time, signer ndn.Signer) []byte {
	spec := testkit.Ask("/")
	spec.Name, spec.SignedAt, spec.Signer = control.NeighbourPrefix.Append(ndn.Text(module), ndn.Text(verb), p.Component()), at, signer
	return spec.Encode()
}

func TestAnotherHostGetsNoManagement(t *testing.T) {
	r := start(t, "")
	peer := r.Peer("udp4")
	peer.Ask("/localhost/nfd/status/general")
	peer.Ask("/localhop/nfd/status/general")
	peer.Send(neighbourCommand("rib", "register", params{Name: name("/a")}, time.Now(), ndn.Signer{}))
	for range 2 {
		testkit.Equal(t, "reply", peer.Next().Nack, ndn.NackNoRoute)
	}
	testkit.Equal(t, "dropped for scope", r.Drops("scope"), 1)
	testkit.Equal(t, "routes", len(routertest.List(r.Client, control.RIB)), 0)
}

// newKey returns a signer and the path of its public key.
func newKey(t *testing.T) (ndn.Signer, string) {
	public, private, err := ed25519.GenerateKey(nil)
	testkit.Check(t, err)
	der, err := x509.MarshalPKIXPublicKey(public)
	testkit.Check(t, err)
	path := filepath.Join(t.TempDir(), "key.pem")
	testkit.Check(t, os.WriteFile(path, pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: der}), 0o600))
	return ndn.Signer{Type: ndn.SignatureEd25519, Sign: func(covered []byte) []byte { return ed25519.Sign(private, covered) }}, path
}

func statusOf(t *testing.T, peer *routertest.Peer, command []byte) uint64 {
	t.Helper()
	peer.Send(command)
	var response control.Response
	testkit.Check(t, response.FromContent(testkit.Data(peer.Next().Fragment).Content()))
	return response.Code
}

func TestATrustedNeighbourRegistersOncePerSignature(t *testing.T) {
	trusted, path := newKey(t)
	stranger, _ := newKey(t)
	r := start(t, fmt.Sprintf("management.trusted_keys = %q", path))
	peer, now, a := r.Peer("udp4"), time.Now(), params{Name: name("/a")}
	for what, command := range map[string][]byte{
		"unsigned":          neighbourCommand("rib", "register", a, time.Time{}, ndn.Signer{}),
		"a digest":          neighbourCommand("rib", "register", a, now, ndn.Signer{}),
		"another key":       neighbourCommand("rib", "register", a, now, stranger),
		"from the future":   neighbourCommand("rib", "register", a, now.Add(time.Hour), trusted),
		"before the start":  neighbourCommand("rib", "register", a, now.Add(-time.Minute), trusted),
		"for another face":  neighbourCommand("rib", "register", params{Name: a.Name, FaceID: number(255)}, now, trusted),
		"under /localhost":  neighbourCommand("rib", "register", params{Name: name("/localhost/nlsr")}, now, trusted),
		"of another module": neighbourCommand("faces", "update", params{}, now, trusted),
		"another dataset":   neighbourCommand("faces", "list", params{}, now, trusted),
	} {
		testkit.Equal(t, what, statusOf(t, peer, command), 403)
	}
	command := neighbourCommand("rib", "register", a, now, trusted)
	testkit.Equal(t, "status", statusOf(t, peer, command), 200)
	replay := testkit.Interest(command)
	testkit.Check(t, replay.SetNonce(make([]byte, ndn.MaxFrameSize), 0xabcdef))
	testkit.Equal(t, "a replay", statusOf(t, r.Peer("udp4"), replay.Wire()), 403)
	routes := routertest.List(r.Client, control.RIB)
	testkit.Equal(t, "routes", fmt.Sprint(routes), fmt.Sprintf("[{/a [{%d 0 0 1 <nil>}]}]", r.Face(peer.URI()).ID))
}

func TestAnnouncements(t *testing.T) {
	trusted, path := newKey(t)
	r := start(t, fmt.Sprintf("management.announcement_keys = %q", path))
	peer := r.Peer("unix")
	announce := func(prefix string, signer ndn.Signer) uint64 {
		announcement := ndn.Announce(*name(prefix), 1, time.Hour)
		announcement.Signer = signer
		spec := testkit.Ask("/localhost/nfd/rib/announce")
		spec.Parameters, spec.SignedAt = announcement.Encode(), time.Now()
		return statusOf(t, peer, spec.Encode())
	}
	testkit.Equal(t, "unsigned", announce("/a", ndn.Signer{}), 403)
	testkit.Equal(t, "of management", announce("/localhost/nfd", trusted), 403)
	testkit.Equal(t, "with no announcement", routertest.Status(t, r.Conn(), "rib/announce", params{}), 400)
	testkit.Equal(t, "signed", announce("/a", trusted), 200)
	route := routertest.List(r.Client, control.RIB)[0].Routes[0]
	testkit.Equal(t, "route", [...]uint64{route.Origin, route.Cost, route.Flags, (*route.Expiration + 59_999) / 60_000}, [...]uint64{129, 2048, 1, 60})
}
