package disk

import "time"

// The router's own clock starts again with the router, so on the disk freshness is kept by
// the wall clock. That may be set back, which must make nothing fresh. Each batch has a
// Stamp, and once a later one shows that the clock went back, all that came before is stale.

// Stamp is a reading of the host's clocks, in milliseconds since 1970.
type Stamp struct {
	Wall int64
	// BootedAt is Wall less the time since the boot. Only setting the clock changes it.
	BootedAt int64
	// Boot tells one boot from another. It is 0 if that is not known.
	Boot uint64
}

// setBackBy reports whether the clock was set back between this reading and a later one.
func (s Stamp) setBackBy(later Stamp) bool {
	const tolerance = 50
	return later.Wall < s.Wall-tolerance || s.Boot != 0 && s.Boot == later.Boot && later.BootedAt < s.BootedAt-tolerance
}

// stampPeriod is how often the time is written down while some packet is fresh.
const stampPeriod = time.Minute

type wallClock struct {
	latest Stamp
	readAt time.Duration
	// staleBefore is the position before which nothing is fresh, and staleFiles are those that say so.
	staleBefore position
	staleFiles  []string
	// writtenAt is when the last batch was stamped, and freshUntil when the last packet goes stale.
	writtenAt, freshUntil time.Duration
}

func (c *wallClock) toWall(at time.Duration) int64 {
	return c.latest.Wall + (at - c.readAt).Milliseconds() - 1 // the reading was rounded down, and this must be too
}

func (c *wallClock) fromWall(wall int64) time.Duration {
	const century = 100 * 365 * 24 * msPerHour
	return c.readAt + time.Duration(min(max(wall-c.latest.Wall-1, -century), century))*time.Millisecond
}

func (t *Tier) readClock() {
	stamp := t.driver.Stamp()
	if t.clock.latest != (Stamp{}) && t.clock.latest.setBackBy(stamp) {
		t.seal()
		t.markStaleBefore(t.nextPosition())
	}
	t.clock.latest, t.clock.readAt = stamp, t.now
	t.budget.advance(stamp.Wall)
}

func (t *Tier) markStaleBefore(at position) {
	if at <= t.clock.staleBefore {
		return
	}
	t.log.Warn("the clock has been set back, so what the disk cache held before then is stale from the next start on")
	file, older := t.newFileName(staleFile, at).String(), t.clock.staleFiles
	t.clock.staleBefore, t.clock.staleFiles = at, []string{file}
	t.write(func() error { return t.replace(older, file, nil) }, nil)
}

// stampIfFresh writes the time down, unless a batch has done so lately. After a reboot, only that can show a clock that went back.
func (t *Tier) stampIfFresh(period time.Duration) {
	if c := &t.clock; c.freshUntil > c.writtenAt && t.now-c.writtenAt > period && t.writer.open == nil && t.withinBudget(emptyBatchSize) {
		t.makeRoom(emptyBatchSize)
		t.openBatch()
	}
}
