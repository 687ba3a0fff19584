package domain

import (
	"sync/atomic"
	"time"

	"forwarderd/cs/scheme"
	"forwarderd/ndn"
)

// Loans remembers when the Data that came from peers' caches went stale.
//
// A forwarder that drops hints takes any Data for new. If peers lie behind one, what
// this router borrows from one of them is renewed on its way to the next, and could be
// borrowed again without end. So once a borrowed packet is stale, MustBeFresh follows
// the FIB until such copies have gone stale too.
//
// Any goroutine may use it. A race can only cost or allow one redirect.
type Loans struct {
	slots [1024]struct {
		name                atomic.Uint32
		staleAt, copiesGone atomic.Int64
	}
}

// Note takes Data that is fresh for so much longer.
func (l *Loans) Note(now time.Duration, data *ndn.Data, freshFor time.Duration) {
	// One renewal is the forwarder's, and one the peer's.
	const renewals, longest = 2, 24 * time.Hour
	if freshFor <= 0 {
		return
	}
	hash, copiesGone := scheme.SharedHash(data.Name()), int64(now+freshFor+renewals*min(data.Freshness(), longest))
	slot := &l.slots[hash%uint32(len(l.slots))]
	// Of two names, the one that goes stale sooner has more need of the slot.
	if held := slot.copiesGone.Load(); held > int64(now) && (slot.name.Load() == hash || held < copiesGone) {
		return
	}
	slot.name.Store(hash)
	slot.staleAt.Store(int64(now + freshFor))
	slot.copiesGone.Store(copiesGone)
}

// MayBeRenewed reports whether a peer's copy of a name may only seem fresh.
func (l *Loans) MayBeRenewed(now time.Duration, name ndn.Name) bool {
	hash := scheme.SharedHash(name)
	slot := &l.slots[hash%uint32(len(l.slots))]
	return slot.name.Load() == hash && slot.staleAt.Load() <= int64(now) && int64(now) < slot.copiesGone.Load()
}
