package neighbors

import (
	"slices"

	"forwarderd/cs/scheme"
)

// A Choice returns the peers whose indexes to follow: up to 256, the nearest first. It is
// asked at each tick, since routers join and leave and their costs change.
type Choice func() []*scheme.Peer

const maxReaders = 256

// notReading answers an update from a router whose index is not followed.
var notReading = []byte{1}

// Within returns up to most of the caching peers within so many hops, in the domain's order.
func Within(d scheme.Domain, hops, most int) (peers []*scheme.Peer) {
	for _, p := range d.Peers() {
		if p.Cache && int(p.Link.Hops) <= hops && len(peers) < most {
			peers = append(peers, p)
		}
	}
	return peers
}

// followPeers keeps what is known of the neighbors that stay.
func (x *exchange) followPeers() {
	x.readers = slices.DeleteFunc(x.readers, func(p *scheme.Peer) bool { return x.host.Peer(p.ID) == nil })
	chosen := x.choose()
	if slices.EqualFunc(x.remotes, chosen, func(r *remote, p *scheme.Peer) bool { return r.Peer == p }) {
		return
	}
	before := map[uint32]*remote{}
	for _, r := range x.remotes {
		before[r.ID] = r
	}
	x.remotes, x.stale, x.rebuild = nil, true, true
	for _, p := range chosen {
		r := before[p.ID]
		if r == nil {
			r = &remote{}
			// It may still follow the index that this router had before a restart.
			x.addReader(p)
		}
		r.Peer = p
		x.remotes = append(x.remotes, r)
	}
}

func (x *exchange) addReader(peer *scheme.Peer) {
	if len(x.readers) < maxReaders && !slices.ContainsFunc(x.readers, func(p *scheme.Peer) bool { return p.ID == peer.ID }) {
		x.readers = append(x.readers, peer)
	}
}
