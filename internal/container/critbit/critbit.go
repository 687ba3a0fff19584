// Package critbit keeps slab IDs in the byte order of their keys, and finds the
// first under a prefix that has not expired, without passing over those that have.
//
// It is a crit-bit tree: an inner node holds only the position of the first bit
// at which its two sides differ. So an insertion reads one other key, however
// many there are, and a removal reads none.
package critbit

import (
	"bytes"
	"math/bits"
	"time"

	"forwarderd/internal/container/cacheline"
	"forwarderd/internal/container/slab"
)

// Items gives a tree its keys, which are distinct, and their expiry times.
type Items interface {
	// Key returns a view that is valid until the next call.
	Key(id slab.ID) []byte
	Expiry(id slab.ID) time.Duration
}

// ref is an inner node's ID, or an item's ID with the leaf bit set, or 0.
type ref uint32

const leaf ref = 1 << 31

func (r ref) isLeaf() bool { return r&leaf != 0 }
func (r ref) id() slab.ID  { return slab.ID(r &^ leaf) }

// position is a byte index times 16, plus a bit of that byte's symbol.
type position uint32

// symbol has a ninth bit that says the byte exists, so that a key sorts before
// its own extensions.
func symbol(key []byte, i int) uint32 {
	if i < len(key) {
		return 0x100 | uint32(key[i])
	}
	return 0
}

func (p position) side(key []byte) uint32 { return symbol(key, int(p>>4)) >> (8 - p&15) & 1 }

func firstDifference(a, b []byte) position {
	i := 0
	for i+8 <= min(len(a), len(b)) && [8]byte(a[i:]) == [8]byte(b[i:]) {
		i += 8
	}
	for i < len(a) && i < len(b) && a[i] == b[i] {
		i++
	}
	return position(i<<4 | (9 - bits.Len32(symbol(a, i)^symbol(b, i))))
}

type node struct {
	// latest is no earlier than any expiry below. Removals leave it too late,
	// and the search that it misleads corrects it.
	latest   time.Duration
	children [2]ref
	parent   slab.ID
	at       position
}

// Tree is an ordered set of items. It is not safe for concurrent use.
type Tree struct {
	_       cacheline.Pad
	items   Items
	nodes   slab.Slab[node]
	parents []slab.ID // of the leaves, by item
	root    ref
	// newest is the last item inserted, or 0 once that has gone, and newestKey its key.
	newest    slab.ID
	newestKey []byte
}

// New returns an empty tree.
func New(items Items) *Tree { return &Tree{items: items} }

func (t *Tree) parentOf(r ref) *slab.ID {
	if r.isLeaf() {
		return &t.parents[r.id()]
	}
	return &t.nodes.At(r.id()).parent
}

func (t *Tree) latest(r ref) time.Duration {
	if r.isLeaf() {
		return t.items.Expiry(r.id())
	}
	return t.nodes.At(r.id()).latest
}

// replace hangs next where old hung, under parent.
func (t *Tree) replace(parent slab.ID, old, next ref) {
	*t.parentOf(next) = parent
	if parent == 0 {
		t.root = next
	} else if n := t.nodes.At(parent); n.children[0] == old {
		n.children[0] = next
	} else {
		n.children[1] = next
	}
}

// Insert adds an item with its key, which must not be a view from Items.Key.
func (t *Tree) Insert(id slab.ID, key []byte) {
	for int(id) >= len(t.parents) {
		t.parents = append(t.parents, 0)
	}
	added := ref(id) | leaf
	if t.root == 0 {
		t.replace(0, 0, added)
		return
	}
	parent, sibling, at := t.placeFor(key)
	t.newest, t.newestKey = id, append(t.newestKey[:0], key...)

	forkID, fork := t.nodes.New()
	*fork = node{at: at, latest: t.latest(sibling)}
	side := at.side(key)
	fork.children[side], fork.children[1-side] = added, sibling
	t.replace(parent, sibling, ref(forkID))
	*t.parentOf(sibling), t.parents[id] = forkID, forkID
	t.Extended(id)
}

// placeFor returns where a new key parts from the others, the subtree that it
// parts from, and that one's parent. The segments of a file come one after
// another, so it looks beside the newest key before it starts from the root.
func (t *Tree) placeFor(key []byte) (parent slab.ID, sibling ref, at position) {
	const nearBytes = 2
	sibling = t.root
	if n := len(key) - nearBytes; t.newest != 0 && n >= 0 && len(t.newestKey) == len(key) && bytes.Equal(key[:n], t.newestKey[:n]) {
		at = position(n<<4) + firstDifference(key[n:], t.newestKey[n:])
		parent, sibling = t.climb(t.newest, at)
		if parent == 0 || t.nodes.At(parent).at < at {
			return parent, sibling, at
		}
		sibling = ref(parent)
	}
	for !sibling.isLeaf() {
		n := t.nodes.At(sibling.id())
		sibling = n.children[n.at.side(key)]
	}
	at = firstDifference(key, t.items.Key(sibling.id()))
	parent, sibling = t.climb(sibling.id(), at)
	return parent, sibling, at
}

// climb returns the largest subtree around an item whose keys agree up to and including a position.
func (t *Tree) climb(id slab.ID, at position) (parent slab.ID, subtree ref) {
	parent, subtree = t.parents[id], ref(id)|leaf
	for parent != 0 && t.nodes.At(parent).at > at {
		parent, subtree = t.nodes.At(parent).parent, ref(parent)
	}
	return parent, subtree
}

// Extended tells the tree that an item's expiry may have become later.
func (t *Tree) Extended(id slab.ID) {
	expiry := t.items.Expiry(id)
	for at := t.parents[id]; at != 0; {
		n := t.nodes.At(at)
		if n.latest >= expiry {
			return
		}
		n.latest, at = expiry, n.parent
	}
}

// Remove removes an item that is in the tree.
func (t *Tree) Remove(id slab.ID) {
	if id == t.newest {
		t.newest = 0
	}
	forkID := t.parents[id]
	if forkID == 0 {
		t.root = 0
		return
	}
	fork := t.nodes.At(forkID)
	sibling := fork.children[0] ^ fork.children[1] ^ (ref(id) | leaf)
	t.replace(fork.parent, ref(forkID), sibling)
	t.nodes.Free(forkID)
}

// PrefetchRemoval starts loading what Remove reads first.
func (t *Tree) PrefetchRemoval(id slab.ID) {
	if fork := t.parents[id]; fork != 0 {
		cacheline.Prefetch(t.nodes.At(fork))
	}
}

// First returns the first item that has the prefix and expires later than
// after, or 0. The prefix must not be a view from Items.Key.
func (t *Tree) First(prefix []byte, after time.Duration) slab.ID {
	top := t.root
	if top == 0 {
		return 0
	}
	for !top.isLeaf() {
		n := t.nodes.At(top.id())
		if int(n.at>>4) >= len(prefix) {
			break
		}
		top = n.children[n.at.side(prefix)]
	}
	// The keys below top agree on the prefix's bytes, so one speaks for all.
	if id := t.firstBelow(top, after); id != 0 && bytes.HasPrefix(t.items.Key(id), prefix) {
		return id
	}
	return 0
}

func (t *Tree) firstBelow(r ref, after time.Duration) slab.ID {
	if t.latest(r) <= after {
		return 0
	}
	if r.isLeaf() {
		return r.id()
	}
	n := t.nodes.At(r.id())
	for _, child := range n.children {
		if id := t.firstBelow(child, after); id != 0 {
			return id
		}
	}
	n.latest = max(t.latest(n.children[0]), t.latest(n.children[1]))
	return 0
}
