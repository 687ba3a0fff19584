package evict

import (
	"container/heap"
	"time"

	"forwarderd/internal/container/slab"
)

// Facts is what a store can tell a policy beyond an Item.
type Facts interface {
	Now() time.Duration
	// Arrival describes a cached packet, or for ID 0 the newcomer.
	Arrival(id uint32) (freshUntil time.Duration, unsolicited bool)
}

// Informed is a Policy that needs Facts. It gets them before any other call.
type Informed interface {
	Policy
	Use(Facts)
}

// priorityFIFO is NFD's policy of that name. It evicts the oldest unsolicited
// packet, or else the one that has been stale longest, or else the oldest.
type priorityFIFO struct {
	facts                  Facts
	packets                slab.Slab[queuedPacket]
	unsolicited, solicited *queue
	// byFreshness is a heap of the solicited packets.
	byFreshness []Slot
}

type queuedPacket struct {
	freshUntil  time.Duration
	id          uint32
	inQueue     Slot
	inHeap      int32
	unsolicited bool
}

func newPriorityFIFO() *priorityFIFO {
	return &priorityFIFO{unsolicited: newQueue(false), solicited: newQueue(false)}
}

func (p *priorityFIFO) Use(facts Facts) { p.facts = facts }

func (*priorityFIFO) Requested(uint64, int) {}

// Displaces refuses a newcomer that would itself be the next victim.
func (p *priorityFIFO) Displaces(Item) bool {
	freshUntil, unsolicited := p.facts.Arrival(0)
	return p.hasUnsolicited() || !unsolicited && (freshUntil > p.facts.Now() || p.stalest() != nil)
}

func (p *priorityFIFO) Add(item Item) Slot {
	slot, packet := p.packets.New()
	packet.id = item.ID
	p.enqueue(slot, packet)
	return slot
}

// Hit also hears of a packet that has arrived again, which starts anew.
func (p *priorityFIFO) Hit(slot Slot, _ Item) {
	packet := p.packets.At(slot)
	if freshUntil, unsolicited := p.facts.Arrival(packet.id); freshUntil != packet.freshUntil || unsolicited != packet.unsolicited {
		p.dequeue(packet)
		p.enqueue(slot, packet)
	}
}

func (p *priorityFIFO) Victim() uint32 {
	if p.hasUnsolicited() {
		return p.unsolicited.Victim()
	}
	if stale := p.stalest(); stale != nil {
		return stale.id
	}
	return p.solicited.Victim()
}

func (p *priorityFIFO) Remove(slot Slot) {
	p.dequeue(p.packets.At(slot))
	p.packets.Free(slot)
}

func (p *priorityFIFO) hasUnsolicited() bool { return p.packets.Len() > len(p.byFreshness) }

// stalest returns nil if every solicited packet is fresh.
func (p *priorityFIFO) stalest() *queuedPacket {
	if len(p.byFreshness) == 0 || p.packets.At(p.byFreshness[0]).freshUntil > p.facts.Now() {
		return nil
	}
	return p.packets.At(p.byFreshness[0])
}

func (p *priorityFIFO) enqueue(slot Slot, packet *queuedPacket) {
	packet.freshUntil, packet.unsolicited = p.facts.Arrival(packet.id)
	if packet.unsolicited {
		packet.inQueue = p.unsolicited.Add(Item{ID: packet.id})
		return
	}
	packet.inQueue = p.solicited.Add(Item{ID: packet.id})
	// heap.Push would allocate for the slot.
	packet.inHeap = int32(len(p.byFreshness))
	p.byFreshness = append(p.byFreshness, slot)
	heap.Fix((*freshnessHeap)(p), int(packet.inHeap))
}

func (p *priorityFIFO) dequeue(packet *queuedPacket) {
	if packet.unsolicited {
		p.unsolicited.Remove(packet.inQueue)
		return
	}
	p.solicited.Remove(packet.inQueue)
	heap.Remove((*freshnessHeap)(p), int(packet.inHeap))
}

// freshnessHeap is the heap.Interface of byFreshness.
type freshnessHeap priorityFIFO

func (h *freshnessHeap) at(i int) *queuedPacket { return h.packets.At(h.byFreshness[i]) }
func (h *freshnessHeap) Len() int               { return len(h.byFreshness) }
func (h *freshnessHeap) Less(i, j int) bool     { return h.at(i).freshUntil < h.at(j).freshUntil }
func (h *freshnessHeap) Push(slot any)          { h.byFreshness = append(h.byFreshness, slot.(Slot)) }

func (h *freshnessHeap) Swap(i, j int) {
	h.byFreshness[i], h.byFreshness[j] = h.byFreshness[j], h.byFreshness[i]
	h.at(i).inHeap, h.at(j).inHeap = int32(i), int32(j)
}

func (h *freshnessHeap) Pop() any {
	h.byFreshness = h.byFreshness[:len(h.byFreshness)-1]
	return nil
}
