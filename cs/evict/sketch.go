package evict

import "math"

const (
	countersPerBlock = 30
	countersPerKey   = 4
	minBlocks        = 256
	// An epoch lasts this many requests per block: long enough to tell names
	// apart, and short enough that collisions add only a count or two.
	requestsPerBlock = 48
)

// block is one cache line, and holds all the counters of the keys that map to it.
type block struct {
	counters [countersPerBlock]uint16
	epoch    uint32
}

// sketch is a count-min sketch whose counts halve every epoch. A block catches
// up on its halvings when it is next used, so ageing never pauses a shard.
type sketch struct {
	blocks   []block
	epoch    uint32
	requests int // in this epoch
}

func newSketch() sketch { return sketch{blocks: make([]block, minBlocks)} }

// growFor keeps at least one block for every two cached packets. Each new block
// starts as a copy of the one that its keys came from, so no count is lost.
func (s *sketch) growFor(cached int) {
	if cached > 2*len(s.blocks) {
		wider := make([]block, 2*len(s.blocks))
		copy(wider[copy(wider, s.blocks):], s.blocks)
		s.blocks = wider
	}
}

func (s *sketch) countersOf(key uint64) (counters [countersPerKey]*uint16, least uint16) {
	b := &s.blocks[key&uint64(len(s.blocks)-1)]
	if age := s.epoch - b.epoch; age != 0 {
		for i := range b.counters {
			b.counters[i] >>= age
		}
		b.epoch = s.epoch
	}
	// The low bits chose the block and the high ones the shard, so mix again.
	mixed := key * 0x9e3779b97f4a7c15 >> 32
	least = math.MaxUint16
	for i := range counters {
		counters[i] = &b.counters[mixed>>(8*i)&0xff*countersPerBlock>>8]
		least = min(least, *counters[i])
	}
	return counters, least
}

func (s *sketch) estimate(key uint64) uint16 {
	_, least := s.countersOf(key)
	return least
}

// add counts requests and returns the new estimate. It raises only the counters
// that are below that, which keeps collisions from inflating the others.
func (s *sketch) add(key uint64, times int) uint16 {
	s.requests += times
	if s.requests >= requestsPerBlock*len(s.blocks) {
		s.epoch, s.requests = s.epoch+1, 0
	}
	counters, least := s.countersOf(key)
	count := uint16(min(int(least)+times, math.MaxUint16))
	for _, c := range counters {
		*c = max(*c, count)
	}
	return count
}
