package ndn

import (
	"errors"
	"slices"
	"time"
)

// reassemblyTimeout is how long a partial packet waits for its next fragment.
const reassemblyTimeout = 500 * time.Millisecond

var errFragmentCount = errors.New("fragments of one packet disagree on their count")

type partialKey struct{ sender, firstSequence uint64 }

// partial is a packet with fragments missing.
type partial struct {
	key          partialKey
	older, newer *partial
	deadline     time.Duration

	header  Frame  // the fields of fragment 0
	fields  []byte // storage for the header's slices
	pieces  []span // into arrived, by index; end is 0 while missing
	arrived []byte // payloads in order of arrival
	missing int
}

// Reassembler joins fragments, from any number of senders, in bounded memory.
// It is not safe for concurrent use.
type Reassembler struct {
	limit     int
	partials  map[partialKey]*partial
	byAge     partial // list head: newer is the oldest, older the newest
	spare     []*partial
	whole     []byte
	abandoned uint64
}

// NewReassembler returns a Reassembler that works on up to limit packets at
// once. Past that it abandons the one that has waited longest.
func NewReassembler(limit int) *Reassembler {
	r := &Reassembler{limit: max(limit, 1), partials: map[partialKey]*partial{}}
	r.byAge.older, r.byAge.newer = &r.byAge, &r.byAge
	return r
}

// Abandoned counts the packets given up for lack of time or room.
func (r *Reassembler) Abandoned() uint64 { return r.abandoned }

// Add takes a parsed frame whose FragCount is above 1. If that completes a
// packet, it turns f into the whole frame, valid until the next call, and
// reports true. An error discards the packet.
func (r *Reassembler) Add(now time.Duration, sender uint64, f *Frame) (complete bool, err error) {
	if len(f.Fragment) == 0 || f.FragIndex >= f.FragCount {
		return false, errFragmentation
	}
	r.Expire(now)
	p := r.partialFor(partialKey{sender, f.Sequence - uint64(f.FragIndex)}, int(f.FragCount))
	p.deadline = now + reassemblyTimeout
	switch {
	case len(p.pieces) != int(f.FragCount):
		r.remove(p)
		return false, errFragmentCount
	case p.pieces[f.FragIndex].end != 0:
		return false, nil // a duplicate
	case len(p.arrived)+len(f.Fragment) > MaxFrameSize:
		r.remove(p)
		return false, errTooLong
	}
	p.store(f)
	if p.missing > 0 {
		return false, nil
	}
	r.whole = r.whole[:0]
	for _, piece := range p.pieces {
		r.whole = append(r.whole, piece.of(p.arrived)...)
	}
	*f = p.header
	f.Fragment, f.Sequence, f.FragCount = trimPacket(r.whole), 0, 0
	r.remove(p)
	return true, nil
}

// Expire abandons the packets that have waited too long.
func (r *Reassembler) Expire(now time.Duration) {
	for len(r.partials) > 0 && r.byAge.newer.deadline <= now {
		r.abandonOldest()
	}
}

func (r *Reassembler) abandonOldest() {
	r.remove(r.byAge.newer)
	r.abandoned++
}

// partialFor finds or starts a partial packet, and makes it the newest.
func (r *Reassembler) partialFor(key partialKey, count int) *partial {
	p := r.partials[key]
	if p != nil {
		p.unlink()
	} else {
		if len(r.partials) == r.limit {
			r.abandonOldest()
		}
		if last := len(r.spare) - 1; last >= 0 {
			p, r.spare = r.spare[last], r.spare[:last]
		} else {
			p = &partial{}
		}
		p.key, p.missing, p.arrived = key, count, p.arrived[:0]
		p.pieces = slices.Grow(p.pieces[:0], count)[:count]
		clear(p.pieces)
		r.partials[key] = p
	}
	p.older, p.newer = r.byAge.older, &r.byAge
	p.older.newer, p.newer.older = p, p
	return p
}

func (r *Reassembler) remove(p *partial) {
	p.unlink()
	delete(r.partials, p.key)
	r.spare = append(r.spare, p)
}

func (p *partial) unlink() { p.older.newer, p.newer.older = p.newer, p.older }

func (p *partial) store(f *Frame) {
	start := len(p.arrived)
	p.arrived = append(p.arrived, f.Fragment...)
	p.pieces[f.FragIndex] = span{uint16(start), uint16(len(p.arrived))}
	p.missing--
	if f.FragIndex == 0 {
		p.header = *f
		p.header.Fragment, p.header.Acks = nil, nil
		p.fields = slices.Grow(p.fields[:0], p.header.DetachedSize())
		p.header.Detach(p.fields[:cap(p.fields)])
	}
}
