package auto

import (
	"math"
	"slices"
	"time"

	"forwarderd/cs/scheme"
	"forwarderd/cs/scheme/tally"
)

// Worth changes with every request, so no order of the packets would last. A hand
// goes round them instead, and the victim is the least of the next few.

const (
	// searchLength is how many packets a full search looks at.
	searchLength = 32
	// A search ends early at a packet that is worth no more than the last full
	// search's. Full ones come between so many of those, and the more seldom the less they find.
	fewShortSearches, manyShortSearches = 3, 127
	// maxUncounted bounds the hits that are added to a record at once.
	maxUncounted = 15
	// refusalSteps is how far the hand moves for a newcomer that is refused.
	refusalSteps = 4
)

// slot is a cached packet, with a copy of what its worth depends on.
type slot struct {
	id   uint32 // 0 is a vacancy
	last moment
	// price is the link cost that a hit saves, for each byte of room.
	price float32
	// staleAt is when it becomes worthless, if that is ever.
	staleAt   tally.Stamp
	weight    half
	class     class
	goesStale bool
	// uncounted is the hits that its record does not have yet.
	uncounted uint8
}

type cachedPacket struct {
	slots []slot
	// vacancy is the slot that was last emptied, or -1. The next newcomer takes it.
	vacancy int
	hand    int
	// victim is the next to go, or -1 if it has not been chosen.
	victim                      int
	usualLowest                 float32
	shortSearches, allowedShort int
	// admitted is the slot that was worked out for the latest newcomer.
	admitted    slot
	admittedKey uint64
	// repriced is the slot whose neighbours' copies were last looked for.
	repriced int
}

func (s *cachedPacket) len() int {
	if s.vacancy >= 0 {
		return len(s.slots) - 1
	}
	return len(s.slots)
}

// chance is in proportion to the requests that keeping a name catches, per unit of time.
func (a *auto) chance(weight half, c class, last moment) float32 {
	group := ageGroup(a.history.now - last)
	chance := weight.float() * a.forecast.worth[c%classes][group]
	switch {
	case a.lapse.discount == 1:
		return chance
	case a.lapse.covers(last, a.history.now):
		return chance * a.lapse.discount
	}
	// What was measured before the lapse may not hold now, so the young are favoured a little.
	const tilt = 1.0 / 40
	return chance * (1 - tilt*float32(group))
}

func (a *auto) density(s *slot) float32 {
	if s.goesStale && int32(s.staleAt-a.clock) <= 0 {
		return 0
	}
	return a.chance(s.weight, s.class, s.last) * s.price
}

func (a *auto) slotFor(p *scheme.Packet) slot {
	r := a.recordOf(p)
	a.clock = tally.StampOf(p.Now)
	const longestFreshness = math.MaxInt32 * time.Millisecond
	return slot{
		id: p.ID, last: r.last, price: a.costSaved(p, r) / p.Room, weight: r.weight, class: r.class(),
		staleAt: tally.StampOf(p.FreshUntil), goesStale: r.marks&takesStale == 0 && p.FreshUntil-p.Now < longestFreshness,
	}
}

// Add implements scheme.Evictor.
func (a *auto) Add(p *scheme.Packet) scheme.Slot {
	a.start()
	added := a.admitted
	if p.Key != a.admittedKey || added.last != a.history.now || a.Index != nil || added.weight == 0 {
		added = a.slotFor(p)
	}
	added.id, a.admitted.weight = p.ID, 0
	if place := a.vacancy; place >= 0 {
		a.slots[place], a.vacancy = added, -1
		return scheme.Slot(place)
	}
	a.slots = append(a.slots, added)
	return scheme.Slot(len(a.slots) - 1)
}

// Update implements scheme.Evictor.
func (a *auto) Update(place scheme.Slot, p *scheme.Packet) { a.slots[place] = a.slotFor(p) }

// countsLater is true where one request more changes little, so that the record can wait.
func (a *auto) countsLater(s *slot, key uint64) bool {
	return s.class.isHot() && s.uncounted < maxUncounted && !a.forecast.watches(key)
}

// PrefetchHit implements scheme.Evictor.
func (a *auto) PrefetchHit(place scheme.Slot, key uint64) {
	if !a.countsLater(&a.slots[place], key) {
		a.Prefetch(key)
	}
}

// Hit implements scheme.Evictor.
func (a *auto) Hit(place scheme.Slot, i *scheme.Interest) {
	s := &a.slots[place]
	if int(place) == a.victim {
		a.victim = -1
	}
	s.goesStale = s.goesStale && i.MustBeFresh
	a.tick(i.Now)
	a.lapse.note(a.history.now, a.history.now-s.last, true)
	s.last = a.history.now
	if a.countsLater(s, i.Key) {
		s.uncounted++
		return
	}
	r := a.records.Enter(i.Key)
	a.history.age(r)
	a.history.addLate(r, int(s.uncounted))
	a.count(&i.Subject, r, 1, s.goesStale)
	s.weight, s.class, s.uncounted = r.weight, r.class(), 0
}

// Remove implements scheme.Evictor.
func (a *auto) Remove(place scheme.Slot) {
	if int(place) == a.victim {
		a.lapse.spent = !a.lapse.covers(a.slots[place].last, a.history.now)
		a.victim = -1
	}
	a.slots[place].id = 0
	if a.vacancy < 0 {
		a.vacancy = int(place)
		return
	}
	// Of two vacancies, the later is filled from the end.
	filled := max(a.vacancy, int(place))
	a.vacancy = min(a.vacancy, int(place))
	a.fill(filled)
	a.fitTables()
}

func (a *auto) fill(vacancy int) {
	last := len(a.slots) - 1
	if vacancy != last {
		a.slots[vacancy] = a.slots[last]
		a.store.Move(a.slots[vacancy].id, scheme.Slot(vacancy))
	}
	if a.victim == last {
		a.victim = vacancy
	}
	a.slots = a.slots[:last]
	if len(a.slots) < cap(a.slots)/4 {
		a.slots = slices.Clone(a.slots)
	}
}

// Displaces implements scheme.Evictor.
func (a *auto) Displaces(newcomer *scheme.Packet) bool {
	if a.Index != nil {
		a.repriceNext()
	}
	candidate := a.slotFor(newcomer)
	density := a.density(&candidate)
	a.admitted, a.admittedKey = candidate, newcomer.Key
	if a.victim < 0 {
		a.search()
	}
	if density >= a.density(&a.slots[a.victim]) {
		return true
	}
	a.look(refusalSteps, -1)
	return density >= a.density(&a.slots[a.victim])
}

// repriceNext notices, in turn, the packets that a neighbour has taken or dropped.
func (a *auto) repriceNext() {
	a.repriced = (a.repriced + 1) % len(a.slots)
	s := &a.slots[a.repriced]
	if s.id == 0 {
		return
	}
	p := a.store.Packet(s.id)
	s.price = a.costSaved(p, a.records.Find(p.Key)) / p.Room
}

// Victim implements scheme.Evictor.
func (a *auto) Victim() uint32 {
	if a.victim < 0 {
		a.search()
	}
	return a.slots[a.victim].id
}

// Lowest implements scheme.Evictor.
func (a *auto) Lowest(now time.Duration) float32 {
	a.Victim()
	return a.density(&a.slots[a.victim]) * a.toRate(now)
}

func (a *auto) search() {
	enough := a.usualLowest
	if a.shortSearches >= a.allowedShort {
		enough = -1
	}
	from := a.hand
	lowest := a.look(searchLength, enough)
	if lowest <= enough {
		a.shortSearches++
		return
	}
	a.usualLowest, a.shortSearches = lowest, 0
	if foundAtOnce := a.victim == from+1; foundAtOnce {
		a.allowedShort = min(2*a.allowedShort+1, manyShortSearches)
	} else {
		a.allowedShort = fewShortSearches
	}
}

// look moves the hand over so many packets, or up to one whose density is low enough.
// It makes the least of them the victim, if that is less than the present one, and returns its density.
func (a *auto) look(steps int, enough float32) (lowest float32) {
	lowest = math.MaxFloat32
	var oldest moment
	if a.victim >= 0 {
		lowest, oldest = a.density(&a.slots[a.victim]), a.history.now-a.slots[a.victim].last
	}
	first := -1
	for steps = min(steps, a.len()); steps > 0 && lowest > enough; {
		a.hand++
		if a.hand >= len(a.slots) {
			a.hand = 0
		}
		s := &a.slots[a.hand]
		if s.id == 0 {
			continue
		}
		if first < 0 {
			first = a.hand
		}
		steps--
		if density, age := a.density(s), a.history.now-s.last; density < lowest || density == lowest && age > oldest || a.victim < 0 {
			a.victim, lowest, oldest = a.hand, density, age
		}
	}
	// Where packets differ only in age, this keeps them leaving in order, which is the cheapest for the store.
	if a.victim == first {
		a.hand = first
	}
	return lowest
}
