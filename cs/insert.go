package cs

import (
	"bytes"
	"cmp"
	"time"

	"forwarderd/cs/evict"
	"forwarderd/internal/inspect"
	"forwarderd/ndn"
	"forwarderd/ulcheader"
)

// Offer is Data that its scheme wants cached.
type Offer struct {
	Data *ndn.Data
	Hash uint64
	// Requests is how many requests the eviction policy is to count.
	Requests int
	// Cost is the scheme's.
	Cost, ULC  ulcheader.Cost
	FreshUntil time.Duration
	// MayBorrow lets Insert ask for another shard's room.
	MayBorrow bool
	// ByDigest is true if it was asked for only by its digest.
	ByDigest bool
	// Unsolicited is true if nobody asked for it.
	Unsolicited bool

	// Refusal is set by Insert if it leaves the Data out.
	Refusal inspect.Reason
}

// NoLender is Insert's result when it has done all it will.
const NoLender = -1

// Insert caches Data in its partition, unless the eviction policy refuses it or
// it cannot fit. If the room is to come from another shard, Insert returns that
// shard; the caller has it Lend, and offers the Data again with Requests 0.
func (s *Store) Insert(p *Partition, o *Offer) (lender int) {
	if s.NoAdmit || s.room.packets.Limit() == 0 {
		o.Refusal = s.Closed()
		return NoLender
	}
	wire, name := o.Data.Wire(), o.Data.Name()
	version := s.index.find(name, o.Hash, nil, anyTime)
	if same := s.identical(version, o); same != 0 {
		s.refresh(same, o)
		return NoLender
	}
	item, rank := evict.Item{Key: o.Hash, Size: len(wire)}, current
	if version != 0 && o.ByDigest {
		item.Key, rank = apartKey(o.Hash, wire), apart
	} else if version != 0 && int64(len(wire)) <= s.room.bytes.Limit() {
		s.supersede(version)
	}
	if o.Requests > 0 {
		p.policy.Requested(item.Key, o.Requests)
	}
	hits := max(o.Requests-1, 0)
	if p.valuer != nil {
		n := &s.newcomer
		n.Now, n.Name, n.Key, n.Wire, n.Room = s.now, name, item.Key, wire, s.room.of(len(wire))
		n.Cost, n.Hits, n.FreshUntil, n.Newcomer = o.Cost, hits, o.FreshUntil, true
	}
	s.offered = arrival{o.FreshUntil, o.Unsolicited}
	evictions := s.room.evictions
	made, lender := s.makeRoom(p, item, o.MayBorrow)
	if !made {
		o.Refusal = s.whyNoRoom(len(wire))
		return lender
	}
	s.room.spend(len(wire))

	id, e := s.entries.New()
	ref, stored := s.packets.Alloc(id, len(wire))
	copy(stored, wire)
	nameAt := uint16(o.Data.NameOffset())
	*e = entry{}
	e.hash, e.freshUntil, e.wire, e.cost, e.ulc = o.Hash, o.FreshUntil, ref, o.Cost, o.ULC
	e.hits, e.nameAt, e.nameEnd, e.standing = uint32(hits), nameAt, nameAt+uint16(len(name)), rank
	e.unsolicited = o.Unsolicited
	// Making room may have evicted the version, so the index looks for it again.
	s.index.add(id, version != 0)
	item.ID = id
	// For the moment the newcomer describes the cached packet, which spares doing so again.
	s.newcomer.ID, s.newcomer.Newcomer = id, false
	p.add(e, item)
	s.newcomer.ID = 0
	p.outcomes.Admitted++
	if s.room.evictions != evictions {
		s.prefetchVictim(p)
	}
	return NoLender
}

func (s *Store) whyNoRoom(size int) inspect.Reason {
	if int64(size) > s.room.bytes.Limit() {
		return cmp.Or(s.Closed(), inspect.TooLarge)
	}
	return inspect.Outranked
}

// identical returns the cached copy of an offer, given any packet of its name.
func (s *Store) identical(version ID, o *Offer) ID {
	if version == 0 {
		return 0
	}
	e := s.entries.At(version)
	if bytes.Equal(s.packets.Bytes(e.wire), o.Data.Wire()) {
		return version
	}
	if !e.hasVersions {
		return 0
	}
	digest := o.Data.Digest()
	return s.index.find(o.Data.Name(), o.Hash, digest[:], anyTime)
}

func (s *Store) refresh(id ID, o *Offer) {
	e := s.entries.At(id)
	e.freshUntil, e.cost, e.ulc = max(e.freshUntil, o.FreshUntil), o.Cost, o.ULC
	e.unsolicited = e.unsolicited && o.Unsolicited
	s.index.refreshed(id)
	switch p := s.partitions[e.partition]; {
	case e.standing == superseded && o.ByDigest:
		s.setStanding(id, apart)
	case e.standing == superseded: // the producer has gone back to it
		s.supersede(id)
		s.setStanding(id, current)
		s.noteVersion(id, e)
	case p.valuer != nil:
		p.valuer.revalue(e.slot, id)
	default:
		p.policy.Hit(e.slot, s.itemOf(id, e))
	}
}

type arrival struct {
	freshUntil  time.Duration
	unsolicited bool
}

// policyFacts is an evict.Facts.
type policyFacts struct{ store *Store }

func (f policyFacts) Now() time.Duration { return f.store.now }

func (f policyFacts) Arrival(id ID) (freshUntil time.Duration, unsolicited bool) {
	if id == 0 {
		return f.store.offered.freshUntil, f.store.offered.unsolicited
	}
	e := f.store.entries.At(id)
	return e.freshUntil, e.unsolicited
}
