package evict

import (
	"forwarderd/internal/container/hashindex"
	"forwarderd/internal/container/slab"
)

// node is a cached packet, or a ghost: the name of one that has been evicted.
type node struct {
	key          uint64
	older, newer Slot
	id           uint32
	list, hits   uint8
}

// lists is a few queues that share their nodes. Each is a ring through a head node.
type lists struct {
	nodes  slab.Slab[node]
	heads  [4]Slot
	length [4]int
	ghosts hashindex.Index
}

func (l *lists) init() {
	for i := range l.heads {
		slot, head := l.nodes.New()
		l.heads[i], head.older, head.newer = slot, slot, slot
	}
}

func (l *lists) add(list uint8, item Item) Slot {
	slot, n := l.nodes.New()
	*n = node{key: item.Key, id: item.ID}
	l.link(slot, list)
	return slot
}

func (l *lists) oldest(list uint8) (Slot, *node) {
	slot := l.nodes.At(l.heads[list]).newer
	return slot, l.nodes.At(slot)
}

// move makes a node the newest of a list.
func (l *lists) move(slot Slot, list uint8) {
	l.unlink(slot)
	l.link(slot, list)
}

func (l *lists) drop(slot Slot) {
	l.unlink(slot)
	l.nodes.Free(slot)
}

// toGhost turns a packet's node into a ghost.
func (l *lists) toGhost(slot Slot, list uint8) {
	l.move(slot, list)
	l.ghosts.Add(l.nodes.At(slot).key, slot)
}

// ghostOf returns 0 if a name has no ghost.
func (l *lists) ghostOf(key uint64) Slot {
	for slot := range l.ghosts.Candidates(key) {
		if l.nodes.At(slot).key == key {
			return slot
		}
	}
	return 0
}

func (l *lists) forget(ghost Slot) {
	l.ghosts.Remove(l.nodes.At(ghost).key, ghost)
	l.drop(ghost)
}

// trim forgets the oldest ghosts of a list while it is too long, a few at a time.
func (l *lists) trim(list uint8, most int) {
	for range min(l.length[list]-max(most, 0), 4) {
		slot, _ := l.oldest(list)
		l.forget(slot)
	}
}

func (l *lists) link(slot Slot, list uint8) {
	head, n := l.nodes.At(l.heads[list]), l.nodes.At(slot)
	n.older, n.newer, n.list = head.older, l.heads[list], list
	l.nodes.At(head.older).newer = slot
	head.older = slot
	l.length[list]++
}

func (l *lists) unlink(slot Slot) {
	n := l.nodes.At(slot)
	l.nodes.At(n.older).newer = n.newer
	l.nodes.At(n.newer).older = n.older
	l.length[n.list]--
}
