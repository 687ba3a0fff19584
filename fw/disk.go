package fw

import (
	"forwarderd/cs"
	"forwarderd/cs/scheme"
	"forwarderd/internal/lookaside"
	"forwarderd/table"
	"forwarderd/ulcheader"
)

// The disk tier is a look-aside source that is also shown the Data which arrives. It chooses
// for itself what to keep, so Data that a scheme leaves out of memory is shown too.

func (s *Shard) mayKeepOnDisk(scope scope, p *cs.Partition) bool {
	return scope == global && !s.store.NoAdmit && p.SchemeName() != "none"
}

func (s *Shard) offerToDisk(m *Message, p *cs.Partition) {
	if m.noCache || m.from.ID == table.DiskFace || !s.mayKeepOnDisk(m.scope, p) {
		return
	}
	k := &s.sources.keepable
	// What was asked for only by its digest may be an old version, and must not replace a newer one.
	*k = lookaside.Keepable{Now: s.now, Name: m.data.Name(), Wire: m.data.Wire(), FreshUntil: m.freshUntil, Hints: m.hints, IfAbsent: !m.byName}
	s.disk.Keep(k)
}

// SaveToDisk offers the disk tier the next few packets of the store. The cursor starts at 0, and is 0 again at the end.
func (s *Shard) SaveToDisk(cursor cs.ID) cs.ID {
	defer s.SubmitToDisk()
	return s.store.WalkCurrent(cursor, func(p *scheme.Packet, ulc ulcheader.Cost) {
		if s.mayKeepOnDisk(scopeOf(p.Name), s.store.PartitionOf(p.Name)) {
			hints := ulcheader.Hints{ULC: ulc, OriginCost: ulc}
			s.disk.Keep(&lookaside.Keepable{Now: s.now, Name: p.Name, Wire: p.Wire, FreshUntil: p.FreshUntil, Hints: hints, IfAbsent: true, Saved: true})
		}
	})
}

// SubmitToDisk hands over at once what the shard has gathered for the disk tier.
func (s *Shard) SubmitToDisk() { s.disk.Submit() }
