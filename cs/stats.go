package cs

import (
	"slices"

	"forwarderd/ndn"
)

// Usage is an amount of cached Data. Bytes are the packets' own, as on the wire.
type Usage struct{ Bytes, Packets int64 }

func (u *Usage) add(size int, sign int64) {
	u.Bytes += sign * int64(size)
	u.Packets += sign
}

// PartitionStats describes one partition.
type PartitionStats struct {
	Prefix ndn.Name
	Scheme string
	Used   Usage
	// Lookups has an element for each scheme that the prefix has had.
	Lookups map[string]Lookups
}

// Stats describes a store, or the sum of a router's stores.
type Stats struct {
	Used Usage
	// Partitions are in canonical order of their prefixes.
	Partitions []PartitionStats
	Evictions  uint64
}

// AddTo adds this store's figures to a sum.
func (s *Store) AddTo(sum *Stats) {
	sum.Used.Bytes += s.room.used.Bytes
	sum.Used.Packets += s.room.used.Packets
	sum.Evictions += s.room.evictions
	for prefix, p := range s.byPrefix.All() {
		i, found := slices.BinarySearchFunc(sum.Partitions, prefix, func(p PartitionStats, prefix ndn.Name) int {
			return p.Prefix.Compare(prefix)
		})
		if !found {
			sum.Partitions = slices.Insert(sum.Partitions, i, PartitionStats{
				Prefix: prefix, Scheme: p.choice.Scheme.Name, Lookups: map[string]Lookups{},
			})
		}
		total := &sum.Partitions[i]
		total.Used.Bytes += p.used.Bytes
		total.Used.Packets += p.used.Packets
		for name, own := range p.byScheme {
			sofar := total.Lookups[name]
			total.Lookups[name] = Lookups{sofar.Hits + own.Hits, sofar.Misses + own.Misses}
		}
	}
}
