package table

import (
	"fmt"
	"iter"
	"sync/atomic"

	"forwarderd/ndn"
)

// MaxPrefixComponents bounds the prefixes in a PrefixMap. Names may be longer.
const MaxPrefixComponents = 32

// CheckPrefix refuses a name that is too long for a PrefixMap.
func CheckPrefix(prefix ndn.Name) error {
	if prefix.Len() > MaxPrefixComponents {
		return fmt.Errorf("a prefix has at most %d components", MaxPrefixComponents)
	}
	return nil
}

// prefixNode is immutable once published, its successors included.
type prefixNode[V any] struct {
	next   *prefixNode[V]
	hash   uint64
	prefix ndn.Name
	value  V
	// short holds a prefix that fits, which spares a lookup a load from elsewhere.
	short [32]byte
}

func newPrefixNode[V any](next *prefixNode[V], hash uint64, prefix ndn.Name, value V) *prefixNode[V] {
	n := &prefixNode[V]{next: next, hash: hash, prefix: prefix, value: value}
	if len(prefix) <= len(n.short) {
		n.prefix = n.short[:len(prefix):len(prefix)]
		copy(n.prefix, prefix)
	}
	return n
}

// bitCounts is a set of numbers modulo 64, which readers see as one word.
type bitCounts struct {
	bits   atomic.Uint64
	counts [64]int // the writer's
}

func (b *bitCounts) has(n int) bool { return b.bits.Load()>>(n&63)&1 != 0 }

func (b *bitCounts) add(n, change int) {
	b.counts[n&63] += change
	if b.counts[n&63] > 0 {
		b.bits.Or(1 << (n & 63))
	} else {
		b.bits.And(^(uint64(1) << (n & 63)))
	}
}

type prefixBuckets[V any] []atomic.Pointer[prefixNode[V]]

func (b prefixBuckets[V]) of(hash uint64) *atomic.Pointer[prefixNode[V]] {
	return &b[hash&uint64(len(b)-1)]
}

// PrefixMap maps name prefixes to values and finds the longest match. Each
// bucket is an immutable chain behind an atomic pointer, so a change copies one
// short chain and readers never wait.
type PrefixMap[V any] struct {
	key     HashKey
	buckets atomic.Pointer[prefixBuckets[V]]
	// Lookups skip the lengths in bytes, and the last bytes, that no prefix has.
	// None has ever been longer than longest.
	lengths, lastBytes bitCounts
	longest            atomic.Int64
	count              atomic.Int64
	// root is the node of "/", which most lookups end at.
	root atomic.Pointer[prefixNode[V]]
}

// NewPrefixMap returns an empty map.
func NewPrefixMap[V any](key HashKey) *PrefixMap[V] {
	m := &PrefixMap[V]{key: key}
	buckets := make(prefixBuckets[V], 8)
	m.buckets.Store(&buckets)
	return m
}

// Len counts the prefixes.
func (m *PrefixMap[V]) Len() int { return int(m.count.Load()) }

// Get returns the value of exactly this prefix.
func (m *PrefixMap[V]) Get(prefix ndn.Name) (value V, ok bool) {
	hash := m.key.Hash(prefix)
	for n := m.buckets.Load().of(hash).Load(); n != nil; n = n.next {
		if n.hash == hash && n.prefix.Equal(prefix) {
			return n.value, true
		}
	}
	return value, false
}

// Longest returns the value of the longest prefix of name that is in the map.
func (m *PrefixMap[V]) Longest(name ndn.Name) (value V, ok bool) {
	value, _, ok = m.Match(name)
	return value, ok
}

// Match is Longest, and also returns that prefix as a view of name.
func (m *PrefixMap[V]) Match(name ndn.Name) (value V, prefix ndn.Name, ok bool) {
	root := m.root.Load()
	if root != nil && m.count.Load() == 1 {
		return root.value, name[:0], true
	}
	var ends [MaxPrefixComponents + 1]uint16 // ends[0] is the root
	depth, longest := 0, min(int(m.longest.Load()), len(name))
	for rest := name; depth < MaxPrefixComponents && int(ends[depth]) < longest; depth++ {
		if len(rest) >= 2 && rest[0] < 253 && rest[1] < 253 {
			rest = rest[2+int(rest[1]):]
		} else {
			_, rest = rest.Cut()
		}
		ends[depth+1] = uint16(len(name) - len(rest))
	}
	for ; depth > 0; depth-- {
		if end := int(ends[depth]); m.lengths.has(end) && m.lastBytes.has(int(name[end-1])) {
			value, ok = m.Get(name[:end])
			if ok {
				return value, name[:end], true
			}
		}
	}
	if root != nil {
		return root.value, name[:0], true
	}
	return value, nil, false
}

// Set adds or replaces a prefix of at most MaxPrefixComponents components. The
// map keeps both arguments, which must not change afterwards.
func (m *PrefixMap[V]) Set(prefix ndn.Name, value V) {
	if m.Len() >= len(*m.buckets.Load()) {
		m.grow()
	}
	hash := m.key.Hash(prefix)
	bucket := m.buckets.Load().of(hash)
	others, replaced := bucket.Load().without(prefix)
	bucket.Store(newPrefixNode(others, hash, prefix, value))
	if len(prefix) == 0 {
		m.root.Store(bucket.Load())
	}
	if !replaced {
		m.account(prefix, +1)
	}
}

// Delete removes a prefix, if it is there.
func (m *PrefixMap[V]) Delete(prefix ndn.Name) {
	bucket := m.buckets.Load().of(m.key.Hash(prefix))
	if others, found := bucket.Load().without(prefix); found {
		bucket.Store(others)
		m.account(prefix, -1)
		if len(prefix) == 0 {
			m.root.Store(nil)
		}
	}
}

// All iterates over the map in no particular order.
func (m *PrefixMap[V]) All() iter.Seq2[ndn.Name, V] {
	return func(yield func(ndn.Name, V) bool) {
		buckets := *m.buckets.Load()
		for i := range buckets {
			for n := buckets[i].Load(); n != nil; n = n.next {
				if !yield(n.prefix, n.value) {
					return
				}
			}
		}
	}
}

// without returns the chain less one prefix, copying the nodes before it.
func (n *prefixNode[V]) without(prefix ndn.Name) (chain *prefixNode[V], found bool) {
	if n == nil {
		return nil, false
	}
	if n.prefix.Equal(prefix) {
		return n.next, true
	}
	chain, found = n.next.without(prefix)
	if !found {
		return n, false
	}
	return newPrefixNode(chain, n.hash, n.prefix, n.value), true
}

func (m *PrefixMap[V]) account(prefix ndn.Name, change int) {
	m.count.Add(int64(change))
	m.longest.Store(max(m.longest.Load(), int64(len(prefix))))
	if len(prefix) > 0 {
		m.lengths.add(len(prefix), change)
		m.lastBytes.add(int(prefix[len(prefix)-1]), change)
	}
}

func (m *PrefixMap[V]) grow() {
	old := *m.buckets.Load()
	wider := make(prefixBuckets[V], 2*len(old))
	for i := range old {
		for n := old[i].Load(); n != nil; n = n.next {
			bucket := wider.of(n.hash)
			bucket.Store(newPrefixNode(bucket.Load(), n.hash, n.prefix, n.value))
		}
	}
	m.buckets.Store(&wider)
}
