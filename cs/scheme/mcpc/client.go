package mcpc

import (
	"time"

	"forwarderd/cs/scheme/internal/message"
	"forwarderd/ulcheader"
)

const (
	sampledNames = 32
	// The table of demand is this many times the capacity that it is placed in, and its
	// counts halve after requestsPerPacket times that capacity.
	namesPerPacket    = 8
	requestsPerPacket = 200
	minGeneration     = 2000
)

// profile is what a client tells the caches that are choosing their center.
type profile struct {
	// Rate is its requests a second.
	Rate     float32
	IsCenter bool
	// Hashes are its most wanted names that it does not steer, and Rates theirs.
	Hashes [sampledNames]uint32
	Rates  [sampledNames]float32
}

// reported is one name of the demand that a member tells its center.
type reported struct {
	Hash uint32
	// Rate is in requests a second.
	Rate   float32
	Origin ulcheader.Cost
	Size   uint16
}

// client knows the demand of the router's own consumers.
type client struct {
	*router
	profile profile
	// report lists its most wanted names. reportNumber rises with each, from 0 for none.
	report       []byte
	reportNumber uint32

	// Requests since the start, and as they stood at the last halving and report.
	requests, atHalving, atReport uint64
	countedAt                     time.Duration
	// counted is the sum of the counts in the table, as they have aged.
	counted float64
}

// count reads the shards' demand, a page at a time, and ages it when that is due.
func (c *client) count(now time.Duration, capacity int64) (names []wanted) {
	capacity = min(capacity, maxPlaced)
	shards, before := 0, c.requests
	c.requests = 0
	c.eachShard(func(m *mcpc) { shards, c.requests = shards+1, c.requests+m.requests })
	c.noteRequests(now, c.requests-min(before, c.requests))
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
				names = append(names, wanted{hash: hash, demand: *d})
			}
			more = more || page+1 < m.demands.Pages()
		})
	}
	sortByDemand(names)
	return names
}

func (c *client) noteRequests(now time.Duration, requests uint64) {
	rate := float32(float64(requests) / (now - c.countedAt).Seconds())
	if c.profile.Rate == 0 {
		c.profile.Rate = rate
	} else {
		c.profile.Rate += (rate - c.profile.Rate) / 2
	}
	c.counted, c.countedAt = c.counted+float64(requests), now
}

// rateOf turns a count into requests a second.
func (c *client) rateOf(requests float32) float32 {
	return requests / float32(c.counted) * c.profile.Rate
}

// publish renews what other routers are told of the demand.
func (c *client) publish(names []wanted, isCenter bool, led, joined *placement) {
	c.profile = profile{Rate: c.profile.Rate, IsCenter: isCenter}
	for i, sampled := 0, 0; i < len(names) && sampled < sampledNames; i++ {
		if w := &names[i]; led.memberOf(w.hash) == nil && joined.memberOf(w.hash) == nil {
			c.profile.Hashes[sampled], c.profile.Rates[sampled] = w.hash, c.rateOf(w.requests)
			sampled++
		}
	}
	// A report waits for as many requests as it has names, which keeps its bytes in proportion to the traffic.
	names = names[:min(len(names), int(min(2*c.Holdings().Packets, maxPlaced)))]
	if len(names) == 0 || c.requests-c.atReport < uint64(len(names)) {
		return
	}
	list := make([]reported, len(names))
	for i, w := range names {
		list[i] = reported{w.hash, c.rateOf(w.requests), w.origin, w.size}
	}
	c.report, c.atReport = message.Encode(list), c.requests
	c.reportNumber++
}

func (c *client) encodedProfile() []byte {
	if c.profile.Rate == 0 {
		return nil
	}
	return message.Encode(c.profile)
}

// decodeReport leaves out what is absurd.
func decodeReport(wire []byte) (list []reported) {
	const size, mostRate = 14, 1e9
	all := make([]reported, min(len(wire)/size, maxPlaced))
	_ = message.Decode(wire, all) // there are bytes for all
	for _, r := range all {
		if r.Rate > 0 && r.Rate < mostRate && r.Size > 0 && r.Origin <= ulcheader.MaxCost {
			list = append(list, r)
		}
	}
	return list
}
