package mcpc

import (
	"cmp"
	"slices"

	"forwarderd/cs/scheme"
)

// candidate is a client that a cache may join.
type candidate struct {
	*scheme.Peer
	profile
	// serves is equation 2: some name's load here is half its demand there.
	serves bool
}

// pickCenter runs P1 and then P2. The present center's demand counts for a little
// more than it is, so that chance does not move a cache back and forth.
func pickCenter(candidates []candidate, present *scheme.Peer, threshold float64) *scheme.Peer {
	candidates = slices.DeleteFunc(candidates, func(c candidate) bool { return !(c.Rate > 0) })
	demand := func(c *candidate) float64 {
		if same(c.Peer, present) {
			return float64(c.Rate) * (1 + 5*threshold)
		}
		return float64(c.Rate)
	}
	slices.SortFunc(candidates, func(a, b candidate) int { return cmp.Or(cmp.Compare(demand(&b), demand(&a)), a.Name.Compare(b.Name)) })
	var nearestCenter, nearest *scheme.Peer
	nearer := func(p, other *scheme.Peer) bool { return other == nil || p.Link.Cost < other.Link.Cost }
	for _, c := range candidates {
		// Equation 1: no earlier center may be nearer.
		if c.serves && (nearestCenter == nil || !nearer(nearestCenter, c.Peer)) {
			return c.Peer
		}
		if c.IsCenter && nearer(c.Peer, nearestCenter) {
			nearestCenter = c.Peer
		}
		if nearer(c.Peer, nearest) {
			nearest = c.Peer
		}
	}
	return cmp.Or(nearestCenter, nearest)
}
