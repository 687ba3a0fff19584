package domain

import (
	"cmp"
	"sync/atomic"
	"time"

	"forwarderd/cs/scheme"
	"forwarderd/internal/delay"
	"forwarderd/table"
	"forwarderd/ulcheader"
)

// Reach says whether a peer answers.
type Reach uint32

// Degrees of reach.
const (
	Unknown Reach = iota
	Up
	Silent
	NoRoute
)

func (r Reach) String() string { return [...]string{"unknown", "up", "silent", "no_route"}[r] }

// Route is a peer, and how it is known.
type Route struct {
	scheme.Peer
	// Via is the face by which discovery reaches it. If it is 0, the FIB has to.
	Via table.FaceID
	// Run changes when a discovered peer restarts.
	Run uint32
	// Measured is true if its cost is a delay.
	Measured bool
}

// Member is a peer and what is known of it. Any goroutine may use it. When its
// Route changes, a new Member takes over its Contact.
type Member struct {
	Route
	*Contact
	// Face is where its packets seem to come from.
	Face table.Face
}

func newMember(r Route, contact *Contact) *Member {
	m := &Member{Route: r, Contact: contact}
	m.Face = table.Face{ID: table.DetourFace, Link: r.Link, Transport: &m.Peer}
	return m
}

func (m *Member) has(r *Route) bool {
	return m.Name.Equal(r.Name) && m.Link == r.Link && m.Cache == r.Cache && m.Via == r.Via && m.Run == r.Run &&
		m.Measured == r.Measured && m.Discovered == r.Discovered
}

// Contact is what messages have shown of a peer.
type Contact struct {
	reach                  atomic.Uint32
	needsCheck, takesShort atomic.Bool
	// offset turns this router's time into the peer's clock; 0 is unknown.
	offset    atomic.Int64
	roundTrip atomic.Int64
	// key is the one that the peer was last seen to have.
	key   atomic.Pointer[Key]
	delay delay.Meter
}

// Reach returns the peer's state.
func (c *Contact) Reach() Reach { return Reach(c.reach.Load()) }

// SetReach changes it, and returns what it was.
func (c *Contact) SetReach(r Reach) Reach { return Reach(c.reach.Swap(uint32(r))) }

// RoundTrip returns the smoothed time of a call, or 0.
func (c *Contact) RoundTrip() time.Duration { return time.Duration(c.roundTrip.Load()) }

// ObserveRoundTrip takes a sample.
func (c *Contact) ObserveRoundTrip(now, sample time.Duration) {
	old := cmp.Or(c.RoundTrip(), sample)
	c.roundTrip.Store(int64(old + (sample-old)/4))
	c.delay.ObserveEcho(now, sample)
}

func (c *Contact) measuredCost() ulcheader.Cost { return c.delay.Cost() }

// Patience is how long to wait for an answer that needs nobody else.
func (c *Contact) Patience() time.Duration {
	if c.RoundTrip() == 0 {
		return time.Second
	}
	return min(4*c.RoundTrip()+50*time.Millisecond, clockTolerance)
}
