package mcpc

import (
	"slices"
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
)

// Answers to a join.
const (
	joinRefused uint8 = iota
	joinNothingPlaced
	joinUnchanged
	joinPlaced
)

type coordinator struct {
	host              scheme.Host
	epoch             time.Duration
	threshold, lambda float64
	radius            int

	center
	membership
	// A router leads in the first half of an epoch, and follows in the second.
	nextTurn   time.Duration
	leadsNext  bool
	shown      [2]*placement
	placements *uint64
}

func newCoordinator(s scheme.Setup, host scheme.Host) scheme.Coordinator {
	c := &coordinator{
		host: host, epoch: s.Params.Seconds("epoch"), threshold: s.Params["threshold"], lambda: s.Params["lambda"], radius: int(s.Params["radius"]),
		placements: s.Metrics.Counter("placements", "Placements that this router has published as a center."), leadsNext: true,
	}
	s.Metrics.Level("epoch", "The epoch of this router's bitmap; 0 while it has none.", func() float64 { return float64(c.shown[1].epochOrZero()) })
	s.Metrics.Amount("members", "Caches in the partition that this router leads.", func() int { return len(c.members) })
	return c
}

func (c *coordinator) lease() time.Duration { return 3*c.epoch + 3*time.Second }

func (c *coordinator) eachShard(visit func(*mcpc)) {
	c.host.EachShard(func(s scheme.Scheme) { visit(s.(*mcpc)) })
}

func (c *coordinator) Tick(now time.Duration) {
	switch {
	case c.nextTurn == 0:
		c.nextTurn, c.lookedAt, c.surveyedAt = now+c.epoch/2, now, now
	case now >= c.nextTurn:
		if c.leadsNext {
			c.lead(now)
		} else {
			c.follow(now)
		}
		c.nextTurn, c.leadsNext = now+c.epoch/2, !c.leadsNext
	}
	if c.chosen == c.host.Self() {
		c.joined = c.led
	} else if c.joined != nil && (now >= c.joinedUntil || !c.host.Up(c.chosen)) {
		c.chosen, c.joined = nil, nil
	}
	if current := [2]*placement{c.led, c.joined}; current != c.shown {
		c.shown = current
		c.eachShard(func(m *mcpc) { m.led, m.joined = c.led, c.joined; m.revalue() })
	}
}

func (c *coordinator) Answer(now time.Duration, from *scheme.Peer, request []byte) ([]byte, error) {
	var kind uint8
	var offered room
	var epoch uint32
	switch _ = message.Decode(request, &kind); kind {
	case kindProfile:
		if c.profile.Rate == 0 {
			return nil, nil
		}
		return message.Encode(c.profile), nil
	case kindLeave:
		c.dismiss(func(m *member) bool { return m.Peer == from })
		return nil, nil
	case kindChanged:
		if from == c.chosen {
			c.renew(now)
		}
		return nil, nil
	}
	if kind != kindJoin || message.Decode(request[1:], &offered, &epoch) != nil || min(offered.Packets, offered.Bytes) < 0 || max(offered.Packets, offered.Bytes) > 1<<50 {
		return nil, message.ErrMalformed
	}
	const idleRate = 1e-3
	// A newcomer may have an epoch of the same number from before a restart.
	known := slices.ContainsFunc(c.members, func(m *member) bool { return m.Peer == from })
	switch {
	case c.profile.Rate < idleRate || !c.admit(now, from, offered):
		return []byte{joinRefused}, nil
	case c.led == nil:
		return []byte{joinNothingPlaced}, nil
	case c.led.epoch == epoch && known:
		return []byte{joinUnchanged}, nil
	}
	return append([]byte{joinPlaced}, c.published...), nil
}

func (c *coordinator) Describe(_ time.Duration, status *scheme.Status) {
	for i, p := range c.shown {
		if p == nil || i == 1 && p == c.shown[0] {
			continue
		}
		placed, held := make([]int, len(p.members)), 0
		for _, holder := range p.holders {
			placed[holder]++
		}
		c.host.EachPacket(func(packet *scheme.Packet) {
			if p.memberOf(scheme.SharedHash(packet.Name)) == c.host.Self() {
				held++
			}
		})
		partition := scheme.PartitionStatus{Center: p.center.Name, Epoch: p.epoch}
		for i, member := range p.members {
			if member == c.host.Self() {
				partition.Members = append(partition.Members, scheme.MemberStatus{Name: member.Name, Placed: placed[i], Held: &held})
			} else if member != nil {
				partition.Members = append(partition.Members, scheme.MemberStatus{Name: member.Name, Placed: placed[i]})
			}
		}
		status.Partitions = append(status.Partitions, partition)
	}
}
