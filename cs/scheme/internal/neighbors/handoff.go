package neighbors

import (
	"bytes"
	"cmp"
	"slices"
	"time"

	"forwarderd/cs/scheme"
	"forwarderd/cs/scheme/internal/message"
	"forwarderd/ndn"
	"forwarderd/ulcheader"
)

const (
	// maxWaiting is how many packets a shard may offer in a second.
	maxWaiting = 32
	offerLife  = 5 * time.Second
	// Hand-offs may take handOffShare of the bytes of Data seen, and save up burstBytes.
	handOffShare = 0.01
	burstBytes   = 64 << 10
)

// freshnessCounted ends a packet's hand-off, from every release but the first.
const freshnessCounted = true

// Offer describes a packet that its router has no room for. Its scheme gives
// Requests and Cost their units.
type Offer struct {
	Hash     uint32
	Size     uint16
	Cost     ulcheader.Cost
	Requests float32
}

// Sharer is a scheme's instance that shares its cache. It embeds a Local.
type Sharer interface {
	scheme.Scheme
	// Worth returns the value of an offer's packet at the other end of a link to a peer.
	Worth(Offer, *scheme.Peer) float64
	// Adopting is told of a packet that is about to be offered to the store.
	Adopting(*scheme.Subject, Offer, *scheme.Peer)
	local() *Local
}

// Local is the part of a Sharer that its Coordinator works with.
type Local struct {
	Index *Index
	// Traffic is the bytes of Data that the instance has seen. The instance
	// raises it, and control traffic is kept in proportion to it.
	Traffic uint64

	waiting []evictedPacket
	// allowed is how many more may wait.
	allowed int
	// adoptedAt is when a hand-off was last taken in. What that evicts is not handed on.
	adoptedAt time.Duration
}

var _ interface{ local() *Local } = (*Local)(nil)

func (l *Local) local() *Local { return l }

type evictedPacket struct {
	Offer
	to                 *scheme.Peer
	wire               []byte
	freshUntil, expiry time.Duration
}

// MayHandOff reports whether there is any point in HandOff for a packet.
func (l *Local) MayHandOff(p *scheme.Packet) bool {
	return l.allowed > 0 && p.Now != l.adoptedAt && l.Index != nil && l.Index.Holder(&p.Subject) == nil &&
		!p.Name.HasPrefix(localhost) && !p.Name.HasPrefix(localhop)
}

// Data under these must stay on the host or the link that it is for.
var localhost, localhop = ndn.MustParseName("/localhost"), ndn.MustParseName("/localhop")

// HandOff offers a packet to the best neighbour, if it is worth anything to one.
func HandOff(s Sharer, p *scheme.Packet, requests float32) {
	l, o := s.local(), Offer{Hash: scheme.SharedHash(p.Name), Size: uint16(len(p.Wire)), Cost: p.Cost, Requests: requests}
	if to := Choose(s, o); to != nil {
		l.allowed--
		l.waiting = append(l.waiting, evictedPacket{Offer: o, to: to, wire: bytes.Clone(p.Wire), freshUntil: p.FreshUntil})
	}
}

// Choose is Algorithm 3 of the NCC paper, on what the neighbours have advertised.
func Choose(s Sharer, o Offer) (best *scheme.Peer) {
	var most float64
	for _, neighbor := range s.local().Index.Neighbors {
		worth := s.Worth(o, neighbor.Peer)
		if neighbor.Free >= int64(o.Size) && worth > 0 {
			return neighbor.Peer
		}
		if benefit := worth - float64(neighbor.Lowest)*float64(o.Size); benefit > most {
			best, most = neighbor.Peer, benefit
		}
	}
	return best
}

// coordinator adds hand-offs to the exchange of indexes.
type coordinator struct {
	*exchange
	offered []evictedPacket
	credit  float64 // bytes
	counted uint64  // of the traffic

	offers, given, taken *uint64
}

// NewCoordinator returns the coordinator of a Sharer.
func NewCoordinator(s scheme.Setup, host scheme.Host, choose Choice, budget Budget) scheme.Coordinator {
	return &coordinator{
		exchange: newExchange(s, host, choose, budget), credit: burstBytes,
		offers: s.Metrics.Counter("handoffs_offered", "Packets offered to a neighbor for lack of room."),
		given:  s.Metrics.Counter("handoffs_given", "Packets that a neighbor pulled."),
		taken:  s.Metrics.Counter("handoffs_taken", "Packets pulled from a neighbor that had no room for them."),
	}
}

func (c *coordinator) Tick(now time.Duration) {
	c.exchange.Tick(now)
	c.credit, c.counted = min(c.credit, burstBytes)+handOffShare*float64(max(c.traffic, c.counted)-c.counted), c.traffic
	c.offered = slices.DeleteFunc(c.offered, func(o evictedPacket) bool { return o.expiry <= now })

	var waiting []evictedPacket
	c.host.EachShard(func(s scheme.Scheme) {
		l := s.(Sharer).local()
		waiting, l.waiting, l.allowed = append(waiting, l.waiting...), nil, 0
		if c.credit > 0 {
			l.allowed = maxWaiting
		}
	})
	slices.SortStableFunc(waiting, func(a, b evictedPacket) int { return cmp.Compare(b.Requests, a.Requests) })
	for _, o := range waiting {
		if c.credit <= 0 || slices.ContainsFunc(c.offered, func(other evictedPacket) bool { return other.Hash == o.Hash }) {
			continue
		}
		c.credit -= float64((2*envelopeBytes + len(o.wire)) * max(int(o.to.Link.Hops), 1))
		o.expiry = now + offerLife
		c.offered = append(c.offered, o)
		*c.offers++
		c.host.Call(o.to, message.Encode(kindOffer, o.Offer), func(time.Duration, []byte, error) {})
	}
}

func (c *coordinator) Answer(now time.Duration, from *scheme.Peer, request []byte) ([]byte, error) {
	if len(request) == 0 || request[0] != kindOffer && request[0] != kindTake {
		return c.exchange.Answer(now, from, request)
	}
	var o Offer
	if message.Decode(request[1:], &o) != nil || !(o.Requests >= 0 && o.Requests < 1e12) || o.Cost > ulcheader.MaxCost {
		return nil, message.ErrMalformed
	}
	if request[0] == kindOffer {
		c.consider(now, from, o)
		return nil, nil
	}
	for _, kept := range c.offered {
		if kept.Hash == o.Hash && kept.to.ID == from.ID {
			*c.given++
			return message.Encode(max(kept.freshUntil-now, 0), kept.wire, freshnessCounted), nil
		}
	}
	return nil, nil
}

// consider pulls a packet that is worth more than what it would displace.
func (c *coordinator) consider(askedAt time.Duration, from *scheme.Peer, o Offer) {
	var worth float64
	c.host.EachShard(func(s scheme.Scheme) { worth = max(worth, s.(Sharer).Worth(o, from)) })
	if h := c.host.Holdings(); h.Packets == 0 || h.Free < int64(o.Size) && worth <= float64(h.Lowest)*float64(o.Size) {
		return
	}
	c.host.Call(from, message.Encode(kindTake, o), func(now time.Duration, reply []byte, err error) {
		var freshFor time.Duration
		var wire []byte
		var data ndn.Data
		if err != nil || message.Decode(reply, &freshFor, &wire) != nil || data.Parse(wire) != nil || scheme.SharedHash(data.Name()) != o.Hash {
			return
		}
		// Version 1 renews what it gets from neighbors, so its word is not taken.
		if message.Decode(reply, new(time.Duration), new([]byte), new(bool)) != nil {
			freshFor = 0
		}
		*c.taken++
		// The packet has aged on its way, by no more than the time since it was asked for.
		c.host.Adopt(&data, max(freshFor-(now-askedAt), 0), func(s scheme.Scheme, subject *scheme.Subject) ulcheader.Cost {
			s.(Sharer).local().adoptedAt = subject.Now
			s.(Sharer).Adopting(subject, o, from)
			return o.Cost
		})
	})
}
