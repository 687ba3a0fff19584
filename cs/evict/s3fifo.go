package evict

import "forwarderd/internal/container/cacheline"

// The lists of S3-FIFO.
const (
	smallQueue uint8 = iota
	mainQueue
	ghostQueue
)

const (
	// hitsToStay is what takes a packet from the small queue to the main one.
	hitsToStay = 2
	mostHits   = 3
)

// s3fifo is S3-FIFO (Yang, Zhang, Qiu, Yue and Rashmi, 2023). A newcomer goes
// through a small queue of a tenth of the packets, and leaves from there unless
// it is hit. In the main queue each hit, up to three, buys one more round.
type s3fifo struct {
	_ cacheline.Pad
	lists
	// returning is the name of the newcomer, if it had a ghost.
	returning uint64
	hasLeft   bool
}

func newS3FIFO() *s3fifo {
	s := &s3fifo{}
	s.init()
	return s
}

func (s *s3fifo) cached() int { return s.length[smallQueue] + s.length[mainQueue] }

func (s *s3fifo) Requested(key uint64, _ int) {
	if ghost := s.ghostOf(key); ghost != 0 {
		s.forget(ghost)
		s.returning = key
	}
}

func (*s3fifo) Displaces(Item) bool { return true }

func (s *s3fifo) Add(item Item) Slot {
	returning := item.Key == s.returning
	s.returning = 0
	// While the store first fills, the small queue takes only its part.
	if returning || !s.hasLeft && s.length[smallQueue] > s.cached()/10 {
		return s.add(mainQueue, item)
	}
	return s.add(smallQueue, item)
}

func (s *s3fifo) Hit(slot Slot, _ Item) {
	n := s.nodes.At(slot)
	n.hits = min(n.hits+1, mostHits)
}

func (s *s3fifo) Victim() uint32 {
	if s.length[smallQueue] >= s.cached()/10 {
		for s.length[smallQueue] > 0 {
			slot, n := s.oldest(smallQueue)
			if n.hits < hitsToStay {
				return n.id
			}
			n.hits = 0
			s.move(slot, mainQueue)
		}
	}
	for {
		slot, n := s.oldest(mainQueue)
		if n.hits == 0 {
			return n.id
		}
		n.hits--
		s.move(slot, mainQueue)
	}
}

func (s *s3fifo) Remove(slot Slot) {
	s.hasLeft = true
	ghosts := s.cached() * 9 / 10
	if s.nodes.At(slot).list == smallQueue {
		s.toGhost(slot, ghostQueue)
	} else {
		s.drop(slot)
	}
	s.trim(ghostQueue, ghosts)
}
