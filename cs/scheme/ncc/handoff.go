package ncc

import (
	"bytes"
	"cmp"
	"slices"
	"time"

	"forwarderd/cs/scheme"
	"forwarderd/cs/scheme/internal/message"
	"forwarderd/cs/scheme/internal/neighbors"
	"forwarderd/cs/scheme/tally"
	"forwarderd/ndn"
	"forwarderd/ulcheader"
)

const (
	kindOffer = neighbors.FirstFreeKind + iota
	kindTake
)

const (
	maxNeighbors = 64
	// maxOutbox is how many packets a shard may offer in a second.
	maxOutbox = 32
	offerLife = 5 * time.Second
	// Hand-offs may take trafficShare of the bytes of Data seen, and save up burstBytes.
	trafficShare = 0.01
	burstBytes   = 64 << 10
)

// offer describes an evicted packet.
type offer struct {
	Hash     uint32
	Size     uint16
	Distance ulcheader.Hops
	Requests float32
}

type evicted struct {
	offer
	to                 *scheme.Peer
	wire               []byte
	freshUntil, expiry time.Duration
}

// outbox is the part of a shard's instance that collects what it has evicted.
type outbox struct {
	waiting []evicted
	// allowed is how many more may wait.
	allowed int
	// adoptedAt is when a hand-off was last taken in. What that evicts is not handed on.
	adoptedAt time.Duration
}

// chooseNeighbor is Algorithm 3, on what the neighbours have advertised.
func (n *ncc) chooseNeighbor(o offer) (best *scheme.Peer) {
	var most float64
	for _, neighbor := range n.Index.Neighbors {
		if neighbor.Free >= int64(o.Size) {
			return neighbor.Peer
		}
		if benefit := n.collaborativeValue(o.Requests, o.Distance, neighbor.Peer) - float64(neighbor.Lowest)*float64(o.Size); benefit > most {
			best, most = neighbor.Peer, benefit
		}
	}
	return best
}

func (n *ncc) OnEvict(p *scheme.Packet) {
	if n.allowed == 0 || p.Now == n.adoptedAt || n.Index == nil || n.Index.Holder(&p.Subject) != nil {
		return
	}
	o := offer{Hash: scheme.SharedHash(p.Name), Size: uint16(len(p.Wire)), Distance: p.Cost.Hops()}
	if r := n.records.Find(p.Key); r != nil {
		o.Requests = n.model.Requests(&r.count)
	}
	if to := n.chooseNeighbor(o); to != nil {
		n.allowed--
		n.waiting = append(n.waiting, evicted{offer: o, to: to, wire: bytes.Clone(p.Wire), freshUntil: p.FreshUntil})
	}
}

type coordinator struct {
	*neighbors.Exchange
	host    scheme.Host
	offered []evicted
	credit  float64 // bytes
	traffic uint64

	offers, given, taken *uint64
}

func newCoordinator(s scheme.Setup, host scheme.Host) scheme.Coordinator {
	peers := neighbors.Within(host, int(s.Params["radius"]), maxNeighbors)
	slices.SortStableFunc(peers, func(a, b *scheme.Peer) int { return cmp.Compare(a.Link.Hops, b.Link.Hops) })
	return &coordinator{
		Exchange: neighbors.New(s, host, peers, s.Params.Seconds("period")), host: host, credit: burstBytes,
		offers: s.Metrics.Counter("handoffs_offered", "Evicted packets offered to a neighbor."),
		given:  s.Metrics.Counter("handoffs_given", "Evicted packets that a neighbor pulled."),
		taken:  s.Metrics.Counter("handoffs_taken", "Packets pulled from a neighbor that had evicted them."),
	}
}

func (c *coordinator) Tick(now time.Duration) {
	c.Exchange.Tick(now)
	earned := trafficShare * float64(max(c.Traffic(), c.traffic)-c.traffic)
	c.credit, c.traffic = min(c.credit, burstBytes)+earned, c.Traffic()
	c.offered = slices.DeleteFunc(c.offered, func(e evicted) bool { return e.expiry <= now })

	var waiting []evicted
	c.host.EachShard(func(s scheme.Scheme) {
		n := s.(*ncc)
		if waiting, n.outbox = append(waiting, n.waiting...), (outbox{}); c.credit > 0 {
			n.allowed = maxOutbox
		}
	})
	slices.SortStableFunc(waiting, func(a, b evicted) int { return cmp.Compare(b.Requests, a.Requests) })
	for _, e := range waiting {
		if c.credit <= 0 {
			break
		}
		c.credit -= float64((2*neighbors.EnvelopeBytes + len(e.wire)) * max(int(e.to.Link.Hops), 1))
		e.expiry = now + offerLife
		c.offered = append(c.offered, e)
		*c.offers++
		c.host.Call(e.to, message.Encode(kindOffer, e.offer), func(time.Duration, []byte, error) {})
	}
}

func (c *coordinator) Answer(now time.Duration, from *scheme.Peer, request []byte) ([]byte, error) {
	if len(request) == 0 || request[0] != kindOffer && request[0] != kindTake {
		return c.Exchange.Answer(now, from, request)
	}
	var o offer
	if message.Decode(request[1:], &o) != nil || !(o.Requests >= 0 && o.Requests < 1e12) {
		return nil, message.ErrMalformed
	}
	if request[0] == kindOffer {
		c.consider(from, o)
		return nil, nil
	}
	for _, e := range c.offered {
		if e.Hash == o.Hash && e.to == from {
			*c.given++
			return message.Encode(max(e.freshUntil-now, 0), e.wire), nil
		}
	}
	return nil, nil
}

// consider pulls a packet that is worth more than what it would displace.
func (c *coordinator) consider(from *scheme.Peer, o offer) {
	var value float64
	c.host.EachShard(func(s scheme.Scheme) { value = max(value, s.(*ncc).collaborativeValue(o.Requests, o.Distance, from)) })
	if h := c.host.Holdings(); h.Packets == 0 || h.Free < int64(o.Size) && value <= float64(h.Lowest)*float64(o.Size) {
		return
	}
	c.host.Call(from, message.Encode(kindTake, o), func(_ time.Duration, reply []byte, err error) {
		var freshFor time.Duration
		var wire []byte
		var data ndn.Data
		if err != nil || message.Decode(reply, &freshFor, &wire) != nil || data.Parse(wire) != nil || scheme.SharedHash(data.Name()) != o.Hash {
			return
		}
		*c.taken++
		c.host.Adopt(&data, freshFor, func(s scheme.Scheme, subject *scheme.Subject) ulcheader.Cost {
			n := s.(*ncc)
			n.model.Now, n.adoptedAt = tally.StampOf(subject.Now), subject.Now
			n.helpedFor(subject.Key, from, o.Requests, o.Distance)
			return o.Distance.Cost()
		})
	})
}
