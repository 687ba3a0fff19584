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
	// Lookups skip the byte lengths that no prefix has: lengths has bit n%64
	// set while a prefix has n bytes, and none has ever had more than longest.
	lengths atomic.Uint64
	longest atomic.Int64
	count   atomic.Int64
	// root is the node of "/", which most lookups end at.
	root atomic.Pointer[prefixNode[V]]

	perLength [64]int // the writer's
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
	for lengths := m.lengths.Load(); depth > 0; depth-- {
		if end := ends[depth]; lengths>>(end%64)&1 != 0 {
			if value, ok = m.Get(name[:end]); ok {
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
	bucket.Store(&prefixNode[V]{others, hash, prefix, value})
	if len(prefix) == 0 {
		m.root.Store(bucket.Load())
	}
	if !replaced {
		m.account(len(prefix), +1)
	}
}

// Delete removes a prefix, if it is there.
func (m *PrefixMap[V]) Delete(prefix ndn.Name) {
	bucket := m.buckets.Load().of(m.key.Hash(prefix))
	if others, found := bucket.Load().without(prefix); found {
		bucket.Store(others)
		if m.account(len(prefix), -1); len(prefix) == 0 {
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
	if chain, found = n.next.without(prefix); !found {
		return n, false
	}
	return &prefixNode[V]{chain, n.hash, n.prefix, n.value}, true
}

func (m *PrefixMap[V]) account(length, change int) {
	m.count.Add(int64(change))
	m.longest.Store(max(m.longest.Load(), int64(length)))
	bit := length % 64
	if m.perLength[bit] += change; m.perLength[bit] > 0 {
		m.lengths.Or(1 << bit)
	} else {
		m.lengths.And(^(uint64(1) << bit))
	}
}

func (m *PrefixMap[V]) grow() {
	old := *m.buckets.Load()
	wider := make(prefixBuckets[V], 2*len(old))
	for i := range old {
		for n := old[i].Load(); n != nil; n = n.next {
			bucket := wider.of(n.hash)
			bucket.Store(&prefixNode[V]{bucket.Load(), n.hash, n.prefix, n.value})
		}
	}
	m.buckets.Store(&wider)
}
