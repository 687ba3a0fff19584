package mgmt_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"forwarderd/internal/client/app"
	"forwarderd/internal/control"
	"forwarderd/internal/testkit"
	"forwarderd/internal/testkit/routertest"
	"forwarderd/ndn"
)

func hierarchyUnder(table string, root *testkit.Key) string {
	return fmt.Sprintf(`[trust.%s]
anchor.base64 = %q
rule = [{for = "interest", filter.regex = "^<localhop><nfd><rib><register><>$", checker.key_name = "/n"}, {for = "data", checker.hierarchical = true}]
`, table, root.Anchor())
}

// statusServing sends a command, and answers the router's Interests with some certificates meanwhile.
func statusServing(t *testing.T, peer *routertest.Peer, command []byte, certificates ...[]byte) uint64 {
	t.Helper()
	peer.Send(command)
	for {
		wire := peer.Next().Fragment
		if wire[0] == ndn.TypeData {
			var response control.Response
			testkit.Check(t, response.FromContent(testkit.Data(wire).Content()))
			return response.Code
		}
		for _, certificate := range certificates {
			if testkit.Data(certificate).Name().HasPrefix(testkit.Interest(wire).Name()) {
				peer.Send(certificate)
			}
		}
	}
}

func TestAGatewayFetchesAChainFromTheSenderAndByTheFIB(t *testing.T) {
	root, site, user := testkit.NewKey("/n"), testkit.NewKey("/n/s"), testkit.NewKey("/n/s/u")
	r := start(t, hierarchyUnder("localhop", root))
	r.Produce("/n/s/KEY", func(*ndn.Interest) []byte { return site.CertifiedBy(root, testkit.Future) })
	peer, a, at := r.Peer("udp4"), params{Name: name("/a")}, time.Now()
	register := func(signer ndn.Signer) []byte {
		at = at.Add(time.Millisecond)
		return neighbourCommand("rib", "register", a, at, signer)
	}
	testkit.Equal(t, "expired", statusServing(t, peer, register(user.Signer), user.CertifiedBy(site, at.Add(-time.Hour))), 403)
	testkit.Equal(t, "self-signed", statusServing(t, peer, register(user.Signer), user.CertifiedBy(user, testkit.Future)), 403)
	overtaken, command := register(user.Signer), register(user.Signer)
	testkit.Equal(t, "renewed", statusServing(t, peer, command, user.CertifiedBy(site, testkit.Future)), 200)
	testkit.Equal(t, "signed earlier", statusServing(t, peer, overtaken), 403)
	replay := testkit.Interest(command)
	testkit.Check(t, replay.SetNonce(make([]byte, ndn.MaxFrameSize), 0xabcdef))
	testkit.Equal(t, "replayed", statusServing(t, r.Peer("udp4"), replay.Wire()), 403)
	testkit.Equal(t, "of no rule", statusServing(t, peer, neighbourCommand("rib", "unregister", a, at.Add(time.Second), user.Signer)), 403)

	listing := testkit.Ask("/localhop/nfd/rib/list")
	listing.CanBePrefix = true
	data, err := app.NewConn(r.Peer("udp4")).Express(listing)
	testkit.Check(t, err)
	routes, err := control.RIB.Decode(data.Content())
	testkit.Check(t, err)
	testkit.Equal(t, "listed to another host", fmt.Sprint(routes[0].Prefix, routes[0].Routes[0].FaceID), fmt.Sprint(a.Name, r.Face(peer.URI()).ID))
}

func TestAnAnnouncementFollowsItsChain(t *testing.T) {
	root, user := testkit.NewKey("/n"), testkit.NewKey("/n/u")
	peer := start(t, hierarchyUnder("announcements", root)).Peer("unix")
	for prefix, want := range map[string]uint64{"/n/u/a": 200, "/n/other": 403} {
		announcement, spec := ndn.Announce(*name(prefix), 1, time.Hour), testkit.Ask("/localhost/nfd/rib/announce")
		announcement.Signer = user.Signer
		spec.Parameters, spec.SignedAt = announcement.Encode(), time.Now()
		testkit.Equal(t, prefix, statusServing(t, peer, spec.Encode(), user.CertifiedBy(root, testkit.Future)), want)
	}
}

func TestUnderAuthorizationsOnlyTheSignatureCounts(t *testing.T) {
	operator, path := testkit.NewKey("/operator"), filepath.Join(t.TempDir(), "operator.cert")
	testkit.Check(t, os.WriteFile(path, []byte(operator.Anchor()), 0o600))
	r := start(t, fmt.Sprintf(`authorize = [{certfile = %q, privileges = ["cs"]}, {certfile = "any", privileges = ["strategy-choice"]}]
[trust.localhost]`, path))
	at := time.Now()
	for _, peer := range []*routertest.Peer{r.Peer("unix"), r.Peer("tcp4")} {
		for _, c := range []struct {
			verb   string
			signer ndn.Signer
			want   uint64
		}{
			{"cs/erase", operator.Signer, 200}, {"cache-choice/unset", operator.Signer, 200}, {"strategy-choice/unset", ndn.Signer{}, 200},
			{"cs/erase", ndn.Signer{}, 403}, {"cs/erase", testkit.NewKey("/operator").Signer, 403},
			{"fib/add-nexthop", operator.Signer, 403}, {"rib/register", operator.Signer, 403}, {"config/reload", operator.Signer, 403},
		} {
			spec := testkit.Ask("/")
			at = at.Add(time.Millisecond)
			spec.Name, spec.SignedAt, spec.Signer = control.NameOf(c.verb).Append((&params{Name: name("/a")}).Component()), at, c.signer
			testkit.Equal(t, c.verb, statusOf(t, peer, spec.Encode()), c.want)
		}
	}
}

func TestLoopbackTCPIsToldHowToGetRights(t *testing.T) {
	for setting, want := range map[string]uint64{"": 403, "management.trust_loopback_tcp = true": 200} {
		r := start(t, setting)
		testkit.Equal(t, setting, routertest.Status(t, app.NewConn(r.Peer("tcp4")), "cs/erase", params{Name: name("/")}), want)
		testkit.Equal(t, "warned", strings.Contains(r.Log(), "set management.trust_loopback_tcp"), want == 403)
	}
}

func TestOnlyTheListedSubnetsAreLocalOverTCP(t *testing.T) {
	r := start(t, "[listen]\ntcp = '127.0.0.1:0'\ntcp_local = ['*', '!127.0.0.1/32']")
	peer := r.Peer("tcp4")
	eventually(t, "it has a face", func() bool { return r.Face(peer.URI()) != nil })
	testkit.Equal(t, "scope", r.Face(peer.URI()).Scope, 0)
}

func TestFacesFollowTheConfigurationsDefaults(t *testing.T) {
	r := start(t, "management.refuse_faces = ['udp6', 'tcp4']\nforwarding = {udp_mtu = 1300, congestion_marking = false}")
	for _, uri := range []string{"udp://[::1]:1", "tcp://127.0.0.1:1", "udp://localhost:1"} {
		testkit.Equal(t, uri, routertest.Status(t, r.Conn(), "faces/create", params{URI: &uri}), 406)
	}
	made := r.Command("faces/create", params{URI: new("udp://127.0.0.1:1")})
	testkit.Equal(t, "MTU and flags", [2]uint64{*made.MTU, *made.Flags}, [2]uint64{1300, 0})
}

func TestALimitInPacketsAloneMayBeRaised(t *testing.T) {
	r := start(t, "cs = {max_packets = 1, packets_only = true}")
	r.Command("cs/config", params{Capacity: number(1000)})
	testkit.Equal(t, "bytes", routertest.List(r.Client, control.Router)[0].CapacityBytes, 1000*ndn.MaxFrameSize)
}

func TestARegistrationIsAnsweredBeforeAPendingInterestComes(t *testing.T) {
	r := start(t, "shards = 4\nprefix = [{name = '/late', strategy = 'multicast'}]")
	consumer := r.Peer("unix")
	for i := range 50 {
		prefix := fmt.Sprint("/late/", i)
		spec := testkit.Ask(prefix)
		spec.Lifetime = routertest.Patience
		consumer.Send(spec.Encode())
		eventually(t, "it is pending", func() bool { return r.Metric("pit_entries") == i+1 })
		producer, command := r.Peer("unix"), testkit.Ask("/")
		command.Name = control.NameOf("rib/register").Append((&params{Name: name(prefix)}).Component())
		producer.Send(command.Encode())
		testkit.Equal(t, "the types that come", [2]byte{producer.Next().Fragment[0], producer.Next().Fragment[0]}, [2]byte{ndn.TypeData, ndn.TypeInterest})
	}
}
