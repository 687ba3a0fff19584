package advertise

import (
	"log/slog"
	"slices"
	"time"

	"forwarderd/internal/control"
	"forwarderd/internal/keychain"
	"forwarderd/mgmt/internal/rib"
	"forwarderd/ndn"
)

// keychainCheck is how often the keychain is looked at while there is a gateway.
const keychainCheck = 5 * time.Second

// Keychain has the identities whose prefixes are propagated.
type Keychain interface {
	Modified() time.Time
	Identities() ([]keychain.Identity, error)
}

// gateway is the neighbour that /localhop/nfd is routed to. It hears of each identity
// of the keychain under which there is a route.
type gateway struct {
	advertiser
	rib      *rib.RIB
	keychain Keychain

	// identities has no name that lies under another's. modified is when they were written.
	identities []keychain.Identity
	modified   time.Time
	// unreadable is when the keychain was written that last could not be read.
	unreadable time.Time
	offers     map[string]offer
	// changed is true from a change of the routes until the offers have followed it.
	changed, reachable bool
	checkAt            time.Time
}

// ToGateway returns the destination that is this host's gateway. It reads the keychain at
// once, since the process may be about to give up the right to.
func ToGateway(routes *rib.RIB, keys Keychain, timing Timing, emit func(interest []byte), log *slog.Logger) Destination {
	g := &gateway{rib: routes, keychain: keys, offers: map[string]offer{}}
	g.advertiser = advertiser{destination: control.NeighbourPrefix, Timing: timing, emit: emit, log: log, offerOf: g.offerOf}
	g.readKeychain()
	return g
}

func (g *gateway) offerOf(prefix ndn.Name) offer { return g.offers[string(prefix)] }

func (g *gateway) OnChange(prefix ndn.Name, _ rib.Route, added bool) {
	g.changed = true
	if !control.NeighbourPrefix.HasPrefix(prefix) {
		return
	}
	g.reachable = false
	for length := range control.NeighbourPrefix.Len() + 1 {
		g.reachable = g.reachable || len(g.rib.Routes(control.NeighbourPrefix.Prefix(length))) > 0
	}
	// The gateway may be a new one, which knows nothing.
	if added || !g.reachable {
		clear(g.offers)
		g.reset()
	}
}

func (g *gateway) Advance(now time.Time) time.Time {
	if !g.reachable {
		return time.Time{}
	}
	if g.changed || !now.Before(g.checkAt) {
		g.readKeychain()
		g.followRoutes()
		g.changed, g.checkAt = false, now.Add(keychainCheck)
	}
	if next := g.advance(now); !next.IsZero() && next.Before(g.checkAt) {
		return next
	}
	return g.checkAt
}

// readKeychain keeps the identities that it has if it cannot read others.
func (g *gateway) readKeychain() {
	modified := g.keychain.Modified()
	if modified.Equal(g.modified) {
		return
	}
	identities, err := g.keychain.Identities()
	if err != nil {
		if !modified.Equal(g.unreadable) {
			g.log.Warn("cannot read the keychain", "error", err)
		}
		g.unreadable = modified
		return
	}
	for i := range identities {
		// NFD's tools once ended an identity with this, to mark it as being for routes.
		if name := identities[i].Name; name.At(-1).Equal(ndn.Text("nrd")) {
			identities[i].Name = name.Prefix(-1)
		}
	}
	slices.SortStableFunc(identities, func(a, b keychain.Identity) int { return a.Name.Compare(b.Name) })
	g.identities, g.modified = nil, modified
	for _, identity := range identities {
		switch last := len(g.identities) - 1; {
		case identity.Name.HasPrefix(localhost), last >= 0 && identity.Name.HasPrefix(g.identities[last].Name):
		case identity.Fault != nil:
			g.log.Warn("cannot sign for an identity", "identity", identity.Name, "error", identity.Fault)
		default:
			g.identities = append(g.identities, identity)
		}
	}
}

// followRoutes brings the offers in line with the routes and the identities.
func (g *gateway) followRoutes() {
	routed := map[string]bool{}
	for _, identity := range g.identities {
		route, found := g.rib.AnyUnder(identity.Name, func(prefix ndn.Name) bool {
			return !prefix.HasPrefix(localhost) && !prefix.Equal(control.NeighbourPrefix)
		})
		if !found {
			continue
		}
		o := g.offers[string(identity.Name)]
		if !o.wanted || !o.signer.KeyLocator.Equal(identity.Signer.KeyLocator) {
			g.offers[string(identity.Name)] = offer{wanted: true, cost: route.Cost, signer: identity.Signer}
			g.update(identity.Name)
		}
		routed[string(identity.Name)] = true
	}
	for prefix, o := range g.offers {
		if o.wanted && !routed[prefix] {
			g.offers[prefix] = offer{signer: o.signer}
			g.update(ndn.Name(prefix))
		}
	}
}
