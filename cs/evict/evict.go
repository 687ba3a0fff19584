// Package evict decides what leaves a full partition of the Content Store.
package evict

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
)

// Item is a cached packet, or one that may be.
type Item struct {
	// Key is a hash of the name, the same for every request at this router.
	Key  uint64
	Size int
	// ID is the store's name for a cached packet.
	ID uint32
}

// Slot is a policy's own name for a cached packet.
type Slot = uint32

// Policy orders the packets of one partition in one shard. Each call takes
// O(log n) time or less, amortised.
type Policy interface {
	// Requested counts requests that missed, when their Data arrives.
	Requested(key uint64, times int)
	// Displaces reports whether a newcomer deserves the place of the Victim.
	Displaces(newcomer Item) bool
	// Add takes in a packet.
	Add(Item) Slot
	// Hit counts a request for a cached packet.
	Hit(Slot, Item)
	// Victim returns the ID of the packet to evict from a non-empty partition.
	// It may also be asked in advance.
	Victim() uint32
	// Remove forgets a packet, for whatever reason it leaves.
	Remove(Slot)
}

// Definition is a policy that operators can choose.
type Definition struct {
	Name, Summary string
	New           func(*rand.Rand) Policy
}

// Definitions lists the policies. The first is the default.
func Definitions() []Definition {
	return []Definition{
		{"lru", "Evicts the least recently used", func(*rand.Rand) Policy { return newQueue(true) }},
		{"fifo", "Evicts the oldest", func(*rand.Rand) Policy { return newQueue(false) }},
		{"lfu", "Keeps the most requests per byte, and may refuse the newcomer", func(*rand.Rand) Policy { return newLFU() }},
		{"random", "Evicts at random", func(r *rand.Rand) Policy { return &random{source: r} }},
		{"s3fifo", "S3-FIFO: drops newcomers early unless they are hit", func(*rand.Rand) Policy { return newS3FIFO() }},
		{"arc", "ARC: balances packets asked for once against the others", func(*rand.Rand) Policy { return newARC() }},
		{"priority_fifo", "NFD's: evicts unsolicited Data, then stale Data, then the oldest", func(*rand.Rand) Policy { return newPriorityFIFO() }},
	}
}

// Lookup finds a policy by name.
func Lookup(name string) (Definition, error) {
	all := Definitions()
	if i := slices.IndexFunc(all, func(d Definition) bool { return d.Name == name }); i >= 0 {
		return all[i], nil
	}
	var names []string
	for _, d := range all {
		names = append(names, d.Name)
	}
	return Definition{}, fmt.Errorf("unknown eviction policy %q; choose from %s", name, strings.Join(names, ", "))
}

// admitAll is the part of a Policy that ignores what is not cached.
type admitAll struct{}

func (admitAll) Requested(uint64, int) {}
func (admitAll) Displaces(Item) bool   { return true }
