package mcpc

import (
	"cmp"
	"slices"

	"forwarderd/cs/scheme"
	"forwarderd/cs/scheme/internal/message"
	"forwarderd/ulcheader"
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
}

// sortByDemand puts the most requests per byte first.
func sortByDemand(names []wanted) {
	slices.SortFunc(names, func(a, b wanted) int {
		return cmp.Or(cmp.Compare(b.requests*float32(a.size), a.requests*float32(b.size)), cmp.Compare(a.hash, b.hash))
	})
}

// room is a member's capacity.
type room struct{ Packets, Bytes int64 }

// gain is what placing a name at some cost saves against its origin.
func (w *wanted) gain(cost ulcheader.Cost, lambda float64) float64 {
	return float64(w.requests)*(w.origin.Units()-cost.Units()) - lambda
}

// place is Algorithm 1, for members in rising order of cost and names in falling
// order of demand. Among members of one cost, a name stays where old has it.
func place(members []*scheme.Peer, rooms []room, names []wanted, lambda float64, old *placement) map[uint32]uint8 {
	holders := map[uint32]uint8{}
	take := func(member int, w *wanted) bool {
		r := &rooms[member]
		fits := r.Packets > 0 && r.Bytes >= int64(w.size)
		if fits {
			r.Packets, r.Bytes, holders[w.hash] = r.Packets-1, r.Bytes-int64(w.size), uint8(member)
		}
		return fits
	}
	for first, end := 0, 0; first < len(members); first = end {
		var tier room
		for ; end < len(members) && members[end].Link.Cost == members[first].Link.Cost; end++ {
			tier = room{tier.Packets + rooms[end].Packets, tier.Bytes + rooms[end].Bytes}
		}
		var homeless []*wanted
		for ; len(names) > 0 && tier.Packets > 0 && tier.Bytes >= int64(names[0].size) && len(holders)+len(homeless) < maxPlaced; names = names[1:] {
			w := &names[0]
			if w.gain(members[first].Link.Cost, lambda) < 0 {
				continue
			}
			tier = room{tier.Packets - 1, tier.Bytes - int64(w.size)}
			if i := slices.Index(members[first:end], old.memberOf(w.hash)); i < 0 || !take(first+i, w) {
				homeless = append(homeless, w)
			}
		}
		for _, w := range homeless {
			for member := first; member < end && !take(member, w); {
				member++
			}
		}
	}
	return holders
}

// gain is what a placement saves on some demand.
func (p *placement) gain(names []wanted) (sum float64) {
	for i := range names {
		if member := p.memberOf(names[i].hash); member != nil {
			sum += names[i].gain(member.Link.Cost, 0)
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
		if p.members = append(p.members, d.Peer(id)); id == d.Self().ID {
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
