// Package hrsymm is symmetric hash routing (Saino, Psaras and Pavlou, 2013). Each
// name belongs to one cache of the domain, and is fetched through it.
package hrsymm

import (
	"slices"

	"forwarderd/cs/scheme"
	"forwarderd/ulcheader"
)

// Definition describes the scheme.
func Definition() scheme.Definition {
	return scheme.Definition{
		Name: "hr-symm", Summary: "Fetches each name through the one cache that its hash picks", NeedsDomain: true,
		New: func(s scheme.Setup) scheme.Scheme {
			h := &hashRouting{foreign: s.Metrics.Counter("foreign", "Packets not admitted because another cache owns their name.")}
			if d := s.Router.Domain(); d != nil {
				if h.caches = slices.DeleteFunc(slices.Clone(d.Peers()), func(p *scheme.Peer) bool { return !p.Cache }); s.Router.Packets() > 0 {
					h.self, h.caches = d.Self(), append(h.caches, d.Self())
				}
				slices.SortFunc(h.caches, func(a, b *scheme.Peer) int { return a.Name.Compare(b.Name) })
			}
			return h
		},
	}
}

type hashRouting struct {
	scheme.Base
	self    *scheme.Peer
	caches  []*scheme.Peer
	foreign *uint64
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
