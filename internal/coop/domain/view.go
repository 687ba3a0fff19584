package domain

import (
	"cmp"
	"slices"

	"forwarderd/cs/scheme"
	"forwarderd/table"
)

// view is the domain at one moment. It is immutable, so shards read it with no lock.
type view struct {
	// members and peers are in one order, the cheapest first.
	members []*Member
	peers   []*scheme.Peer
	byID    map[uint32]*Member
	// links are the faces that lead straight to a router which has the key.
	links     map[table.FaceID]bool
	discovers bool
}

func (d *Domain) rebuildView() {
	old := d.view.Load()
	next := &view{byID: map[uint32]*Member{}, links: d.links, discovers: d.config.Discover}
	found := make(map[uint32]*Route, len(d.discovered))
	for i := range d.discovered {
		found[d.discovered[i].ID] = &d.discovered[i]
	}
	for _, p := range d.config.Peers {
		p.ID = scheme.SharedHash(p.Name)
		next.add(old, d.listedRoute(p, found[p.ID]))
	}
	for _, r := range d.discovered {
		if next.byID[r.ID] == nil && len(next.members) < MaxPeers {
			next.add(old, r)
		}
	}
	slices.SortStableFunc(next.members, func(a, b *Member) int { return cmp.Compare(a.Link.Cost, b.Link.Cost) })
	for _, m := range next.members {
		next.peers = append(next.peers, &m.Peer)
	}
	d.view.Store(next)
}

// listedRoute adds to what the operator has written of a peer what discovery has found, if anything.
func (d *Domain) listedRoute(p scheme.Peer, found *Route) Route {
	r := Route{Peer: p}
	if found != nil {
		r.Via, r.Run = found.Via, found.Run
	}
	switch known := d.Member(p.ID); {
	case !d.config.Measure:
	case found != nil:
		r.Link, r.Measured = found.Link, found.Measured
	case known != nil && known.measuredCost() != 0:
		r.Link.Cost, r.Measured = known.measuredCost(), true
	}
	return r
}

func (v *view) add(old *view, r Route) {
	m := old.byID[r.ID]
	switch {
	case m == nil, m.Run != r.Run:
		m = newMember(r, &Contact{})
	case !m.has(&r):
		m = newMember(r, m.Contact)
	}
	v.members, v.byID[r.ID] = append(v.members, m), m
}

// Peers implements scheme.Domain.
func (d *Domain) Peers() []*scheme.Peer { return d.view.Load().peers }

// Members lists the peers' states, the cheapest first.
func (d *Domain) Members() []*Member { return d.view.Load().members }

// Peer implements scheme.Domain.
func (d *Domain) Peer(id uint32) *scheme.Peer {
	if m := d.Member(id); m != nil {
		return &m.Peer
	}
	return nil
}

// Member returns a peer's state, or nil if the router knows of none with that ID.
func (d *Domain) Member(id uint32) *Member { return d.view.Load().byID[id] }

// Discovers reports whether the router looks for others.
func (d *Domain) Discovers() bool { return d.view.Load().discovers }

// IsLink reports whether discovery has found a holder of the key at the other end of a face.
func (d *Domain) IsLink(face table.FaceID) bool { return d.view.Load().links[face] }
