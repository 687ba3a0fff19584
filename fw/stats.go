package fw

import "forwarderd/cs"

type dropReason uint8

const (
	dropHopLimit dropReason = iota
	dropScope
	dropLoop
	dropNoRoute
	dropPITFull
	dropUnsolicited
	dropWrongFace
	dropStrayNack
	dropLocalFields
	dropTooLong
	dropFaceClosed
	dropShardBusy
	dropReasons
)

var dropNames = [dropReasons]string{
	dropHopLimit:    "hop_limit",
	dropScope:       "scope",
	dropLoop:        "loop",
	dropNoRoute:     "no_route",
	dropPITFull:     "pit_full",
	dropUnsolicited: "unsolicited",
	dropWrongFace:   "wrong_face",
	dropStrayNack:   "stray_nack",
	dropLocalFields: "local_fields",
	dropTooLong:     "too_long",
	dropFaceClosed:  "face_closed",
	dropShardBusy:   "shard_busy",
}

// Packets counts packets by Kind.
type Packets [3]uint64

// Add adds other's counts.
func (p *Packets) Add(other Packets) {
	for kind, n := range other {
		p[kind] += n
	}
}

// Detours counts redirected Interests.
type Detours struct {
	// Of those Sent, some were Answered, Refused or met with Silence.
	Sent, Answered, Refused, Silence uint64
	// Served counts the peers' Interests that this router answered.
	// Hits counts those that its store answered.
	Served, Hits uint64
	// Bytes is what the envelopes that it made added to their Data.
	Bytes uint64
}

func (d *Detours) add(o *Detours) {
	*d = Detours{d.Sent + o.Sent, d.Answered + o.Answered, d.Refused + o.Refused, d.Silence + o.Silence, d.Served + o.Served, d.Hits + o.Hits, d.Bytes + o.Bytes}
}

// Counters counts what has happened since the start.
type Counters struct {
	In, Out Packets
	Lookups cs.Lookups
	Detours Detours
	// Satisfied counts hits and PIT entries that got Data; Unsatisfied, the
	// entries that did not.
	Satisfied, Unsatisfied uint64
}

// Stats describes a shard, or the sum of a router's shards.
type Stats struct {
	Counters
	// Drops has an element for every reason, even at 0.
	Drops      map[string]uint64
	PITEntries int
	Store      cs.Stats
}

func (s *Shard) drop(reason dropReason) { s.drops[reason]++ }

// AddTo adds this shard's figures to a sum.
func (s *Shard) AddTo(sum *Stats) {
	sum.In.Add(s.counters.In)
	sum.Out.Add(s.counters.Out)
	sum.Lookups.Hits += s.counters.Lookups.Hits
	sum.Lookups.Misses += s.counters.Lookups.Misses
	if s.redirects != nil {
		sum.Detours.add((*Detours)(&s.redirects.Counters))
	}
	sum.Satisfied += s.counters.Satisfied
	sum.Unsatisfied += s.counters.Unsatisfied
	sum.PITEntries += s.pit.Len()
	if sum.Drops == nil {
		sum.Drops = map[string]uint64{}
	}
	for reason, n := range s.drops {
		sum.Drops[dropNames[reason]] += n
	}
	s.store.AddTo(&sum.Store)
}
