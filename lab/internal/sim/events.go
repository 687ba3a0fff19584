package sim

import (
	"time"

	"forwarderd/table"
)

// event is a frame that arrives at a node, or if it has none, a timer.
type event struct {
	at     time.Duration
	serial uint64
	to     *node
	face   *table.Face
	frame  []byte
	// request is the one whose Interest led to this frame, or 0.
	request uint32
}

func (e *event) before(other *event) bool {
	return e.at < other.at || e.at == other.at && e.serial < other.serial
}

// queue is a heap in which events of one time keep their order. It is written
// out because container/heap's interface calls would be most of its cost.
type queue []*event

func (q *queue) push(e *event) {
	*q = append(*q, e)
	heap, place := *q, len(*q)-1
	for parent := (place - 1) / 2; place > 0 && e.before(heap[parent]); parent = (place - 1) / 2 {
		heap[place], place = heap[parent], parent
	}
	heap[place] = e
}

func (q *queue) pop() *event {
	first, heap := (*q)[0], (*q)[:len(*q)-1]
	last, place := (*q)[len(heap)], 0
	for child := 1; child < len(heap); child = 2*place + 1 {
		if child+1 < len(heap) && heap[child+1].before(heap[child]) {
			child++
		}
		if !heap[child].before(last) {
			break
		}
		heap[place], place = heap[child], child
	}
	(*q)[place] = last
	*q = heap
	return first
}

func (q queue) next() time.Duration {
	if len(q) == 0 {
		return table.Never
	}
	return q[0].at
}
