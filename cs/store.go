// Package cs is the Content Store: one Store for each shard, all bounded by one
// Capacity, and each divided into a partition for every prefix that chooses a
// caching scheme.
package cs

import (
	"math/rand/v2"
	"time"

	"forwarderd/cs/evict"
	"forwarderd/cs/scheme"
	"forwarderd/internal/container/arena"
	"forwarderd/internal/container/cacheline"
	"forwarderd/internal/container/critbit"
	"forwarderd/internal/container/slab"
	"forwarderd/internal/inspect"
	"forwarderd/ndn"
	"forwarderd/table"
	"forwarderd/ulcheader"
)

// ID names a cached packet until the store next changes. 0 is none.
type ID = slab.ID

// entry holds no pointers, so the collector never looks at the cache.
type entry struct {
	hash                 uint64
	freshUntil           time.Duration
	wire                 arena.Ref
	slot                 evict.Slot
	cost, ulc            ulcheader.Cost // the scheme's, and as the packet arrived
	hits                 uint32
	folder               folderID
	links                // in the folder, unless ordered
	nameAt, nameEnd      uint16
	partition            partitionID // 0 while the slot is free
	hasVersions, ordered bool        // see index
	standing             standing
	unsolicited          bool
}

func (s *Store) itemOf(id ID, e *entry) evict.Item {
	return evict.Item{Key: s.keyOf(e), Size: e.wire.Size(), ID: id}
}

// Switches turn off the two uses of a store. What is cached stays.
type Switches struct{ NoAdmit, NoServe bool }

// Store is one shard's part of the Content Store. It is not safe for concurrent use.
type Store struct {
	Switches
	// History, unless nil, hears why packets leave.
	History *inspect.History

	entries slab.Slab[entry]
	packets *arena.Arena
	index   index
	room    room
	// newest has the current version of each name that has versions, by its hash.
	newest map[uint64]ID

	key        table.HashKey
	domain     scheme.Domain
	routerID   uint32
	random     *rand.Rand
	partitions []*Partition // by partitionID, with gaps
	byPrefix   *table.PrefixMap[*Partition]
	lastUsed   *Partition
	// The entries after sorted, up to unsorted, may be in the wrong partition.
	sorted, unsorted ID
	nextTimer        time.Duration

	now time.Duration
	// offered describes the Data of the latest Insert.
	offered arrival
	// answered is the Interest of the latest hit.
	answered *scheme.Interest
	// These are here so that passing them to a scheme allocates nothing.
	described, newcomer scheme.Packet
}

// NewStore returns an empty store for one shard of a capacity. The domain may be nil.
func NewStore(capacity *Capacity, shard int, key table.HashKey, random *rand.Rand, choices []Choice, domain scheme.Domain) *Store {
	s := &Store{newest: map[uint64]ID{}, key: key, domain: domain, random: random, room: capacity.roomFor(shard), partitions: append(cacheline.Slice[*Partition](), nil)}
	s.routerID = max(uint32(key.Hash(nil)), 1)
	s.packets = arena.New(capacity.Limit().Bytes/int64(len(capacity.holdings)), func(owner ID, _, to arena.Ref) { s.entries.At(owner).wire = to })
	s.index.store, s.index.ordered = s, critbit.New(&s.index)
	s.index.folders = folders{byHash: &capacity.folders[shard], entries: &s.entries, key: key}
	s.Configure(choices)
	return s
}

// Name returns a view of a cached packet's name.
func (s *Store) Name(id ID) ndn.Name { return s.nameOf(s.entries.At(id)) }

// FreshUntil returns when a cached packet goes stale.
func (s *Store) FreshUntil(id ID) time.Duration { return s.entries.At(id).freshUntil }

func (s *Store) nameOf(e *entry) ndn.Name { return s.packets.Bytes(e.wire)[e.nameAt:e.nameEnd] }

// describe returns a cached packet as schemes see it, until the next call.
func (s *Store) describe(id ID) *scheme.Packet {
	e, p := s.entries.At(id), &s.described
	p.Wire = s.packets.Bytes(e.wire)
	p.Now, p.Name, p.Key = s.now, p.Wire[e.nameAt:e.nameEnd], s.keyOf(e)
	p.ID, p.Room = id, s.room.of(len(p.Wire))
	p.Cost, p.Hits, p.FreshUntil = e.cost, int(e.hits), e.freshUntil
	return p
}

// Find returns the first packet in canonical order that satisfies an Interest,
// and changes nothing that shows. The hash is that of the Interest's DataName.
func (s *Store) Find(now time.Duration, interest *ndn.Interest, hash uint64) ID {
	if s.NoServe {
		return 0
	}
	freshAt := anyTime
	if interest.MustBeFresh() {
		freshAt = now
	}
	name, digest := interest.DataName()
	if digest == nil && interest.CanBePrefix() {
		return s.index.firstUnder(name, hash, freshAt)
	}
	return s.index.find(name, hash, digest, freshAt)
}

// Hit completes the event for an Interest that a packet answers, and tells the
// scheme and the eviction policy. It returns the packet's partition and a view
// of the packet.
func (s *Store) Hit(id ID, event *scheme.Interest) (*Partition, []byte) {
	e := s.entries.At(id)
	if id > s.sorted && id <= s.unsorted {
		s.sort(id)
	}
	p, wire := s.partitions[e.partition], s.packets.Bytes(e.wire)
	s.lastUsed = p
	event.Name, event.Key = wire[e.nameAt:e.nameEnd], s.keyOf(e)
	event.Hit, event.Size, event.Cost = true, len(wire), e.cost
	p.outcomes.Hits++
	p.outcomes.HitBytes += uint64(len(wire))
	p.outcomes.SavedCost += uint64(e.ulc)
	e.hits = max(e.hits+1, e.hits)
	p.Scheme.OnInterest(event)
	if e.standing == superseded {
		// A request for the name is answered by whichever version comes first, and counts for the newest.
		id = s.newest[e.hash]
		if id == 0 || s.entries.At(id).partition != p.id {
			return p, wire
		}
		e = s.entries.At(id)
	}
	if event.Renew {
		p.renew(e.slot)
	}
	if !event.Ignore {
		s.answered = event
		p.policy.Hit(e.slot, evict.Item{Key: event.Key, Size: e.wire.Size(), ID: id})
	}
	return p, wire
}

// Miss tells the scheme of an Interest that the store did not answer.
func (s *Store) Miss(event *scheme.Interest) {
	p := s.PartitionOf(event.Name)
	p.outcomes.Misses++
	p.Scheme.OnInterest(event)
}

func (s *Store) remove(id ID) {
	e := s.entries.At(id)
	s.index.remove(id)
	s.partitions[e.partition].remove(e)
	if e.hasVersions && s.newest[e.hash] == id {
		delete(s.newest, e.hash)
	}
	s.room.refund(e.wire.Size())
	s.packets.Free(e.wire)
	s.entries.Free(id)
}

// Advance runs the schemes' timers and a bounded step of housekeeping. It ends
// the life of every view into the store.
func (s *Store) Advance(now time.Duration) {
	s.now = now
	if now >= s.nextTimer {
		s.runTimers(now)
	}
	s.sortSome()
	s.shrinkSome()
	s.packets.Compact()
	s.settle()
}

// NextDeadline returns when Advance should be called next.
func (s *Store) NextDeadline() time.Duration {
	if s.sorted < s.unsorted || s.mustShrink() {
		return 0
	}
	return s.nextTimer
}
