package advertise

import (
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"

	"forwarderd/internal/control"
	"forwarderd/internal/keychain"
	"forwarderd/internal/testkit"
	"forwarderd/mgmt/internal/rib"
	"forwarderd/ndn"
	"forwarderd/table"
)

// host propagates its routes in virtual time. It is its own Keychain.
type host struct {
	Destination
	t          *testing.T
	routes     *rib.RIB
	now        time.Time
	identities []string
	sent       [][]byte
	// refused is the prefix whose commands get 403, and ignored the one whose get no answer.
	refused, ignored string
}

func newHost(t *testing.T, identities ...string) *host {
	h := &host{t: t, routes: rib.New(table.NewFIB(0)), now: time.Unix(1e9, 0), identities: identities}
	timing := Timing{Timeout: 10 * time.Second, Refresh: 300 * time.Second, FirstRetry: 50 * time.Second, LongestRetry: 120 * time.Second}
	h.Destination = ToGateway(h.routes, h, timing, func(interest []byte) { h.sent = append(h.sent, interest) }, slog.New(slog.DiscardHandler))
	h.routes.OnChange = h.OnChange
	return h
}

func (h *host) Modified() time.Time { return time.Unix(int64(len(h.identities)), 0) }

func (h *host) Identities() (identities []keychain.Identity, _ error) {
	for _, uri := range h.identities {
		identities = append(identities, keychain.Identity{Name: ndn.MustParseName(uri), Signer: testkit.NewKey(uri).Signer})
	}
	return identities, nil
}

func (h *host) route(prefix string, face table.FaceID) {
	h.routes.Add(ndn.MustParseName(prefix), rib.Route{Face: face, Cost: uint64(face)})
}

// want plays the gateway for some seconds, and compares what it is told.
func (h *host) want(seconds int, want ...string) {
	h.t.Helper()
	var got []string
	for start, end := h.now, h.now.Add(time.Duration(seconds)*time.Second); ; {
		next := h.Advance(h.now)
		if len(h.sent) > 0 {
			got = append(got, fmt.Sprint(h.now.Sub(start).Seconds(), " ", h.answer()))
			continue
		}
		if next.IsZero() || next.After(end) {
			h.now = end
			break
		}
		h.now = next
	}
	testkit.Equal(h.t, "commands", strings.Join(got, "; "), strings.Join(want, "; "))
}

func (h *host) answer() string {
	interest := testkit.Interest(h.sent[0])
	h.sent = h.sent[1:]
	var p control.Parameters
	testkit.Check(h.t, p.FromComponent(interest.Name().At(4)))
	testkit.Equal(h.t, "destination and origin", fmt.Sprint(interest.Name().Prefix(3), *p.Origin), "/localhop/nfd/rib 65")
	response := control.Response{Code: control.StatusOK}
	if p.Name.String() == h.refused {
		response.Code = control.StatusForbidden
	}
	if p.Name.String() != h.ignored {
		h.OnData(h.now, testkit.Data(ndn.DataSpec{Name: interest.Name(), Content: response.Content()}.Encode()))
	}
	signature, _ := interest.Signature()
	return fmt.Sprint(interest.Name().At(3), " ", p.Name, " ", control.Or(p.Cost, 0), " by ", signature.KeyLocator.Prefix(-2))
}

func TestTheShortestIdentityIsRegisteredWhileItHasRoutes(t *testing.T) {
	h := newHost(t, "/a/b", "/a", "/c/nrd", "/unused", "/localhost/me")
	h.route("/a/b/1", 1)
	h.route("/localhost/me/app", 1)
	h.route("/foreign", 1)
	h.want(10)
	h.route("/localhop/nfd", 9)
	h.want(10, "0 register /a 1 by /a")
	h.route("/a/2", 2)
	h.route("/c", 3)
	h.want(299, "0 register /c 3 by /c/nrd", "290 register /a 1 by /a")
	h.routes.RemoveFace(1)
	h.routes.RemoveFace(3)
	h.want(10, "0 unregister /c 0 by /c/nrd")
	h.routes.RemoveFace(9)
	h.want(1000)
	h.route("/", 8)
	h.want(10, "0 register /a 2 by /a")
	h.identities = append(h.identities, "/d")
	h.route("/d", 4)
	h.want(10, "0 register /d 4 by /d")
}

func TestAFailureBacksOffWithoutHoldingUpOtherPrefixes(t *testing.T) {
	h := newHost(t, "/a", "/b")
	h.refused = "/a"
	for _, prefix := range []string{"/localhop/nfd", "/a", "/b"} {
		h.route(prefix, 1)
	}
	const a, b = " register /a 1 by /a", " register /b 1 by /b"
	h.want(300, "0"+a, "0"+b, "50"+a, "150"+a, "270"+a, "300"+b)
	h.refused, h.ignored = "", "/b"
	h.want(360, "90"+a, "300"+b, "360"+b)
}
