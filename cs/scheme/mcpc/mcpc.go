// Package mcpc is Multiple Clients Partition Caching (He, Jiang, Yang and Westphal).
//
// A client is a router with consumers. Every cache joins the partition of one
// client, its center, which places the partition's most wanted names on its nearest
// members and steers Interests to them.
package mcpc

import (
	"forwarderd/cs/scheme"
	"forwarderd/cs/scheme/tally"
	"forwarderd/table"
	"forwarderd/ulcheader"
)

// Definition describes the scheme.
func Definition() scheme.Definition {
	return scheme.Definition{
		Name: "mcpc", Summary: "Groups the caches round their consumers, and places each group's most wanted names", Evicts: scheme.ByValue,
		Params: []scheme.Param{
			{Name: "epoch", Summary: "Seconds between a center's looks at its demand", Default: 30, Min: 1, Max: 86400},
			{Name: "threshold", Summary: "The share by which demand must shift for a new placement or partition", Default: 0.1, Min: 0, Max: 1},
			{Name: "lambda", Summary: "The cost of placing one name, in link cost", Default: 0, Min: 0, Max: 1e9},
			{Name: "radius", Summary: "Hops within which a router looks for its center", Default: 8, Min: 1, Max: ulcheader.MaxHops},
		},
		New: newScheme, Coordinate: newCoordinator, NeedsDomain: true,
	}
}

// demand is what this router's own consumers want of one name.
type demand struct {
	requests   float32
	origin     ulcheader.Cost
	size       uint16
	generation uint16
}

// flow is one client's requests through one face.
type flow struct {
	face   table.FaceID
	client uint32
}

// loads is what other clients have asked of this router since it chose its center.
type loads struct {
	byFlow map[flow]uint32
	// byName counts each face's requests for a name.
	byName *tally.Table[uint32]
}

func newLoads() loads {
	return loads{map[flow]uint32{}, tally.New(func(requests *uint32) float32 { return float32(*requests) })}
}

func loadKey(hash uint32, face table.FaceID) uint64 { return uint64(hash) ^ uint64(face)*0x9e3779b1 }

const (
	maxFlows = 4096
	// placedValue outweighs any count of hits.
	placedValue = 1e12
)

type mcpc struct {
	scheme.Base
	domain  scheme.Domain
	revalue func()

	demands *tally.Table[demand]
	// Counts halve with each generation.
	generation uint16
	requests   uint64
	meanOrigin float64
	loads

	// led is the placement of this router's own partition, and joined that of
	// the one that it is a member of. Either may be nil.
	led, joined *placement
}

func newScheme(s scheme.Setup) scheme.Scheme {
	m := &mcpc{domain: s.Router.Domain(), revalue: s.Revalue, loads: newLoads()}
	m.demands = tally.New(m.aged)
	s.Metrics.Amount("names", "Names whose demand is counted.", m.demands.Len)
	return m
}

func (m *mcpc) aged(d *demand) float32 {
	if age := m.generation - d.generation; age != 0 {
		d.requests, d.generation = d.requests/float32(uint64(1)<<min(age, 63)), m.generation
	}
	return d.requests
}

// fromConsumer reports whether no router has counted an Interest yet.
func fromConsumer(h *ulcheader.Hints) bool {
	return !h.Has(ulcheader.FieldRouter | ulcheader.FieldDirect)
}

func (m *mcpc) want(s *scheme.Subject, requests, size int) *demand {
	m.requests += uint64(requests)
	d := m.demands.Enter(uint64(scheme.SharedHash(s.Name)))
	d.requests, d.size = m.aged(d)+float32(requests), uint16(size)
	return d
}

func (m *mcpc) OnInterest(i *scheme.Interest) {
	i.Renew = m.joined == nil
	if m.domain == nil || i.Hints.Has(ulcheader.FieldDirect) {
		return
	}
	client := m.domain.Self().ID
	if !fromConsumer(&i.Hints) {
		client = i.Hints.Router
		if f := (flow{i.From.ID, client}); len(m.byFlow) < maxFlows && m.domain.Peer(client) != nil {
			m.byFlow[f]++
			*m.byName.Enter(loadKey(scheme.SharedHash(i.Name), f.face))++
		}
	} else if i.Hit {
		m.want(&i.Subject, 1, i.Size).origin = i.Cost
	}
	if !i.Hit {
		i.Forward = ulcheader.Hints{Router: client, Present: ulcheader.FieldRouter}
		i.Redirect = scheme.Redirect{To: m.steer(scheme.SharedHash(i.Name)), Fetch: true}
	}
}

// Locate implements scheme.Locator.
func (m *mcpc) Locate(s *scheme.Subject) *scheme.Peer {
	if m.domain == nil {
		return nil
	}
	return m.steer(scheme.SharedHash(s.Name))
}

// steer returns the member to ask for a name, or nil.
func (m *mcpc) steer(hash uint32) *scheme.Peer {
	// The center has weighed each of its placements against the origin already.
	member := m.led.memberOf(hash)
	if member == nil {
		member = m.joined.memberOf(hash)
		if member != nil && float64(member.Link.Cost) > m.meanOrigin {
			return nil
		}
	}
	if member == m.domain.Self() {
		return nil
	}
	return member
}

func (m *mcpc) OnData(d *scheme.Data) {
	d.Cost = d.Hints.OriginCost
	if d.Server() != nil {
		// The way round by the member is not the way to the producer.
		d.Cost -= min(d.Server().Link.Cost, d.Cost)
	} else if m.meanOrigin == 0 {
		m.meanOrigin = float64(d.Cost)
	} else {
		m.meanOrigin += (float64(d.Cost) - m.meanOrigin) / 256
	}
	own := 0
	for i := range d.Asked {
		if fromConsumer(&d.Asked[i]) {
			own++
		}
	}
	if own == 0 {
		return
	}
	if wanted := m.want(&d.Subject, own, d.Size); d.Server() == nil || wanted.origin == 0 {
		wanted.origin = d.Cost
	} else {
		d.Cost = wanted.origin
	}
}

func (*mcpc) OnSend(s *scheme.Send) {
	s.Hints = ulcheader.Hints{OriginCost: s.Cost, Present: ulcheader.FieldOriginCost}
}

// Value is section III-B(3). With no bitmap all packets are equal, which is LRU.
func (m *mcpc) Value(p *scheme.Packet) float64 {
	switch {
	case m.joined == nil:
		return 0
	case m.joined.memberOf(scheme.SharedHash(p.Name)) == m.domain.Self():
		return placedValue * float64(len(p.Wire))
	case p.Newcomer:
		return -1
	}
	return float64(p.Hits)
}
