package cs

import (
	"forwarderd/cs/scheme"
	"forwarderd/internal/inspect"
	"forwarderd/ndn"
)

// Describe returns a cached packet as an operator sees it.
func (s *Store) Describe(id ID) *inspect.Packet {
	p := s.describe(id)
	described := s.summary(p)
	described.Name = p.Name.Clone()
	if holder := s.partitions[s.entries.At(id).partition]; holder.valuer != nil {
		const largest = 1e38 // JSON has no infinity
		described.Value = new(min(max(float64(densityOf(holder.Scheme, p)), -largest), largest))
	}
	return &described
}

func (s *Store) summary(p *scheme.Packet) inspect.Packet {
	left := p.FreshUntil - s.now
	described := inspect.Packet{Name: p.Name, Size: len(p.Wire), Hits: p.Hits, FreshForMs: left.Milliseconds()}
	if left > 0 {
		described.FreshForMs = max(described.FreshForMs, 1)
	}
	return described
}

// Wire returns a view of a cached packet.
func (s *Store) Wire(id ID) []byte { return s.packets.Bytes(s.entries.At(id).wire) }

// List is Walk for the packets under a prefix, in whatever partition. Their names are views.
func (s *Store) List(prefix ndn.Name, cursor ID, visit func(inspect.Packet)) ID {
	return s.walk(cursor, 4*stepSize, func(id ID, e *entry) {
		if s.nameOf(e).HasPrefix(prefix) {
			visit(s.summary(s.describe(id)))
		}
	})
}

// Explain fills in the caching of a name whose hash this shard owns, but for its packet.
func (s *Store) Explain(subject *scheme.Subject, e *inspect.Explanation) {
	p := s.PartitionOf(subject.Name)
	e.Scheme, e.SchemePrefix = p.choice.Scheme.Name, p.choice.Prefix
	if p.valuer == nil {
		e.Evict = p.choice.Evict.Name
	}
	if s.Full() && p.Len() > 0 {
		e.NextEvicted = s.Describe(p.victim())
	}
	if locator, ok := p.Scheme.(scheme.Locator); ok {
		if peer := locator.Locate(subject); peer != nil {
			e.Neighbor = peer.Name
		}
	}
}

// Full reports whether some packets could not enter without an eviction.
func (s *Store) Full() bool {
	return s.room.packets.Free() <= 0 || s.room.evictions > 0 && s.room.bytes.Free() < ndn.MaxFrameSize
}

// Closed returns why the store admits nothing, or 0.
func (s *Store) Closed() inspect.Reason {
	switch {
	case s.NoAdmit:
		return inspect.AdmissionOff
	case s.room.packets.Limit() == 0 || s.room.bytes.Limit() == 0:
		return inspect.NoCapacity
	}
	return 0
}
