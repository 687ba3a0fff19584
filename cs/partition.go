package cs

import (
	"slices"
	"time"

	"forwarderd/cs/evict"
	"forwarderd/cs/scheme"
	"forwarderd/internal/container/cacheline"
	"forwarderd/ndn"
	"forwarderd/table"
)

// stepSize bounds the packets that one Advance moves or evicts.
const stepSize = 512

type partitionID uint16

// Lookups counts Interests by whether the store answered them.
type Lookups struct{ Hits, Misses uint64 }

// Outcomes counts what has happened to a prefix under one scheme.
type Outcomes struct {
	Lookups
	Admitted uint64
	// HitBytes sums the sizes of the hits, and SavedCost the upstream link
	// costs, in thousandths, that their packets had arrived with.
	HitBytes, SavedCost uint64
}

// Partition is the packets of one caching choice, in one shard.
type Partition struct {
	_ cacheline.Pad
	// Scheme is this shard's instance of the chosen scheme.
	Scheme scheme.Scheme

	id     partitionID
	tag    uint32 // the same in every shard, and never 0
	choice Choice
	policy evict.Policy
	valuer valuer // the policy, if the scheme says what packets are worth
	// oldVersions queues the superseded packets, of which there are so many. It is nil until needed.
	oldVersions evict.Policy
	superseded  int
	metrics     scheme.Metrics
	used        Usage
	changes     uint64
	timerAt     time.Duration
	// retired is set when the choice is gone and the packets are moving out.
	retired bool

	outcomes *Outcomes            // of the current scheme
	byScheme map[string]*Outcomes // of every scheme that the prefix has had
}

// Len counts the partition's packets.
func (p *Partition) Len() int { return int(p.used.Packets) }

// SchemeName returns that of the chosen scheme.
func (p *Partition) SchemeName() string { return p.choice.Scheme.Name }

func (p *Partition) add(e *entry, item evict.Item) {
	holder := p.policy
	if e.standing == superseded {
		if p.oldVersions == nil {
			fifo, _ := evict.Lookup("fifo")
			p.oldVersions = fifo.New(nil)
		}
		holder = p.oldVersions
		p.superseded++
	}
	e.partition, e.slot = p.id, holder.Add(item)
	p.used.add(item.Size, +1)
	p.changes++
}

func (p *Partition) remove(e *entry) {
	if e.standing == superseded {
		p.oldVersions.Remove(e.slot)
		p.superseded--
	} else {
		p.policy.Remove(e.slot)
	}
	p.used.add(e.wire.Size(), -1)
	p.changes++
	e.partition = 0
}

// victim returns the packet to evict from a partition that has any.
func (p *Partition) victim() ID {
	if p.superseded > 0 {
		return p.oldVersions.Victim()
	}
	return p.policy.Victim()
}

// lowest returns the victim's density. The partition must have a valuer, and packets.
func (p *Partition) lowest() float32 {
	if p.superseded > 0 {
		return 0
	}
	return p.valuer.lowest()
}

func (p *Partition) renew(slot evict.Slot) {
	if r, ok := p.valuer.(*ranking); ok {
		r.renew(slot)
	}
}

// PartitionOf returns the partition of the longest chosen prefix of a name.
func (s *Store) PartitionOf(name ndn.Name) *Partition {
	s.lastUsed, _ = s.byPrefix.Longest(name)
	return s.lastUsed
}

// Configure applies choices from Resolve. Cached packets stay, and move to the
// partitions where they now belong over the following calls of Advance.
func (s *Store) Configure(choices []Choice) {
	old := s.byPrefix
	s.byPrefix = table.NewPrefixMap[*Partition](s.key)
	for _, p := range s.partitions {
		if p != nil {
			p.retired = true
		}
	}
	reshaped := old == nil || old.Len() != len(choices)
	for _, choice := range choices {
		var p *Partition
		if old != nil {
			p, _ = old.Get(choice.Prefix)
		}
		if p == nil || p.choice.Evict.Name != choice.Evict.Name || p.valuer != nil && !p.choice.SameScheme(&choice) {
			p, reshaped = s.newPartition(choice, p), true
		}
		s.choose(p, choice)
		s.byPrefix.Set(choice.Prefix, p)
		s.lastUsed = p
	}
	if reshaped {
		s.resort()
	}
	s.dropRetired()
}

// newPartition makes a partition, carrying on from a predecessor if there is one.
func (s *Store) newPartition(choice Choice, predecessor *Partition) *Partition {
	p := &Partition{tag: scheme.SharedHash(choice.Prefix), byScheme: map[string]*Outcomes{}}
	if predecessor != nil {
		*p = *predecessor
	}
	p.used, p.valuer, p.oldVersions, p.superseded = Usage{}, nil, nil, 0
	switch choice.Scheme.Evicts {
	case scheme.ByPolicy:
		p.policy = choice.Evict.New(s.random)
		if informed, ok := p.policy.(evict.Informed); ok {
			informed.Use(policyFacts{s})
		}
	case scheme.ByValue, scheme.ByKnapsack:
		p.valuer = &ranking{store: s, partition: p}
		p.policy = p.valuer
	case scheme.BySelf: // its policy comes with its instance
	}
	if gap := slices.Index(s.partitions[1:], nil); gap >= 0 {
		p.id = partitionID(1 + gap)
	} else {
		p.id, s.partitions = partitionID(len(s.partitions)), append(s.partitions, nil)
	}
	s.partitions[p.id] = p
	return p
}

// choose keeps the running scheme, and what it has learnt, if it is unchanged.
func (s *Store) choose(p *Partition, choice Choice) {
	name := choice.Scheme.Name
	if !p.choice.SameScheme(&choice) {
		p.metrics = nil
		p.Scheme = choice.Scheme.New(scheme.Setup{Params: choice.Params, Rand: s.random, Router: routerView{s}, Metrics: &p.metrics, Revalue: s.resort, Store: storeView{s}})
		if choice.Scheme.Evicts == scheme.BySelf {
			p.valuer = &selfEviction{p.Scheme.(scheme.Evictor), s}
			p.policy = p.valuer
		}
		p.timerAt, s.nextTimer = 0, 0
	}
	if p.byScheme[name] == nil {
		p.byScheme[name] = &new(struct {
			_ cacheline.Pad
			Outcomes
		}).Outcomes
	}
	p.choice, p.outcomes, p.retired = choice, p.byScheme[name], false
}

// routerView is a scheme.Router.
type routerView struct{ store *Store }

func (v routerView) ID() uint32 { return v.store.routerID }

func (v routerView) Domain() scheme.Domain { return v.store.domain }

func (v routerView) Packets() int {
	if limit := v.store.room.capacity.Limit(); limit.Bytes > 0 && !v.store.NoAdmit {
		return int(limit.Packets)
	}
	return 0
}

func (s *Store) resort() { s.sorted, s.unsorted = 0, s.entries.Last() }

// sortSome takes a step through the entries that may be in the wrong partition,
// or have the wrong value.
func (s *Store) sortSome() {
	if s.sorted == s.unsorted {
		return
	}
	for range min(s.unsorted-s.sorted, stepSize) {
		s.sorted++
		if s.entries.At(s.sorted).partition != 0 {
			s.sort(s.sorted)
		}
	}
	s.dropRetired()
}

func (s *Store) sort(id ID) {
	e := s.entries.At(id)
	if right := s.PartitionOf(s.nameOf(e)); right.id != e.partition {
		s.partitions[e.partition].remove(e)
		right.add(e, s.itemOf(id, e))
	} else if right.valuer != nil && e.standing != superseded {
		right.valuer.revalue(e.slot, id)
	}
}

func (s *Store) dropRetired() {
	for id, p := range s.partitions {
		if p != nil && p.retired && p.Len() == 0 {
			s.partitions[id] = nil
		}
	}
}

func (s *Store) runTimers(now time.Duration) {
	s.nextTimer = table.Never
	for _, p := range s.partitions {
		if p == nil || p.retired {
			continue
		}
		if p.timerAt <= now {
			p.timerAt = p.Scheme.OnTimer(now)
		}
		s.nextTimer = min(s.nextTimer, p.timerAt)
	}
}
