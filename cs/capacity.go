package cs

import (
	"math"
	"sync/atomic"

	"forwarderd/internal/container/quota"
	"forwarderd/internal/container/sharedindex"
)

// Capacity bounds the stores of all a router's shards together. It is safe for
// concurrent use.
type Capacity struct {
	bytes, packets *quota.Pool
	holdings       []holding
	// folders has those of each shard's store.
	folders []sharedindex.Index
}

// holding is a shard's usage as the other shards last saw it.
type holding struct {
	bytes, packets atomic.Int64
	// cheapest is a partition's tag and its lowest value per byte, or 0 if the
	// partition that would evict has no values.
	cheapest atomic.Uint64
	_        [40]byte // a cache line each
}

// MaxPackets is the highest limit in packets.
const MaxPackets = 1 << 30

// DefaultPackets is the packet limit that goes with a byte limit. Each packet
// also costs some bookkeeping, so tiny ones need a bound of their own.
func DefaultPackets(bytes int64) int64 { return min(max(bytes/1024, 65536), MaxPackets) }

// NewCapacity returns a capacity to share among that many stores.
func NewCapacity(limit Usage, shards int) *Capacity {
	return &Capacity{
		bytes:    quota.NewPool(limit.Bytes, shards, 64<<10),
		packets:  quota.NewPool(limit.Packets, shards, 64),
		holdings: make([]holding, shards),
		folders:  make([]sharedindex.Index, shards),
	}
}

// Limit returns the limits.
func (c *Capacity) Limit() Usage { return Usage{c.bytes.Limit(), c.packets.Limit()} }

// SetLimit changes the limits. Stores shrink to them as they Advance.
func (c *Capacity) SetLimit(limit Usage) {
	c.bytes.SetLimit(limit.Bytes)
	c.packets.SetLimit(limit.Packets)
}

// measure is the limit that a store has run into.
type measure bool

const (
	inBytes   measure = false
	inPackets measure = true
)

func (m measure) of(u Usage) int64 {
	if m == inPackets {
		return u.Packets
	}
	return u.Bytes
}

// room is one store's account with the capacity.
type room struct {
	capacity       *Capacity
	shard          int
	bytes, packets quota.Account
	used, shown    Usage
	evictions      uint64
	// bytesPerPacket is the ratio of the limits.
	bytesPerPacket float32
}

func (c *Capacity) roomFor(shard int) room {
	r := room{capacity: c, shard: shard, bytes: c.bytes.Account(), packets: c.packets.Account()}
	r.settle()
	return r
}

// of returns the bytes that a packet keeps from others; see scheme.Packet.Room.
func (r *room) of(size int) float32 { return max(float32(size), r.bytesPerPacket) }

// secure reports whether a packet fits now, and if not, what is lacking.
func (r *room) secure(size int) (ok bool, lacking measure) {
	secured := r.packets.Secure(1, 0)
	if !secured {
		return false, inPackets
	}
	return r.bytes.Secure(int64(size), 0), inBytes
}

// transfer adds a packet's worth of credit, or with sign -1 takes it.
func (r *room) transfer(size int, sign int64) {
	r.bytes.Refund(sign * int64(size))
	r.packets.Refund(sign)
}

func (r *room) spend(size int) {
	r.transfer(size, -1)
	r.used.add(size, +1)
}

func (r *room) refund(size int) {
	r.transfer(size, +1)
	r.used.add(size, -1)
}

func (r *room) settle() {
	r.bytes.Settle()
	r.packets.Settle()
	r.bytesPerPacket = float32(r.bytes.Limit()) / float32(max(r.packets.Limit(), 1))
	if r.shown != r.used {
		r.shown = r.used
		r.capacity.holdings[r.shard].bytes.Store(r.used.Bytes)
		r.capacity.holdings[r.shard].packets.Store(r.used.Packets)
	}
}

// lender returns the shard that should give up room for a packet, or NoLender
// if this one should. Names hash evenly, so that is rare unless the capacity is
// only a few packets, but without it the shards' parts would drift apart.
func (r *room) lender(size int, m measure) int {
	need, mine := m.of(Usage{int64(size), 1}), m.of(r.used)
	fair := m.of(r.capacity.Limit()) / int64(len(r.capacity.holdings))
	// Only a shard that holds more than this is worth asking.
	var most int64
	if mine >= need {
		if mine+need >= fair-fair/16 {
			return NoLender
		}
		most = mine + need
	}
	lender := NoLender
	for step := 1; step < len(r.capacity.holdings); step++ {
		shard := (r.shard + step) % len(r.capacity.holdings)
		h := &r.capacity.holdings[shard]
		if held := m.of(Usage{h.bytes.Load(), h.packets.Load()}); held > most {
			lender, most = shard, held
		}
	}
	return lender
}

func (r *room) showCheapest(tag uint32, density float32) {
	packed := uint64(tag)<<32 | uint64(math.Float32bits(density))
	if h := &r.capacity.holdings[r.shard]; h.cheapest.Load() != packed {
		h.cheapest.Store(packed)
	}
}

// cheapestElsewhere returns the other shard whose victim in a partition is worth
// the least, or NoLender if none would evict from that partition.
func (r *room) cheapestElsewhere(tag uint32) (shard int, density float32) {
	shard = NoLender
	for i := range r.capacity.holdings {
		packed := r.capacity.holdings[i].cheapest.Load()
		if d := math.Float32frombits(uint32(packed)); i != r.shard && uint32(packed>>32) == tag && (shard == NoLender || d < density) {
			shard, density = i, d
		}
	}
	return shard, density
}
