package mcpc

import (
	"time"

	"forwarderd/cs/scheme"
	"forwarderd/cs/scheme/internal/message"
)

// Kinds of message.
const (
	kindProfile uint8 = iota + 1
	kindJoin
	kindLeave
	kindChanged
	kindDemand
)

// router is what the roles have in common: the host and the scheme's parameters.
type router struct {
	scheme.Host
	epoch             time.Duration
	threshold, lambda float64
	radius            int
}

// lease is how long a membership lasts unless it is renewed.
func (r *router) lease() time.Duration { return 3*r.epoch + 3*time.Second }

func (r *router) eachShard(visit func(*mcpc)) {
	r.EachShard(func(s scheme.Scheme) { visit(s.(*mcpc)) })
}

func (r *router) tell(peer *scheme.Peer, kind uint8) {
	r.Call(peer, message.Encode(kind), func(time.Duration, []byte, error) {})
}

// same compares by ID, since a peer whose cost changes is a new Peer.
func same(a, b *scheme.Peer) bool { return a == b || a != nil && b != nil && a.ID == b.ID }

// coordinator runs the paper's three roles, all of which one router may have, and gives
// their decisions to the shards.
type coordinator struct {
	*router
	client *client
	center *center
	member *member

	// The center places in the first half of an epoch, and the member chooses in the second.
	nextTurn    time.Duration
	centersTurn bool
	// led and joined are the placements that the shards have.
	led, joined *placement
}

func newCoordinator(s scheme.Setup, host scheme.Host) scheme.Coordinator {
	r := &router{Host: host, epoch: s.Params.Seconds("epoch"), threshold: s.Params["threshold"], lambda: s.Params["lambda"], radius: int(s.Params["radius"])}
	c := &coordinator{router: r, client: &client{router: r}, centersTurn: true}
	c.center = &center{router: r, client: c.client, placements: s.Metrics.Counter("placements", "Placements that this router has published as a center.")}
	c.member = &member{router: r, client: c.client, ownCenter: c.center}
	s.Metrics.Level("epoch", "The epoch of this router's bitmap; 0 while it has none.", func() float64 { return float64(c.joined.epochOrZero()) })
	s.Metrics.Amount("members", "Caches in the partition that this router leads.", func() int { return len(c.center.partition) })
	return c
}

func (c *coordinator) Tick(now time.Duration) {
	switch {
	case c.nextTurn == 0:
		c.nextTurn, c.client.countedAt, c.member.surveyedAt = now+c.epoch/2, now, now
	case now >= c.nextTurn:
		c.takeTurn(now)
		c.nextTurn, c.centersTurn = now+c.epoch/2, !c.centersTurn
	}
	led, joined := c.center.placement, c.member.placementAt(now)
	if led != c.led || joined != c.joined {
		c.led, c.joined = led, joined
		c.eachShard(func(m *mcpc) {
			m.led, m.joined = led, joined
			m.revalue()
		})
	}
}

func (c *coordinator) takeTurn(now time.Duration) {
	if !c.centersTurn {
		c.member.keepPartition(now)
		return
	}
	c.center.removeAbsent(now)
	names := c.client.count(now, max(c.center.capacity(), c.Holdings().Packets))
	c.center.place(names)
	c.client.publish(names, len(c.center.partition) > 0, c.center.placement, c.member.placement)
}

func (c *coordinator) Answer(now time.Duration, from *scheme.Peer, request []byte) ([]byte, error) {
	if len(request) == 0 {
		return nil, message.ErrMalformed
	}
	switch request[0] {
	case kindProfile:
		return c.client.encodedProfile(), nil
	case kindDemand:
		return c.client.report, nil
	case kindJoin:
		return c.center.onJoin(now, from, request[1:])
	case kindLeave:
		c.center.removeMember(from)
	case kindChanged:
		c.member.onChanged(now, from)
	default:
		return nil, message.ErrMalformed
	}
	return nil, nil
}

func (c *coordinator) Describe(_ time.Duration, status *scheme.Status) {
	if c.led != nil {
		status.Partitions = append(status.Partitions, c.describe(c.led))
	}
	if c.joined != nil && c.joined != c.led {
		status.Partitions = append(status.Partitions, c.describe(c.joined))
	}
}

func (c *coordinator) describe(p *placement) scheme.PartitionStatus {
	placed, held := make([]int, len(p.members)), 0
	for _, holder := range p.holders {
		placed[holder]++
	}
	c.EachPacket(func(packet *scheme.Packet) {
		if p.memberOf(scheme.SharedHash(packet.Name)) == c.Self() {
			held++
		}
	})
	status := scheme.PartitionStatus{Center: p.center.Name, Epoch: p.epoch}
	for i, member := range p.members {
		if member == c.Self() {
			status.Members = append(status.Members, scheme.MemberStatus{Name: member.Name, Placed: placed[i], Held: &held})
		} else if member != nil {
			status.Members = append(status.Members, scheme.MemberStatus{Name: member.Name, Placed: placed[i]})
		}
	}
	return status
}
