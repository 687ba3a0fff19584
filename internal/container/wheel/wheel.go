// Package wheel is a timer wheel for slab IDs, driven by its owner's clock.
package wheel

import (
	"math"
	"math/bits"
	"time"
)

// Never is the deadline of an empty wheel.
const Never = time.Duration(math.MaxInt64)

const (
	// Tick is the most by which a timer is late.
	Tick = time.Duration(1) << 22 // about 4 ms
	// One turn outlasts the default Interest lifetime. A later timer stays in
	// its slot and is passed over once a turn.
	slotCount = 2048
)

type timer struct {
	deadline   time.Duration
	prev, next uint32
	slot       uint16
	armed      bool
}

// Wheel holds at most one timer for each non-zero ID. Its zero value is empty.
type Wheel struct {
	timers   []timer
	heads    [slotCount]uint32
	occupied [slotCount / 64]uint64
	armed    int
	tick     int64 // every earlier tick has been dealt with
}

// Set arms or moves a timer.
func (w *Wheel) Set(id uint32, deadline time.Duration) {
	for int(id) >= len(w.timers) {
		w.timers = append(w.timers, timer{})
	}
	w.Cancel(id)
	slot := uint16(max(int64(deadline/Tick), w.tick) % slotCount)
	next := w.heads[slot]
	w.timers[id] = timer{deadline: deadline, next: next, slot: slot, armed: true}
	w.timers[next].prev = id // timer 0 absorbs this write for an empty slot
	w.heads[slot] = id
	w.occupied[slot/64] |= 1 << (slot % 64)
	w.armed++
}

// Deadline returns the deadline of an armed timer.
func (w *Wheel) Deadline(id uint32) time.Duration { return w.timers[id].deadline }

// Cancel disarms a timer that has been Set before.
func (w *Wheel) Cancel(id uint32) {
	t := &w.timers[id]
	if !t.armed {
		return
	}
	t.armed = false
	w.armed--
	w.timers[t.next].prev = t.prev
	if t.prev != 0 {
		w.timers[t.prev].next = t.next
		return
	}
	w.heads[t.slot] = t.next
	if t.next == 0 {
		w.occupied[t.slot/64] &^= 1 << (t.slot % 64)
	}
}

// Advance disarms the timers of every finished tick and calls fire for each.
// fire may cancel its own timer, and must leave the others alone.
func (w *Wheel) Advance(now time.Duration, fire func(id uint32)) {
	end := int64(now / Tick)
	w.tick = max(w.tick, end-slotCount)
	for ; w.armed > 0 && w.skipTo(end); w.tick++ {
		for id := w.heads[w.tick%slotCount]; id != 0; {
			t := w.timers[id]
			if t.deadline <= now {
				w.Cancel(id)
				fire(id)
			}
			id = t.next
		}
	}
	w.tick = max(w.tick, end)
}

// skipTo passes over empty slots, and reports whether it has stopped before end.
func (w *Wheel) skipTo(end int64) bool {
	for w.tick < end {
		if ahead := w.occupied[uint64(w.tick)%slotCount/64] >> (uint64(w.tick) % 64); ahead != 0 {
			w.tick = min(w.tick+int64(bits.TrailingZeros64(ahead)), end)
			break
		}
		w.tick = min(w.tick|63+1, end)
	}
	return w.tick < end
}

// Next returns when Advance should be called next.
func (w *Wheel) Next() time.Duration {
	if w.armed == 0 {
		return Never
	}
	for tick := w.tick; ; tick += 64 - tick%64 {
		if ahead := w.occupied[tick%slotCount/64] >> (tick % 64); ahead != 0 {
			return time.Duration(tick+int64(bits.TrailingZeros64(ahead))+1) * Tick
		}
	}
}
