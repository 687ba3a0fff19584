package mcpc

import (
	"cmp"
	"slices"

	"forwarderd/cs/scheme"
	"forwarderd/cs/scheme/internal/message"
)

const (
	maxMembers = 64
	maxPlaced  = 1 << 20
)

// placement is one epoch's decision for a partition. It is immutable, and a nil
// one places nothing.
type placement struct {
	center *scheme.Peer
	epoch  uint32
	// members has nil for one that this router does not know.
	members []*scheme.Peer
	holders map[uint32]uint8
}

func (p *placement) memberOf(hash uint32) *scheme.Peer {
	if p != nil {
		if holder, placed := p.holders[hash]; placed {
			return p.members[holder]
		}
	}
	return nil
}

func (p *placement) epochOrZero() uint32 {
	if p == nil {
		return 0
	}
	return p.epoch
}

// wanted is a name and its demand.
type wanted struct {
	hash uint32
	demand
	// home is the member whose own consumers ask for it most, and homeRequests their part of the requests.
	home         *scheme.Peer
	homeRequests float32
}

// sortByDemand puts the most requests per byte first.
func sortByDemand(names []wanted) {
	slices.SortFunc(names, func(a, b wanted) int {
		return cmp.Or(cmp.Compare(b.requests*float32(a.size), a.requests*float32(b.size)), cmp.Compare(a.hash, b.hash))
	})
}

// room is a member's capacity.
type room struct{ Packets, Bytes int64 }

// gain is what placing a name on a member saves against its origin. The center knows
// no way between two members but that through itself.
func (w *wanted) gain(at *scheme.Peer, lambda float64) float64 {
	saved := float64(w.requests)*(w.origin.Units()-at.Link.Cost.Units()) - lambda
	switch {
	case w.home == nil:
		return saved
	case same(at, w.home):
		return saved + float64(w.homeRequests)*at.Link.Cost.Units()
	}
	return saved - float64(w.homeRequests)*w.home.Link.Cost.Units()
}

func (r *room) fits(w *wanted) bool { return r.Packets > 0 && r.Bytes >= int64(w.size) }

func (r *room) spend(w *wanted) { r.Packets, r.Bytes = r.Packets-1, r.Bytes-int64(w.size) }

func sumOf(rooms []room) (sum room) {
	for _, r := range rooms {
		sum = room{sum.Packets + r.Packets, sum.Bytes + r.Bytes}
	}
	return sum
}

func indexOf(members []*scheme.Peer, peer *scheme.Peer) int {
	return slices.IndexFunc(members, func(member *scheme.Peer) bool { return same(member, peer) })
}

// placeAtHome gives each member those of the partition's most wanted names that are
// wanted mostly by its own consumers. It returns the other names.
func placeAtHome(members []*scheme.Peer, rooms []room, names []wanted, lambda float64, holders map[uint32]uint8) (others []wanted) {
	partition := sumOf(rooms)
	for i := range names {
		w := &names[i]
		if !partition.fits(w) || len(holders) == maxPlaced {
			return append(others, names[i:]...)
		}
		partition.spend(w)
		home := indexOf(members, w.home)
		if home < 0 || 2*w.homeRequests <= w.requests || !rooms[home].fits(w) || w.gain(w.home, lambda) < 0 {
			others = append(others, *w)
			continue
		}
		rooms[home].spend(w)
		holders[w.hash] = uint8(home)
	}
	return others
}

// place is Algorithm 1, for members in rising order of cost and names in falling
// order of demand. Among members of one cost, a name stays where old has it.
func place(members []*scheme.Peer, rooms []room, names []wanted, lambda float64, old *placement) map[uint32]uint8 {
	holders := map[uint32]uint8{}
	names = placeAtHome(members, rooms, names, lambda, holders)
	put := func(member int, w *wanted) {
		rooms[member].spend(w)
		holders[w.hash] = uint8(member)
	}
	for first, end := 0, 0; first < len(members); first = end {
		for end < len(members) && members[end].Link.Cost == members[first].Link.Cost {
			end++
		}
		tier := sumOf(rooms[first:end])
		var moving []*wanted
		for ; len(names) > 0 && tier.fits(&names[0]) && len(holders)+len(moving) < maxPlaced; names = names[1:] {
			w := &names[0]
			if w.gain(members[first], lambda) < 0 {
				continue
			}
			tier.spend(w)
			if i := indexOf(members[first:end], old.memberOf(w.hash)); i >= 0 && rooms[first+i].fits(w) {
				put(first+i, w)
			} else {
				moving = append(moving, w)
			}
		}
		for _, w := range moving {
			if i := slices.IndexFunc(rooms[first:end], func(r room) bool { return r.fits(w) }); i >= 0 {
				put(first+i, w)
			}
		}
	}
	return holders
}

// gain is what a placement saves on some demand.
func (p *placement) gain(names []wanted) (sum float64) {
	for i := range names {
		if member := p.memberOf(names[i].hash); member != nil {
			sum += names[i].gain(member, 0)
		}
	}
	return sum
}

// encode returns the epoch, the members, the list of names, and each member's
// bitmap over that list, one after another.
func (p *placement) encode() []byte {
	var ids, hashes []uint32
	for _, member := range p.members {
		ids = append(ids, member.ID)
	}
	for hash := range p.holders {
		hashes = append(hashes, hash)
	}
	slices.Sort(hashes)
	width := (len(hashes) + 7) / 8
	bitmaps := make([]byte, width*len(ids))
	for i, hash := range hashes {
		bitmaps[int(p.holders[hash])*width+i/8] |= 0x80 >> (i % 8)
	}
	return message.Encode(p.epoch, ids, hashes, bitmaps)
}

func decodePlacement(d scheme.Domain, center *scheme.Peer, wire []byte) (*placement, error) {
	p := &placement{center: center, holders: map[uint32]uint8{}}
	var ids, hashes []uint32
	var bitmaps []byte
	err := message.Decode(wire, &p.epoch, &ids, &hashes, &bitmaps)
	width := (len(hashes) + 7) / 8
	if err != nil || len(ids) > maxMembers || len(hashes) > maxPlaced || len(bitmaps) != width*len(ids) {
		return nil, message.ErrMalformed
	}
	for member, id := range ids {
		p.members = append(p.members, d.Peer(id))
		if id == d.Self().ID {
			p.members[member] = d.Self()
		}
		for i, hash := range hashes {
			if bitmaps[member*width+i/8]&(0x80>>(i%8)) != 0 {
				p.holders[hash] = uint8(member)
			}
		}
	}
	return p, nil
}
