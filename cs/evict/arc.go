package evict

import "forwarderd/internal/container/cacheline"

// The lists of ARC, which its paper calls T1, T2, B1 and B2.
const (
	seenOnce uint8 = iota
	seenAgain
	onceGhosts
	againGhosts
)

// arc is the Adaptive Replacement Cache (Megiddo and Modha, 2003): an LRU list of
// the packets that have been asked for once, and one of the others. A request for
// a name that has lately left either list gives that list more room.
type arc struct {
	_ cacheline.Pad
	lists
	// target is the length that seenOnce should have.
	target float64
	// returning is the name of the newcomer, if it had a ghost in the list from.
	returning uint64
	from      uint8
}

func newARC() *arc {
	a := &arc{}
	a.init()
	return a
}

func (a *arc) cached() int { return a.length[seenOnce] + a.length[seenAgain] }

func (a *arc) Requested(key uint64, _ int) {
	a.returning, a.from = 0, seenOnce
	ghost := a.ghostOf(key)
	if ghost == 0 {
		return
	}
	a.returning, a.from = key, a.nodes.At(ghost).list
	once, again := float64(a.length[onceGhosts]), float64(a.length[againGhosts])
	if a.from == onceGhosts {
		a.target = min(a.target+max(again/once, 1), float64(a.cached()))
	} else {
		a.target = max(a.target-max(once/again, 1), 0)
	}
	a.forget(ghost)
}

func (*arc) Displaces(Item) bool { return true }

func (a *arc) Add(item Item) Slot {
	list := seenOnce
	if item.Key == a.returning {
		list = seenAgain
	}
	a.returning, a.from = 0, seenOnce
	slot := a.add(list, item)
	a.trimGhosts(a.cached())
	return slot
}

func (a *arc) trimGhosts(capacity int) {
	a.trim(onceGhosts, capacity-a.length[seenOnce])
	a.trim(againGhosts, capacity-a.length[onceGhosts])
}

func (a *arc) Hit(slot Slot, _ Item) { a.move(slot, seenAgain) }

func (a *arc) Victim() uint32 {
	list, once := seenAgain, float64(a.length[seenOnce])
	if a.length[seenAgain] == 0 || once > a.target || once > 0 && once == a.target && a.from == againGhosts {
		list = seenOnce
	}
	_, n := a.oldest(list)
	return n.id
}

func (a *arc) Remove(slot Slot) {
	a.toGhost(slot, a.nodes.At(slot).list+onceGhosts)
	// The newcomer that the eviction was for trims exactly. This is for a partition that shrinks.
	a.trimGhosts(a.cached() + 2)
}
