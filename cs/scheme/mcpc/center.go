package mcpc

import (
	"cmp"
	"slices"
	"time"

	"forwarderd/cs/scheme"
	"forwarderd/cs/scheme/internal/message"
	"forwarderd/ulcheader"
)

// Answers to a join.
const (
	joinRefused uint8 = iota
	joinNothingPlaced
	joinUnchanged
	joinPlaced
)

// cache is a member as its center knows it.
type cache struct {
	*scheme.Peer
	room
	expiry time.Duration
	// demand is that of its own consumers, as of its report number reportNumber.
	demand       []reported
	reportNumber uint32
	// rate is their requests a second now, and reportedRate what that was then.
	rate, reportedRate float32
}

// center leads the partition of the caches that have joined this router.
type center struct {
	*router
	client *client

	partition []*cache
	// partitionChanged asks for a new placement, whatever the demand.
	partitionChanged bool
	placement        *placement
	published        []byte
	lastEpoch        uint32
	// placedAt is the client's count of requests at the last placement.
	placedAt   uint64
	placements *uint64
}

func (c *center) find(peer *scheme.Peer) *cache {
	for _, m := range c.partition {
		if same(m.Peer, peer) {
			return m
		}
	}
	return nil
}

// admit renews a lease, or returns nil if the partition is full.
func (c *center) admit(now time.Duration, peer *scheme.Peer, r room) *cache {
	m := c.find(peer)
	if m == nil && len(c.partition) == maxMembers {
		return nil
	}
	if m == nil {
		m = &cache{}
		c.partition = append(c.partition, m)
	}
	c.partitionChanged = c.partitionChanged || m.room != r
	m.Peer, m.room, m.expiry = peer, r, now+c.lease()
	return m
}

func (c *center) onJoin(now time.Duration, from *scheme.Peer, request []byte) ([]byte, error) {
	const idleRate, mostRoom = 1e-3, 1 << 50
	var j join
	// Version 1 ends after the epoch.
	short := message.Decode(request, &j) != nil && message.Decode(request, &j.Room, &j.Epoch) != nil
	if short || min(j.Room.Packets, j.Room.Bytes) < 0 || max(j.Room.Packets, j.Room.Bytes) > mostRoom || !(j.Rate >= 0 && j.Rate < mostRoom) {
		return nil, message.ErrMalformed
	}
	if c.client.profile.Rate < idleRate {
		return []byte{joinRefused}, nil
	}
	// A newcomer may have an epoch of the same number from before a restart.
	known := c.find(from) != nil
	m := c.admit(now, from, j.Room)
	if m == nil {
		return []byte{joinRefused}, nil
	}
	c.followDemand(m, &j)
	switch {
	case c.placement == nil:
		return []byte{joinNothingPlaced}, nil
	case c.placement.epoch == j.Epoch && known:
		return []byte{joinUnchanged}, nil
	}
	return append([]byte{joinPlaced}, c.published...), nil
}

// followDemand fetches a member's report if there is a new one.
func (c *center) followDemand(m *cache, j *join) {
	m.rate = j.Rate
	if j.Report == m.reportNumber {
		return
	}
	c.Call(m.Peer, message.Encode(kindDemand), func(_ time.Duration, reply []byte, err error) {
		if err == nil {
			m.demand, m.reportNumber, m.reportedRate = decodeReport(reply), j.Report, j.Rate
		}
	})
}

func (c *center) removeMember(peer *scheme.Peer) {
	c.removeIf(func(m *cache) bool { return same(m.Peer, peer) })
}

func (c *center) removeAbsent(now time.Duration) {
	c.removeIf(func(m *cache) bool { return m.expiry <= now || m.Peer != c.Self() && !c.Up(m.Peer) })
}

func (c *center) removeIf(gone func(*cache) bool) {
	before := len(c.partition)
	c.partition = slices.DeleteFunc(c.partition, gone)
	c.partitionChanged = c.partitionChanged || len(c.partition) != before
}

func (c *center) capacity() (packets int64) {
	for _, m := range c.partition {
		packets += m.Packets
	}
	return packets
}

// load returns the demand of the whole partition, given the center's own. The members'
// rates are turned into counts like the center's.
func (c *center) load(own []wanted) []wanted {
	if c.client.profile.Rate == 0 || !slices.ContainsFunc(c.partition, func(m *cache) bool { return len(m.demand) > 0 }) {
		return own
	}
	names, at := slices.Clone(own), make(map[uint32]int, len(own))
	for i := range names {
		at[names[i].hash] = i
	}
	for _, m := range c.partition {
		if m.reportedRate == 0 {
			continue
		}
		// Consumers that have gone quiet cause no new report, so the old one fades.
		scale := float32(c.client.counted) / c.client.profile.Rate * min(m.rate/m.reportedRate, 1)
		for _, r := range m.demand {
			i, known := at[r.Hash]
			if !known {
				i, at[r.Hash] = len(names), len(names)
				names = append(names, wanted{hash: r.Hash, demand: demand{size: r.Size}})
			}
			names[i].add(m.Peer, r.Rate*scale, r.Origin)
		}
	}
	sortByDemand(names)
	return names
}

// add takes a member's requests for the name.
func (w *wanted) add(member *scheme.Peer, requests float32, origin ulcheader.Cost) {
	if !(requests > 0) {
		return
	}
	w.requests += requests
	w.origin = ulcheader.CostOf(w.origin.Units() + (origin.Units()-w.origin.Units())*float64(requests/w.requests))
	if requests > w.homeRequests {
		w.home, w.homeRequests = member, requests
	}
}

// place publishes a new placement if the partition or its load has changed enough.
func (c *center) place(own []wanted) {
	names := c.load(own)
	if len(c.partition) == 0 || len(names) == 0 {
		c.placement, c.published = nil, nil
		return
	}
	slices.SortFunc(c.partition, func(a, b *cache) int { return cmp.Or(cmp.Compare(a.Link.Cost, b.Link.Cost), a.Name.Compare(b.Name)) })
	next := &placement{center: c.Self(), epoch: c.lastEpoch + 1}
	var rooms []room
	for _, m := range c.partition {
		next.members, rooms = append(next.members, m.Peer), append(rooms, m.room)
	}
	next.holders = place(next.members, rooms, names, c.lambda, c.placement)
	if c.placement != nil && !c.partitionChanged && !c.worthMoving(next, names) {
		return
	}
	c.placement, c.published, c.lastEpoch = next, next.encode(), next.epoch
	c.partitionChanged, c.placedAt = false, c.client.requests
	*c.placements++
	for _, m := range c.partition {
		if m.Peer != c.Self() {
			c.tell(m.Peer, kindChanged)
		}
	}
}

// worthMoving wants the gain to rise by the threshold. Each name that moves must
// also be fetched again, so the rise must repay that within as many requests as
// the present placement has served.
func (c *center) worthMoving(next *placement, names []wanted) bool {
	var refetching float64
	for i := range names {
		if member := next.memberOf(names[i].hash); member != nil && !same(member, c.placement.memberOf(names[i].hash)) {
			refetching += names[i].origin.Units()
		}
	}
	old := c.placement.gain(names)
	rise := next.gain(names) - old
	return rise > c.threshold*old && rise/c.client.counted*float64(c.client.requests-c.placedAt) > refetching
}
