// Package inspect holds what a router tells its operator about single names and
// packets: explanations, listings of the cache, and captures.
package inspect

import (
	"forwarderd/ndn"
	"forwarderd/table"
)

// Prefix starts the names of the management requests for all this. The verb and
// a component that nobody else can guess follow it.
var Prefix = ndn.MustParseName("/localhost/nfd/inspect")

// Query describes an Interest.
type Query struct {
	Name        ndn.Name `json:"name"`
	CanBePrefix bool     `json:"can_be_prefix"`
	MustBeFresh bool     `json:"must_be_fresh"`
}

// Explanation is what an Interest would meet at one router.
type Explanation struct {
	Router ndn.Name `json:"router"`
	Query

	// Route is the prefix of the FIB entry, or nil.
	Route    *ndn.Name `json:"route"`
	NextHops []NextHop `json:"next_hops"`
	Strategy string    `json:"strategy"`

	Scheme       string   `json:"scheme"`
	SchemePrefix ndn.Name `json:"scheme_prefix"`
	// Evict is "" for a scheme that ranks packets by their value.
	Evict string `json:"evict,omitempty"`

	Pending bool `json:"pending"`
	// Downstreams wait for the name, and Upstreams have been asked for it.
	Downstreams []table.FaceID `json:"downstreams,omitempty"`
	Upstreams   []Upstream     `json:"upstreams,omitempty"`

	// Cached is true if the store would answer. It may hold a Packet that would not do.
	Cached bool    `json:"cached"`
	Packet *Packet `json:"packet,omitempty"`
	// Tier is memory or disk, if it is Cached. Disk is nil for a router that has none.
	Tier string  `json:"tier,omitempty"`
	Disk *OnDisk `json:"disk,omitempty"`
	// NextEvicted is nil while there is room.
	NextEvicted *Packet `json:"next_evicted,omitempty"`
	// Reason is a fixed word for why the store would not answer, and Why says it for people.
	Reason string `json:"reason,omitempty"`
	Why    string `json:"why,omitempty"`
	// Neighbor is the router of the domain that a miss would be sent to.
	Neighbor ndn.Name `json:"neighbor,omitempty"`
}

// NextHop is one of a route's faces.
type NextHop struct {
	Face   table.FaceID `json:"face"`
	Name   string       `json:"name,omitempty"`
	Remote string       `json:"remote"`
	Cost   uint64       `json:"cost"`
	Local  bool         `json:"local"`
	// State is up or down, and Fault says why it is down.
	State string `json:"state"`
	Fault string `json:"fault,omitempty"`
}

// FirstHop returns the cheapest next hop that is up, other than one face, or nil.
func (e *Explanation) FirstHop(except table.FaceID) *NextHop {
	for i := range e.NextHops {
		if hop := &e.NextHops[i]; hop.State == "up" && hop.Face != except {
			return hop
		}
	}
	return nil
}

// Upstream is a face on which an Interest has gone out.
type Upstream struct {
	Face     table.FaceID `json:"face"`
	WaitedMs int64        `json:"waited_ms"`
	Nack     string       `json:"nack,omitempty"`
}

// Packet is cached Data.
type Packet struct {
	Name ndn.Name `json:"name"`
	Size int      `json:"size"`
	// FreshForMs is negative by how long it has been stale.
	FreshForMs int64 `json:"fresh_for_ms"`
	Hits       int   `json:"hits"`
	// Value is what its scheme thinks each of its bytes worth, if the scheme has values.
	Value *float64 `json:"value,omitempty"`
}

// OnDisk is what the disk tier has for an Interest.
type OnDisk struct {
	State    string `json:"state"`
	OptedOut bool   `json:"opted_out,omitempty"`
	// Answers is false if there is no Packet, or it would not do.
	Answers bool    `json:"answers"`
	Packet  *Packet `json:"packet,omitempty"`
}

// SetDisk takes what the disk tier has, which is asked when memory misses.
func (e *Explanation) SetDisk(d *OnDisk) {
	d.Answers = d.Answers && e.Reason != ServingOff.String()
	e.Disk = d
	switch {
	case e.Cached:
	case d.Answers:
		e.Cached, e.Tier, e.Reason, e.Why, e.Neighbor = true, "disk", "", "", nil
	case d.Packet != nil && d.Packet.FreshForMs <= 0 && e.MustBeFresh && e.Packet == nil:
		e.SetReason(Stale)
	}
}

// SetReason fills in Reason and Why.
func (e *Explanation) SetReason(r Reason) { e.Reason, e.Why = r.String(), reasons[r].sentence }

// Hop is one router's part of a trace.
type Hop struct {
	// Explanation is nil if no router of the domain has answered.
	*Explanation
	// Via is the next hop that the trace takes from it, or nil.
	Via         *NextHop `json:"via,omitempty"`
	RoundTripMs float64  `json:"round_trip_ms"`
	// Failure is one of the words below, if there is no Explanation.
	Failure string `json:"failure,omitempty"`
}

// Why a trace ends.
const (
	// Outside is a forwarder that has refused the question, as all do that are in no domain.
	Outside = "outside"
	Silence = "silence"
	// NoDomain means that the router which was to ask has no key.
	NoDomain = "no_domain"
)
