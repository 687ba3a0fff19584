package mcpc

import (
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

// join is a member's request for one more lease.
type join struct {
	Room room
	// Epoch is that of the placement which it has.
	Epoch uint32
	// Report is the number of its client's latest report, and Rate that client's requests a second.
	Report uint32
	Rate   float32
}

// member keeps this router's cache in the partition of one center.
type member struct {
	*router
	client    *client
	ownCenter *center

	// center is nil while it has none.
	center    *scheme.Peer
	placement *placement
	leaseEnd  time.Duration

	surveying bool
	// surveyPause doubles with each survey, since the first see too few requests to be sure.
	surveyPause time.Duration
	// These are as they stood at the last survey.
	surveyedAt   time.Duration
	clientShares map[uint32]float64
	ownRate      float32
}

// placementAt returns the placement that holds, if any.
func (m *member) placementAt(now time.Duration) *placement {
	if m.center == m.Self() {
		m.placement = m.ownCenter.placement
	} else if m.placement != nil && (now >= m.leaseEnd || !m.Up(m.center)) {
		m.center, m.placement = nil, nil
	}
	return m.placement
}

func (m *member) onChanged(now time.Duration, from *scheme.Peer) {
	if same(from, m.center) {
		m.renew(now)
	}
}

// flows sums the shards' requests by face and client.
func (m *member) flows() map[flow]uint32 {
	sum := map[flow]uint32{}
	m.eachShard(func(shard *mcpc) {
		for f, requests := range shard.byFlow {
			sum[f] += requests
		}
	})
	return sum
}

// shifted reports whether the clients' shares of the load have changed by more
// than the threshold and chance, and returns them.
func (m *member) shifted(flows map[flow]uint32) (bool, map[uint32]float64) {
	shares, total := map[uint32]float64{}, 0.0
	for f, requests := range flows {
		shares[f.client], total = shares[f.client]+float64(requests), total+float64(requests)
	}
	var moved float64
	for _, client := range slices.Sorted(maps.Keys(shares)) {
		shares[client] /= total
		moved += max(shares[client]-m.clientShares[client], 0)
	}
	return total > 0 && moved > 2*m.threshold+2*math.Sqrt(float64(len(shares))/total), shares
}

// keepPartition keeps this router in a partition, once an epoch.
func (m *member) keepPartition(now time.Duration) {
	if m.Holdings().Packets == 0 {
		m.choose(now, nil)
		return
	}
	flows := m.flows()
	shifted, shares := m.shifted(flows)
	// A router that has gained consumers may now be a center itself.
	grown := m.center != m.Self() && m.client.profile.Rate > 4*m.ownRate
	if m.center == nil || shifted || grown {
		m.surveyPause = 0
	}
	// It never stops looking, for a center may have lost its consumers.
	const mostEpochs = 40
	if !m.surveying && now-m.surveyedAt >= m.surveyPause {
		m.surveyPause = min(max(2*m.surveyPause, m.epoch/2), mostEpochs*m.epoch)
		m.clientShares, m.ownRate = shares, m.client.profile.Rate
		m.survey(now, flows)
	}
	m.renew(now)
}

func (m *member) survey(now time.Duration, flows map[flow]uint32) {
	var asked []*scheme.Peer
	for i, p := range m.Peers() {
		if _, isClient := m.clientShares[p.ID]; int(p.Link.Hops) <= m.radius && (isClient || same(p, m.center) || i < askedNearby) {
			asked = append(asked, p)
		}
	}
	candidates, waiting := []candidate{{Peer: m.Self(), profile: m.client.profile, serves: true}}, len(asked)+1
	heard := func(now time.Duration) {
		waiting--
		if waiting == 0 {
			m.decompose(now, flows, candidates[1:])
			m.surveying, m.surveyedAt = false, now
			m.choose(now, pickCenter(candidates, m.center, m.threshold))
		}
	}
	m.surveying = true
	for _, p := range asked {
		m.Call(p, message.Encode(kindProfile), func(now time.Duration, reply []byte, err error) {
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
func (m *member) decompose(now time.Duration, flows map[flow]uint32, candidates []candidate) {
	clientsBehind, facesOf := map[table.FaceID]float64{}, map[uint32][]table.FaceID{}
	for f := range flows {
		clientsBehind[f.face]++
		facesOf[f.client] = append(facesOf[f.client], f.face)
	}
	for i := range candidates {
		client := &candidates[i]
		slices.Sort(facesOf[client.ID])
		var loads [sampledNames]float64
		m.eachShard(func(shard *mcpc) {
			for _, face := range facesOf[client.ID] {
				for k, hash := range client.Hashes {
					if requests := shard.byName.Find(loadKey(hash, face)); requests != nil && hash != 0 {
						loads[k] += float64(*requests) / clientsBehind[face]
					}
				}
			}
		})
		for k, load := range loads {
			client.serves = client.serves || load > 0 && load >= float64(client.Rates[k])*(now-m.surveyedAt).Seconds()/2
		}
	}
	m.eachShard(func(shard *mcpc) { shard.loads = newLoads() })
}

func (m *member) choose(now time.Duration, center *scheme.Peer) {
	if same(center, m.center) {
		return
	}
	if m.center == m.Self() {
		m.ownCenter.removeMember(m.center)
	} else if m.center != nil {
		m.tell(m.center, kindLeave)
	}
	m.center, m.placement = center, nil
	m.renew(now)
}

// renew joins the center for one more lease, and gets any new placement.
func (m *member) renew(now time.Duration) {
	holdings, center := m.Holdings(), m.center
	request := join{room{holdings.Packets, holdings.Bytes}, m.placement.epochOrZero(), m.client.reportNumber, m.client.profile.Rate}
	switch center {
	case nil:
	case m.Self():
		admitted := m.ownCenter.admit(now, center, request.Room)
		if admitted == nil {
			m.center = nil
		}
	default:
		m.Call(center, message.Encode(kindJoin, request), func(now time.Duration, reply []byte, err error) {
			if same(center, m.center) {
				m.onJoined(now, reply, err)
			}
		})
	}
}

func (m *member) onJoined(now time.Duration, reply []byte, err error) {
	switch {
	case err != nil || len(reply) == 0 || reply[0] == joinRefused:
		m.center, m.placement = nil, nil
	case reply[0] == joinNothingPlaced:
		m.placement = nil
	case reply[0] == joinPlaced:
		m.placement, _ = decodePlacement(m, m.center, reply[1:]) // with none it acts as lce
	}
	m.leaseEnd = now + m.lease()
}
