package discovery

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"forwarderd/internal/coop/domain"
	"forwarderd/table"
)

const (
	maxRecords = 2 * domain.MaxPeers
	// recordsPerHello is in bytes, and keeps most hellos from being fragmented.
	recordsPerHello = 1100
	// A record is kept for a while after its router was last reachable, as links come back.
	unreachableLife = 10 * time.Minute
)

// stored is a record, and what this router knows about it.
type stored struct {
	record
	// serial rises with each change to the database.
	serial uint64
	source identity
	// lostAt is when it became unreachable, or Never.
	lostAt time.Duration
}

type database struct {
	records   map[uint32]*stored
	serial    uint64
	nextSweep time.Duration
}

func (d *database) put(now time.Duration, r record, source identity) {
	s := d.records[r.ID]
	if s == nil {
		s = &stored{lostAt: now}
		d.records[r.ID] = s
	}
	s.record, s.source = r, source
	d.announce(s)
}

func (d *database) announce(s *stored) {
	d.serial++
	s.serial = d.serial
}

// since returns the next few records that a neighbor lacks, and the serial that they reach.
func (d *database) since(serial uint64, to identity) (records []record, reached uint64) {
	if serial == d.serial {
		return nil, serial
	}
	var news []*stored
	for _, s := range d.records {
		if s.serial > serial && s.source != to {
			news = append(news, s)
		}
	}
	slices.SortFunc(news, func(a, b *stored) int { return cmp.Compare(a.serial, b.serial) })
	room := recordsPerHello
	for _, s := range news {
		room -= s.size()
		if room < 0 && len(records) > 0 {
			return records, s.serial - 1
		}
		records = append(records, s.record)
	}
	return records, d.serial
}

// forgetSource lets a neighbor be sent its own news again, which it may have dropped while it was cut off.
func (d *database) forgetSource(neighbor identity) {
	for _, s := range d.records {
		if s.source == neighbor {
			s.source = identity{}
		}
	}
}

// markReachable announces again the records that other routers may have forgotten.
func (d *database) markReachable(now time.Duration, reached map[uint32]bool) {
	for _, id := range slices.Sorted(maps.Keys(d.records)) {
		s := d.records[id]
		if !reached[id] {
			s.lostAt = min(s.lostAt, now)
			continue
		}
		if s.lostAt < now-unreachableLife/2 {
			s.source = identity{}
			d.announce(s)
		}
		s.lostAt = table.Never
	}
}

func (d *database) forgetUnreachable(now time.Duration) {
	if now >= d.nextSweep {
		d.nextSweep = now + time.Minute
		maps.DeleteFunc(d.records, func(_ uint32, s *stored) bool { return s.lostAt < now-unreachableLife })
	}
}

// learn takes a record that a neighbor has sent.
func (p *Protocol) learn(r record, source identity) {
	known := p.database.records[r.ID]
	switch {
	case known != nil && !r.supersedes(&known.record):
	case known == nil && len(p.database.records) >= maxRecords:
		p.domain.Reject(domain.Oversized)
	case r.ID == p.domain.Self().ID:
		p.outbidRecord(r)
	default:
		p.database.put(p.now, r, source)
		p.searchSoon()
	}
}

// outbidRecord takes a newer record with this router's ID. One or two are left from
// earlier runs. More come from another router, with which it must not flood the domain.
func (p *Protocol) outbidRecord(r record) {
	const earlierRuns, longestHold = 3, 60
	copied := p.recordOutbid // each neighbor sends the same one
	p.sequence, p.recordOutbid = max(p.sequence, r.Sequence), true
	if copied {
		return
	}
	if p.now-p.outbidAt > unreachableLife {
		p.outbids = 0
	}
	p.outbids, p.outbidAt = p.outbids+1, p.now
	if p.outbids > earlierRuns {
		p.warnOfDuplicateName()
		p.nextRecord = p.now + time.Duration(min(p.outbids, longestHold))*time.Second
	}
}

// renewOwnRecord makes a new one if the router's links have changed.
func (p *Protocol) renewOwnRecord() {
	self := p.domain.Self()
	next := record{identity: p.identity(), Name: self.Name, Caches: p.router.Caches(), Links: p.adjacencies()}
	old := p.database.records[self.ID]
	unchanged := old != nil && old.Caches == next.Caches && slices.Equal(old.Links, next.Links)
	if unchanged && !p.recordOutbid || p.now < p.nextRecord {
		return
	}
	p.sequence++
	next.Sequence, p.recordOutbid = p.sequence, false
	p.database.put(p.now, next, identity{})
	p.searchSoon()
}

// adjacencies describes the cheapest link to each neighbor.
func (p *Protocol) adjacencies() []adjacency {
	var all []adjacency
	for _, l := range p.links {
		if f := p.router.Faces.Get(l.face); f != nil && l.up() {
			all = append(all, adjacencyOf(l, f))
		}
	}
	slices.SortFunc(all, func(a, b adjacency) int {
		return cmp.Or(cmp.Compare(a.Neighbor, b.Neighbor), cmp.Compare(a.Cost, b.Cost))
	})
	all = slices.CompactFunc(all, func(a, b adjacency) bool { return a.Neighbor == b.Neighbor })
	return all[:min(len(all), maxLinks)]
}

func adjacencyOf(l *link, f *table.Face) adjacency {
	link := f.CurrentLink()
	return adjacency{Neighbor: l.neighbor.ID, Cost: link.Cost, Hops: link.Hops, Measured: f.Meter != nil}
}
