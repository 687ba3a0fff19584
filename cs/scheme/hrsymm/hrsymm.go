// Package hrsymm is symmetric hash routing (Saino, Psaras and Pavlou, 2013). Each
// name belongs to one cache of the domain, and is fetched through it.
package hrsymm

import (
	"slices"
	"time"

	"forwarderd/cs/scheme"
	"forwarderd/table"
	"forwarderd/ulcheader"
)

// Definition describes the scheme.
func Definition() scheme.Definition {
	return scheme.Definition{
		Name: "hr-symm", Summary: "Fetches each name through the one cache that its hash picks", NeedsDomain: true,
		New: func(s scheme.Setup) scheme.Scheme {
			h := &hashRouting{router: s.Router, foreign: s.Metrics.Counter("foreign", "Packets not admitted because another cache owns their name.")}
			h.OnTimer(0)
			return h
		},
	}
}

type hashRouting struct {
	scheme.Base
	router scheme.Router
	// peers are the domain's, as they were when caches was made.
	peers []*scheme.Peer
	// self is nil unless it is one of the caches.
	self    *scheme.Peer
	caches  []*scheme.Peer
	foreign *uint64
}

// OnTimer follows the routers that join and leave.
func (h *hashRouting) OnTimer(now time.Duration) time.Duration {
	d := h.router.Domain()
	if d == nil {
		return table.Never
	}
	if peers, caches := d.Peers(), h.router.Packets() > 0; !slices.Equal(peers, h.peers) || caches != (h.self != nil) {
		h.peers, h.self = peers, nil
		h.caches = slices.DeleteFunc(slices.Clone(peers), func(p *scheme.Peer) bool { return !p.Cache })
		if caches {
			h.self, h.caches = d.Self(), append(h.caches, d.Self())
		}
		slices.SortFunc(h.caches, func(a, b *scheme.Peer) int { return a.Name.Compare(b.Name) })
	}
	return now + time.Second
}

func (h *hashRouting) owner(s *scheme.Subject) *scheme.Peer {
	if len(h.caches) == 0 {
		return h.self
	}
	return h.caches[scheme.SharedHash(s.Name)%uint32(len(h.caches))]
}

func (h *hashRouting) OnInterest(i *scheme.Interest) {
	if i.Hit || i.Hints.Has(ulcheader.FieldDirect) {
		return
	}
	// This router has decided, even if the owner turns out to be down.
	i.Forward.Present = ulcheader.FieldDirect
	if owner := h.owner(&i.Subject); owner != h.self {
		i.Redirect = scheme.Redirect{To: owner, Fetch: true}
	}
}

func (h *hashRouting) OnData(d *scheme.Data) {
	if h.owner(&d.Subject) != h.self {
		d.Requests = 0
		*h.foreign++
	}
}
