package table

import (
	"cmp"
	"iter"
	"slices"
	"sync/atomic"

	"forwarderd/ndn"
)

// NextHop is one way towards a prefix.
type NextHop struct {
	Face FaceID
	Cost uint64
}

// FIB maps prefixes to next hops. The slices that it returns are ordered by
// cost, with ties as they were Set, and must not be changed.
type FIB struct {
	// Announcements has the prefix announcement, if any, behind a prefix's routes.
	Announcements *PrefixMap[[]byte]

	entries *PrefixMap[[]NextHop]
	version atomic.Uint64
	// common has lists that were Set lately. A router has many prefixes and few
	// neighbours, so sharing them keeps next hops in the processor's cache.
	common [256][]NextHop
}

// NewFIB returns an empty FIB.
func NewFIB(key HashKey) *FIB {
	return &FIB{Announcements: NewPrefixMap[[]byte](key), entries: NewPrefixMap[[]NextHop](key)}
}

// Set replaces a prefix's next hops; with none, it removes the prefix. The FIB
// keeps both arguments.
func (f *FIB) Set(prefix ndn.Name, hops []NextHop) {
	if len(hops) == 0 {
		f.entries.Delete(prefix)
	} else {
		slices.SortStableFunc(hops, func(a, b NextHop) int { return cmp.Compare(a.Cost, b.Cost) })
		f.entries.Set(prefix, f.share(hops))
	}
	f.version.Add(1)
}

func (f *FIB) share(hops []NextHop) []NextHop {
	var hash uint64
	for _, hop := range hops {
		hash = (hash*31+hop.Cost)*31 + uint64(hop.Face)
	}
	known := &f.common[hash%uint64(len(f.common))]
	if !slices.Equal(*known, hops) {
		*known = hops
	}
	return *known
}

// Lookup returns the longest prefix of name that has next hops, and those.
func (f *FIB) Lookup(name ndn.Name) (prefix ndn.Name, hops []NextHop) {
	hops, prefix, _ = f.entries.Match(name)
	return prefix, hops
}

// Version rises with every change.
func (f *FIB) Version() uint64 { return f.version.Load() }

// Len counts the prefixes.
func (f *FIB) Len() int { return f.entries.Len() }

// All iterates over the FIB in no particular order.
func (f *FIB) All() iter.Seq2[ndn.Name, []NextHop] { return f.entries.All() }
