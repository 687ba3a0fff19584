package disk

import (
	"math/bits"

	"forwarderd/ulcheader"
)

// A full disk takes a run only if it is worth more than the region that would have to go.
// A byte's worth is how often it has lately been asked for, times what fetching it costs.

const (
	// Worth halves whenever so many times the capacity has been read or offered.
	fadingPeriod = 4
	// margin keeps Data that is asked for once from replacing its like, which would only wear the disk.
	margin = 1.25
)

// weightOf bounds a cost, since a hint may be absurd and a local producer costs nothing.
func weightOf(cost ulcheader.Cost) float64 { return min(max(cost.Units(), 0.1), 1000) }

// sighting counts how often a run has been offered to a full disk.
type sighting struct {
	check uint16
	// segment is one of the run's. A run may come in pieces, and only those that have it count.
	segment uint8
	// count is in the low half, and the epoch in which it was set in the high.
	count uint8
}

type admission struct {
	// crowded is true from an eviction until there is clearly room again.
	crowded bool
	// sightings is made when first needed. A run takes the place of whichever had its slot.
	sightings []sighting
	epoch     uint8
	traffic   int64
}

// sight returns how often a run has come, with this time.
func (a *admission) sight(key, mask uint64, capacity int64) int {
	const bytesPerSighting, least, most, mostCount = 128 << 10, 1 << 16, 1 << 24, 15
	if a.sightings == nil {
		a.sightings = make([]sighting, min(max(capacity/bytesPerSighting, least), most))
	}
	s := &a.sightings[key%uint64(len(a.sightings))]
	if check := uint16(key >> 48); s.check != check || s.count == 0 {
		*s = sighting{check: check, segment: uint8(bits.TrailingZeros64(mask))}
	}
	count := s.count & mostCount >> ((a.epoch - s.count>>4) & 15)
	if mask&(1<<s.segment) != 0 {
		count = min(count+1, mostCount)
	}
	s.count = a.epoch<<4 | count
	return int(max(count, 1))
}

func (t *Tier) noteTraffic(bytes int) {
	a := &t.admission
	a.traffic += int64(bytes)
	if a.traffic < fadingPeriod*min(t.settings.Capacity, max(t.regions.bytes, MinCapacity)) {
		return
	}
	a.traffic, a.epoch = 0, a.epoch+1
	for _, r := range t.regions.all {
		r.worth /= 2
	}
}

// appraise returns the worth of each byte of a run, or 0 if it does not deserve the room.
func (t *Tier) appraise(r *run) float64 {
	a, weight := &t.admission, weightOf(r.ulc)
	t.noteTraffic(r.bytes)
	if t.regions.bytes < t.settings.Capacity-2*t.settings.regionSize() && t.index.bytes < t.settings.indexLimit()/2 {
		a.crowded = false
	}
	if !a.crowded && !t.lacksRoom(int64(r.bytes)+writeOverhead(r)) {
		return weight
	}
	worth := weight * float64(a.sight(r.key, r.mask, t.settings.Capacity))
	if victim := t.victim(); !r.saved && victim != nil && (!t.recovery.done || worth <= margin*victim.density()) {
		return 0
	}
	return worth
}
