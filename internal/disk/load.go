package disk

import (
	"encoding/binary"
	"math/bits"
	"sync/atomic"
	"time"

	"forwarderd/ndn"
)

// load is a read of one packet, or of a whole extent. Once a whole one is done, the
// shards take its packets themselves, which spares each of them a trip to the Tier.
type load struct {
	extent position
	file   string
	salt   salt
	// wanted has the bits of its packets, and offsets where each begins in the region, and where the last ends.
	wanted     uint64
	offsets    []uint32
	whole      bool
	key        uint64
	freshUntil time.Duration
	costs
	// streamed is true if more has been read since its last load than memory holds. Its
	// packets then pass memory by, where they would only push out what is asked for sooner.
	ahead, streamed bool

	// The read sets these.
	buffer, bytes []byte
	err           error

	// live has the bits of the packets that may still be served, and served of those that have been asked for.
	live, served atomic.Uint64
	// hits are those of the shards that the Tier has not counted yet.
	hits atomic.Uint64
	// pins counts the shards that are using the buffer.
	pins atomic.Int32

	// These are the Tier's.
	waiters          []waiter
	done             bool
	queuedAt, usedAt time.Duration
}

// loaded has the whole loads that are done, by their runs' keys. One may take another's place.
type loaded [4 * maxBuffers]atomic.Pointer[load]

func (l *loaded) of(key uint64) *atomic.Pointer[load] { return &l[key%uint64(len(l))] }

func (l *load) size() int { return int(l.offsets[len(l.offsets)-1] - l.offsets[0]) }

// packet returns nil unless the checksum holds.
func (l *load) packet(bit uint64) []byte {
	rank := bits.OnesCount64(l.wanted & (bit - 1))
	start, end := int(l.offsets[rank]-l.offsets[0]), int(l.offsets[rank+1]-l.offsets[0])
	if end > len(l.bytes) {
		return nil
	}
	packet := l.bytes[start+checksumSize : end : end]
	if binary.BigEndian.Uint32(l.bytes[start:]) != l.salt.checksum(int64(l.offsets[rank]), packet) {
		return nil
	}
	return packet
}

// itemFor describes one of its packets, which it may be serving for the first time.
func (l *load) itemFor(data *ndn.Data, first bool) item {
	return item{kind: found, freshUntil: l.freshUntil, period: data.Freshness(), costs: l.costs, streamed: l.streamed && first}
}

// damaged returns the bits of the packets whose checksums fail.
func (l *load) damaged() (mask uint64) {
	for left := l.wanted; left != 0; left &= left - 1 {
		if l.packet(left&-left) == nil {
			mask |= left & -left
		}
	}
	return mask
}

// pin keeps the buffer for a shard, if it has the Data for an Interest. The Tier clears live
// before it looks at pins, and this does the reverse, so one of the two sees the other.
func (l *load) pin(interest *ndn.Interest, bit uint64, into *ndn.Data) (ok bool) {
	l.pins.Add(1)
	if l.live.Load()&bit != 0 && into.Parse(l.packet(bit)) == nil && into.Name().Equal(interest.Name()) {
		return true
	}
	l.unpin()
	return false
}

func (l *load) unpin() { l.pins.Add(-1) }

// withdraw stops the shards from using it, and reports whether none still does.
func (l *load) withdraw() (unused bool) {
	l.live.Store(0)
	return l.pins.Load() == 0
}
