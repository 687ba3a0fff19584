package disk

import (
	"math/bits"

	"forwarderd/internal/inspect"
	"forwarderd/ndn"
)

// Counters count from the router's start.
type Counters struct {
	// Interests that the disk seemed to have Data for. Those that TimedOut are in one of the others too.
	Hits, Declined, Busy, TimedOut uint64
	// Packets that were not written.
	Outranked, OverBudget, Skipped uint64
	// Bytes. Admitted and Evicted are those of packets.
	Admitted, Evicted, Written, Read uint64
	// Damaged counts the times that damage was found.
	Damaged uint64
}

// States of a tier.
const (
	On         = "on"
	Recovering = "recovering"
	Off        = "off"
)

// Stats describe a tier.
type Stats struct {
	Counters
	State string
	// Fault says why it is Off.
	Fault                       string
	Packets, Bytes, Capacity    int64
	IndexBytes                  int64
	WrittenLastDay, DailyWrites int64
}

// Stats returns the present ones.
func (t *Tier) Stats() Stats {
	t.countAllHits()
	s := Stats{
		Counters: t.counters, State: On, Packets: t.index.packets, Bytes: t.regions.bytes, Capacity: t.settings.Capacity,
		IndexBytes: t.index.bytes, WrittenLastDay: t.budget.lastDay(), DailyWrites: t.settings.DailyWrites,
	}
	s.Busy, s.TimedOut, s.Skipped = t.shared.busy.Load(), t.shared.timedOut.Load(), s.Skipped+t.shared.skipped.Load()
	if t.fault != nil {
		s.State, s.Fault = Off, t.fault.Error()
	} else if !t.recovery.done {
		s.State = Recovering
	}
	return s
}

// Explain says what the tier has for an Interest. It reads nothing, so it cannot know of damage or of a digest.
func (t *Tier) Explain(q inspect.Query) *inspect.OnDisk {
	written, _ := t.shared.prefixes.Load().Longest(q.Name)
	e := &inspect.OnDisk{State: t.Stats().State, OptedOut: !written}
	var interest ndn.Interest
	if interest.Parse(ndn.InterestSpec{Name: q.Name, CanBePrefix: q.CanBePrefix}.Encode()) != nil {
		return e
	}
	if id, bit := t.index.find(&interest, t.now); id != 0 {
		p := t.describe(t.index.extents.At(id), bit, nil)
		e.Packet, e.Answers = &p, t.fault == nil && (!q.MustBeFresh || p.FreshForMs > 0)
	}
	return e
}

// describe appends the packet's name to a buffer.
func (t *Tier) describe(e *extent, bit uint64, buffer ndn.Name) inspect.Packet {
	name := append(buffer, t.index.addressOf(e).name...)
	if e.run != lone {
		name = name.Append(ndn.Numbered(ndn.Segment, e.run*runLength+uint64(bits.TrailingZeros64(bit))))
	}
	_, size := t.index.place(e, bit)
	return inspect.Packet{Name: name, Size: size, FreshForMs: (e.freshUntil - t.now).Milliseconds()}
}

// List gives a lister the next few runs under a prefix. The cursor starts at 0, and is 0 again at the end.
func (t *Tier) List(prefix ndn.Name, cursor uint32, to *inspect.Lister) uint32 {
	const step = 4096
	return t.index.each(cursor, step, func(_ extentID, e *extent) {
		a := t.index.addressOf(e)
		mask := e.live & maskUnder(prefix, a)
		if mask == 0 {
			return
		}
		var segments *[2]uint64
		if a.run != lone {
			segments = &[2]uint64{a.run*runLength + uint64(bits.TrailingZeros64(mask)), a.run*runLength + uint64(bits.Len64(mask)-1)}
		}
		to.AddOnDisk(a.name, segments, bits.OnesCount64(mask), t.index.bytesOf(e, mask))
	})
}
