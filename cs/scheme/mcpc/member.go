package mcpc

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"time"

	"forwarderd/cs/scheme"
	"forwarderd/cs/scheme/internal/message"
	"forwarderd/table"
)

// askedNearby is how many of the nearest routers are asked, beside the clients
// whose requests come through.
const askedNearby = 16

// candidate is a client that a cache may join.
type candidate struct {
	*scheme.Peer
	profile
	// serves is equation 2: some name's load here is half its demand there.
	serves bool
}

// membership is the part of a coordinator that belongs to a partition.
type membership struct {
	chosen      *scheme.Peer
	joined      *placement
	joinedUntil time.Duration
	surveying   bool
	// doubtful is set when the last survey moved this router to a centre that
	// sends nothing through it. Those that do may not have known their demand yet.
	doubtful      bool
	surveyedAt    time.Duration
	sharesAtLast  map[uint32]float64
	ownRateAtLast float32
}

// flows sums the shards' requests by face and client.
func (c *coordinator) flows() map[flow]uint32 {
	sum := map[flow]uint32{}
	c.eachShard(func(m *mcpc) {
		for f, requests := range m.byFlow {
			sum[f] += requests
		}
	})
	return sum
}

// shifted reports whether the clients' shares of the load have changed by more
// than the threshold and chance, and returns them.
func (c *coordinator) shifted(flows map[flow]uint32) (bool, map[uint32]float64) {
	shares, total := map[uint32]float64{}, 0.0
	for f, requests := range flows {
		shares[f.client], total = shares[f.client]+float64(requests), total+float64(requests)
	}
	var moved float64
	for _, client := range slices.Sorted(maps.Keys(shares)) {
		shares[client] /= total
		moved += max(shares[client]-c.sharesAtLast[client], 0)
	}
	return total > 0 && moved > 2*c.threshold+2*math.Sqrt(float64(len(shares))/total), shares
}

// follow keeps this router in a partition, once an epoch.
func (c *coordinator) follow(now time.Duration) {
	if c.host.Holdings().Packets == 0 {
		c.choose(now, nil)
		return
	}
	flows := c.flows()
	// Every few epochs it looks anyway, for a centre may have lost its consumers.
	const epochsPerSurvey = 40
	shifted, shares := c.shifted(flows)
	// A router that has gained consumers may now be a centre itself.
	grown := c.chosen != c.host.Self() && c.profile.Rate > 4*c.ownRateAtLast
	if !c.surveying && (c.chosen == nil || shifted || grown || c.doubtful || now-c.surveyedAt >= epochsPerSurvey*c.epoch) {
		c.sharesAtLast, c.ownRateAtLast = shares, c.profile.Rate
		c.survey(now, flows)
	}
	c.renew(now)
}

func (c *coordinator) survey(now time.Duration, flows map[flow]uint32) {
	var asked []*scheme.Peer
	for i, p := range c.host.Peers() {
		if _, isClient := c.sharesAtLast[p.ID]; int(p.Link.Hops) <= c.radius && (isClient || p == c.chosen || i < askedNearby) {
			asked = append(asked, p)
		}
	}
	candidates, waiting := []candidate{{Peer: c.host.Self(), profile: c.profile, serves: true}}, len(asked)+1
	heard := func(now time.Duration) {
		if waiting--; waiting == 0 {
			c.decompose(now, flows, candidates[1:])
			c.surveying, c.surveyedAt = false, now
			center := pickCenter(candidates, c.chosen, c.threshold)
			c.doubtful = center != nil && center != c.chosen && center != c.host.Self() && len(flows) > 0 && c.sharesAtLast[center.ID] == 0
			c.choose(now, center)
		}
	}
	c.surveying = true
	for _, p := range asked {
		c.host.Call(p, message.Encode(kindProfile), func(now time.Duration, reply []byte, err error) {
			if found := (candidate{Peer: p}); err == nil && message.Decode(reply, &found.profile) == nil {
				candidates = append(candidates, found)
			}
			heard(now)
		})
	}
	heard(now)
}

// decompose is section III-B(1): a face's requests for a name are split equally
// among the clients behind the face. It then starts the counts afresh.
func (c *coordinator) decompose(now time.Duration, flows map[flow]uint32, candidates []candidate) {
	clientsBehind, facesOf := map[table.FaceID]float64{}, map[uint32][]table.FaceID{}
	for f := range flows {
		clientsBehind[f.face]++
		facesOf[f.client] = append(facesOf[f.client], f.face)
	}
	for i := range candidates {
		client := &candidates[i]
		slices.Sort(facesOf[client.ID])
		var loads [sampledNames]float64
		c.eachShard(func(m *mcpc) {
			for _, face := range facesOf[client.ID] {
				for k, hash := range client.Hashes {
					if requests := m.byName.Find(loadKey(hash, face)); requests != nil && hash != 0 {
						loads[k] += float64(*requests) / clientsBehind[face]
					}
				}
			}
		})
		for k, load := range loads {
			client.serves = client.serves || load > 0 && load >= float64(client.Rates[k])*(now-c.surveyedAt).Seconds()/2
		}
	}
	c.eachShard(func(m *mcpc) { m.loads = newLoads() })
}

// pickCenter runs P1 and then P2. The present centre's demand counts for a little
// more than it is, so that chance does not move a cache back and forth.
func pickCenter(candidates []candidate, present *scheme.Peer, threshold float64) *scheme.Peer {
	candidates = slices.DeleteFunc(candidates, func(c candidate) bool { return !(c.Rate > 0) })
	demand := func(c *candidate) float64 {
		if c.Peer == present {
			return float64(c.Rate) * (1 + 5*threshold)
		}
		return float64(c.Rate)
	}
	slices.SortFunc(candidates, func(a, b candidate) int { return cmp.Or(cmp.Compare(demand(&b), demand(&a)), a.Name.Compare(b.Name)) })
	var nearestCenter, nearest *scheme.Peer
	nearer := func(p, other *scheme.Peer) bool { return other == nil || p.Link.Cost < other.Link.Cost }
	for _, c := range candidates {
		// Equation 1: no earlier centre may be nearer.
		if c.serves && (nearestCenter == nil || !nearer(nearestCenter, c.Peer)) {
			return c.Peer
		}
		if c.IsCenter && nearer(c.Peer, nearestCenter) {
			nearestCenter = c.Peer
		}
		if nearer(c.Peer, nearest) {
			nearest = c.Peer
		}
	}
	return cmp.Or(nearestCenter, nearest)
}

func (c *coordinator) choose(now time.Duration, center *scheme.Peer) {
	if center == c.chosen {
		return
	}
	if c.chosen == c.host.Self() {
		c.dismiss(func(m *member) bool { return m.Peer == c.chosen })
	} else if c.chosen != nil {
		c.host.Call(c.chosen, message.Encode(kindLeave), func(time.Duration, []byte, error) {})
	}
	c.chosen, c.joined = center, nil
	c.renew(now)
}

// renew joins the chosen centre for one more lease, and gets any new placement.
func (c *coordinator) renew(now time.Duration) {
	holdings, center := c.host.Holdings(), c.chosen
	own := room{holdings.Packets, holdings.Bytes}
	if center == nil || center == c.host.Self() && c.admit(now, center, own) {
		return
	}
	if center == c.host.Self() {
		c.chosen = nil
		return
	}
	c.host.Call(center, message.Encode(kindJoin, own, c.joined.epochOrZero()), func(now time.Duration, reply []byte, err error) {
		if center != c.chosen {
			return
		}
		switch {
		case err != nil || len(reply) == 0 || reply[0] == joinRefused:
			c.chosen, c.joined = nil, nil
		case reply[0] == joinNothingPlaced:
			c.joined = nil
		case reply[0] == joinPlaced:
			c.joined, _ = decodePlacement(c.host, center, reply[1:]) // with none it acts as lce
		}
		c.joinedUntil = now + c.lease()
	})
}
