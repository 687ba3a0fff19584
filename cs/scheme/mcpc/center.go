package mcpc

import (
	"cmp"
	"slices"
	"time"

	"forwarderd/cs/scheme"
	"forwarderd/cs/scheme/internal/message"
)

const (
	sampledNames = 32
	// The table of demand is this many times the partition's capacity, and its
	// counts halve after requestsPerPacket times that capacity.
	namesPerPacket    = 8
	requestsPerPacket = 200
	minGeneration     = 2000
)

// member is a cache that has joined this router's partition.
type member struct {
	*scheme.Peer
	room
	expiry time.Duration
}

// profile is what a client tells the caches that are choosing their centre.
type profile struct {
	// Rate is its requests a second.
	Rate     float32
	IsCenter bool
	// Hashes are its most wanted names that it does not steer, and Rates theirs.
	Hashes [sampledNames]uint32
	Rates  [sampledNames]float32
}

// center is the part of a coordinator that leads a partition.
type center struct {
	profile profile
	members []*member
	// membersChanged asks for a new placement, whatever the demand.
	membersChanged bool
	led            *placement
	published      []byte
	lastEpoch      uint32

	// Requests since the start, and as they stood at the last look, halving and placement.
	requests, atLook, atHalving, atPlacement uint64
	lookedAt                                 time.Duration
	// counted is the sum of the counts in the table, as they have aged.
	counted float64
}

func (c *coordinator) admit(now time.Duration, peer *scheme.Peer, r room) bool {
	i := slices.IndexFunc(c.members, func(m *member) bool { return m.Peer == peer })
	if i < 0 {
		if len(c.members) == maxMembers {
			return false
		}
		i, c.members = len(c.members), append(c.members, &member{Peer: peer})
	}
	c.membersChanged = c.membersChanged || c.members[i].room != r
	c.members[i].room, c.members[i].expiry = r, now+c.lease()
	return true
}

func (c *coordinator) dismiss(gone func(*member) bool) {
	before := len(c.members)
	c.members = slices.DeleteFunc(c.members, gone)
	c.membersChanged = c.membersChanged || len(c.members) != before
}

// collect reads the shards' demand, a page at a time, and ages it when that is due.
func (c *coordinator) collect() (names []wanted) {
	var capacity int64
	for _, m := range c.members {
		capacity = min(capacity+m.Packets, maxPlaced)
	}
	shards := 0
	c.requests = 0
	c.eachShard(func(m *mcpc) { shards, c.requests = shards+1, c.requests+m.requests })
	c.counted += float64(c.requests - c.atLook)
	halve := c.requests-c.atHalving >= uint64(max(requestsPerPacket*capacity, minGeneration))
	if halve {
		c.atHalving, c.counted = c.requests, c.counted/2
	}
	for page, more := 0, true; more; page++ {
		more = false
		c.eachShard(func(m *mcpc) {
			if page == 0 && halve {
				m.generation++
			}
			m.demands.Allow(namesPerPacket * int(capacity) / shards)
			for hash, d := range m.demands.Page(page) {
				m.aged(d)
				names = append(names, wanted{hash, *d})
			}
			more = more || page+1 < m.demands.Pages()
		})
	}
	sortByDemand(names)
	return names
}

// lead looks at this router's demand, once an epoch.
func (c *coordinator) lead(now time.Duration) {
	c.dismiss(func(m *member) bool { return m.expiry <= now || m.Peer != c.host.Self() && !c.host.Up(m.Peer) })
	names := c.collect()
	if rate := float32(float64(c.requests-c.atLook) / (now - c.lookedAt).Seconds()); c.profile.Rate == 0 {
		c.profile.Rate = rate
	} else {
		c.profile.Rate += (rate - c.profile.Rate) / 2
	}
	c.atLook, c.lookedAt = c.requests, now
	c.replace(names)

	c.profile = profile{Rate: c.profile.Rate, IsCenter: len(c.members) > 0}
	for i, sampled := 0, 0; i < len(names) && sampled < sampledNames; i++ {
		if w := &names[i]; c.led.memberOf(w.hash) == nil && c.joined.memberOf(w.hash) == nil {
			c.profile.Hashes[sampled], c.profile.Rates[sampled] = w.hash, w.requests/float32(c.counted)*c.profile.Rate
			sampled++
		}
	}
}

// replace publishes a new placement if the members or the demand have changed enough.
func (c *coordinator) replace(names []wanted) {
	if len(c.members) == 0 || len(names) == 0 {
		c.led, c.published = nil, nil
		return
	}
	slices.SortFunc(c.members, func(a, b *member) int { return cmp.Or(cmp.Compare(a.Link.Cost, b.Link.Cost), a.Name.Compare(b.Name)) })
	next := &placement{center: c.host.Self(), epoch: c.lastEpoch + 1}
	var rooms []room
	for _, m := range c.members {
		next.members, rooms = append(next.members, m.Peer), append(rooms, m.room)
	}
	next.holders = place(next.members, rooms, names, c.lambda, c.led)
	if c.led != nil && !c.membersChanged && !c.worthMoving(next, names) {
		return
	}
	c.led, c.published, c.lastEpoch, c.membersChanged, c.atPlacement = next, next.encode(), next.epoch, false, c.requests
	*c.placements++
	for _, m := range c.members {
		if m.Peer != c.host.Self() {
			c.host.Call(m.Peer, message.Encode(kindChanged), func(time.Duration, []byte, error) {})
		}
	}
}

// worthMoving wants the gain to rise by the threshold. Each name that moves must
// also be fetched again, so the rise must repay that within as many requests as
// the present placement has served.
func (c *coordinator) worthMoving(next *placement, names []wanted) bool {
	var refetching float64
	for i := range names {
		if member := next.memberOf(names[i].hash); member != nil && member != c.led.memberOf(names[i].hash) {
			refetching += names[i].origin.Units()
		}
	}
	old := c.led.gain(names)
	rise := next.gain(names) - old
	return rise > c.threshold*old && rise/c.counted*float64(c.requests-c.atPlacement) > refetching
}
