// Package domain is a router's view of its cooperation domain: the key, the
// peers, and the authenticated envelopes that pass between them.
package domain

import (
	"fmt"
	"sync/atomic"
	"time"

	"forwarderd/cs/scheme"
	"forwarderd/ndn"
	"forwarderd/table"
)

// Limits on a domain.
const (
	MinKeySize = 16
	MaxPeers   = 4096
	// MaxName leaves room for the rest of an envelope.
	MaxName = 512
)

// Config describes a domain from one of its routers.
type Config struct {
	Name ndn.Name
	Key  []byte
	// KeyOverlap is how long the key before it is still accepted.
	KeyOverlap time.Duration
	// Peers are those that the operator has listed. Their IDs are filled in.
	Peers []scheme.Peer
	// Discover has the router find others over its faces.
	Discover bool
	// Measure replaces the costs of listed peers by their delays.
	Measure bool
}

// Check reports names that cannot be told apart, or are too long.
func (c *Config) Check() error {
	if len(c.Peers) > MaxPeers {
		return fmt.Errorf("a router has at most %d neighbors", MaxPeers)
	}
	names := map[uint32]ndn.Name{}
	for _, p := range append([]scheme.Peer{{Name: c.Name}}, c.Peers...) {
		id := scheme.SharedHash(p.Name)
		switch other, taken := names[id]; {
		case len(p.Name) == 0 || len(p.Name) > MaxName:
			return fmt.Errorf("a router's name must have from 1 to %d bytes", MaxName)
		case taken && other.Equal(p.Name):
			return fmt.Errorf("two routers are named %s", p.Name)
		case taken:
			return fmt.Errorf("the names %s and %s have the same hash; change one", other, p.Name)
		}
		names[id] = p.Name
	}
	return nil
}

// Fault is a reason to reject a message.
type Fault uint8

// Faults.
const (
	Malformed Fault = iota
	Oversized
	BadSignature
	Replayed
	UnknownPeer
	Faults = iota
)

func (f Fault) Error() string {
	return [...]string{"malformed", "oversized", "bad_signature", "replayed", "unknown_peer"}[f]
}

// Domain is safe for concurrent use, but only one goroutine at a time may call the
// methods that change it: Configure, SetDiscovered and Advance.
type Domain struct {
	Loans Loans
	Parts Parts

	self scheme.Peer
	// origin makes this run's clock unlike any other's.
	origin time.Duration
	// unlisted stands for the routers that have the key and are not members.
	unlisted *Member

	config     Config
	discovered []Route
	links      map[table.FaceID]bool
	view       atomic.Pointer[view]
	keys       atomic.Pointer[Keys]

	checksDue atomic.Bool
	rejected  [Faults]atomic.Uint64
}

// New takes a Config that passes Check, and a random number.
func New(c Config, random uint64) *Domain {
	d := &Domain{
		self: scheme.Peer{Name: c.Name, ID: scheme.SharedHash(c.Name), Cache: true}, origin: time.Duration(random>>3 | 1<<61),
		unlisted: newMember(Route{}, &Contact{}),
	}
	d.view.Store(&view{})
	d.keys.Store(&Keys{Current: &Key{Secret: c.Key}})
	d.Configure(0, c)
	return d
}

// Configure takes a Config that passes Check, and has the router's name.
func (d *Domain) Configure(now time.Duration, c Config) {
	d.config = c
	d.keys.Store(d.Keys().replaced(now, c.Key))
	if !c.Discover {
		d.discovered, d.links = nil, nil
	}
	d.rebuildView()
	d.Advance(now)
}

// SetDiscovered takes the routers that discovery has found, and the faces that lead to them.
func (d *Domain) SetDiscovered(routes []Route, links map[table.FaceID]bool) {
	d.discovered, d.links = routes, links
	d.rebuildView()
}

// Advance retires the previous key when that is due, and takes up measured costs.
func (d *Domain) Advance(now time.Duration) {
	if keys := d.Keys(); keys.Previous != nil && now >= keys.changedAt+d.config.KeyOverlap {
		d.keys.Store(&Keys{Current: keys.Current})
	}
	if d.config.Measure && len(d.config.Peers) > 0 {
		d.rebuildView()
	}
}

// Keys returns those that are accepted.
func (d *Domain) Keys() *Keys { return d.keys.Load() }

// Self implements scheme.Domain.
func (d *Domain) Self() *scheme.Peer { return &d.self }

// Up implements scheme.Domain.
func (d *Domain) Up(p *scheme.Peer) bool {
	m := d.Member(p.ID)
	if m != nil && m.Reach() == Unknown {
		d.RequestCheck(m)
	}
	return m != nil && m.Reach() == Up
}

// RequestCheck asks the agent to find out whether a peer answers.
func (d *Domain) RequestCheck(m *Member) {
	if !m.needsCheck.Load() {
		m.needsCheck.Store(true)
		d.checksDue.Store(true)
	}
}

// TakeChecks returns the peers for which a check was requested since the last call.
func (d *Domain) TakeChecks() (due []*Member) {
	requested := d.checksDue.Swap(false)
	if !requested {
		return nil
	}
	for _, m := range d.Members() {
		needed := m.needsCheck.Swap(false)
		if needed {
			due = append(due, m)
		}
	}
	return due
}

// Reject counts a message that is dropped.
func (d *Domain) Reject(f Fault) { d.rejected[f].Add(1) }

// Rejected returns that count.
func (d *Domain) Rejected(f Fault) uint64 { return d.rejected[f].Load() }
