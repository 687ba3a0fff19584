// Package disk is the tier of the Content Store that lies in a folder and outlives a
// restart. docs/disk.md describes it, and docs/disk-format.md its files.
//
// One Tier serves all shards, because a file's segments are spread over them and must lie
// together on the disk. Like a shard it is a state machine that does no I/O and never
// waits: it hands jobs to a Driver, and hears when they are done. Each shard reaches it
// through a Port, which is a look-aside source.
package disk

import (
	"log/slog"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"forwarderd/ndn"
	"forwarderd/table"
)

// MinCapacity holds the longest run of segments, with room to spare.
const MinCapacity = 1 << 20

// Settings are what an operator chooses. They may change while a router runs.
type Settings struct {
	Capacity int64
	// Memory is the bytes of the tier above.
	Memory int64
	// DailyWrites, unless 0, bounds the bytes written in any 24 hours.
	DailyWrites int64
	// MaxIndex, unless 0, replaces the usual bound on the index's memory.
	MaxIndex int64
	// Prefixes say which names may be written. The longest that matches decides, and with none they may.
	Prefixes []PrefixChoice
}

// PrefixChoice opts a prefix out, or back in.
type PrefixChoice struct {
	Prefix  ndn.Name
	Written bool
}

func (s *Settings) indexLimit() int64 {
	const least, usualMost = 8 << 20, 1 << 30
	if s.MaxIndex > 0 {
		return s.MaxIndex
	}
	return min(max(s.Capacity/32, least), max(s.Capacity/500, usualMost))
}

const regionsPerTier = 32

// regionSize is how much is evicted at once.
func (s *Settings) regionSize() int64 { return min(max(s.Capacity/regionsPerTier, 256<<10), 64<<20) }

// Job is work on the Folder. Run may be called on any goroutine, and Done is then called on the Tier's.
type Job struct{ Run, Done func() }

// Driver joins a Tier to the shards and to its Folder. None of its methods waits.
type Driver interface {
	// Submit has Receive called with a chunk, and reports false if there is no room. Shards call it.
	Submit(*Chunk) bool
	// Wake has a shard read its Port.
	Wake(shard int)
	// Read may run jobs side by side. Write runs them one after another, in order.
	Read(Job)
	Write(Job)
	// Stamp reads the host's clocks.
	Stamp() Stamp
}

// Tier is not safe for concurrent use. Its driver calls Advance before and after each
// batch of other calls, and by NextDeadline at the latest.
type Tier struct {
	settings Settings
	folder   Folder
	driver   Driver
	random   *rand.Rand
	log      *slog.Logger
	now      time.Duration
	nextTick time.Duration
	ports    []*Port
	shared   shared

	index     *index
	regions   regions
	gatherer  gatherer
	writer    writer
	reader    reader
	admission admission
	erasures  erasures
	clock     wallClock
	budget    budget
	recovery  recovery

	counters Counters
	// fault is why the tier is off.
	fault error
}

// shared is what the ports read and count.
type shared struct {
	on       atomic.Bool
	prefixes atomic.Pointer[table.PrefixMap[bool]]
	loaded   loaded
	// backlog is the bytes of chunks that have been submitted and not yet received.
	backlog        atomic.Int64
	busy, timedOut atomic.Uint64
	skipped        atomic.Uint64
}

// Options is what a Tier is made of.
type Options struct {
	Settings
	Folder Folder
	// Files are those that the folder holds.
	Files  []File
	Driver Driver
	Shards int
	// Random must be hard to guess, since it keys the files' checksums.
	Random *rand.Rand
	Log    *slog.Logger
}

// New returns a tier that recovers its folder from the first Advance on.
func New(o Options) *Tier {
	t := &Tier{folder: o.Folder, driver: o.Driver, random: o.Random, log: o.Log, index: newIndex(table.HashKey(o.Random.Uint64()))}
	t.gatherer.runs, t.reader.whole, t.erasures.byName = map[uint64]*run{}, map[position]*load{}, map[string][]*erasure{}
	for shard := range o.Shards {
		t.ports = append(t.ports, &Port{shard: shard, shared: &t.shared, present: &t.index.present, driver: o.Driver})
	}
	t.takeFiles(o.Files)
	t.apply(o.Settings)
	return t
}

// Port returns a shard's.
func (t *Tier) Port(shard int) *Port { return t.ports[shard] }

// Configure takes new settings. It also turns the tier on again after a fault.
func (t *Tier) Configure(s Settings) {
	if t.fault != nil {
		t.log.Info("the disk cache is tried again")
		t.resumeRemoving(nil)
	}
	t.apply(s)
	t.makeRoom(0)
}

func (t *Tier) apply(s Settings) {
	prefixes := table.NewPrefixMap[bool](t.index.present.key)
	prefixes.Set(nil, true)
	for _, choice := range s.Prefixes {
		prefixes.Set(choice.Prefix, choice.Written)
	}
	t.settings, t.fault = s, nil
	t.shared.prefixes.Store(prefixes)
	t.shared.on.Store(true)
}

// TurnOff stops all reading and writing, until Configure.
func (t *Tier) TurnOff(cause error) {
	if t.fault != nil {
		return
	}
	t.fault = cause
	t.shared.on.Store(false)
	t.gatherer.dropIf(func(*run) bool { return true })
	t.writer.open, t.writer.region = nil, nil
	t.log.Error("the disk cache is off, until a reload or a restart", "error", cause)
}

// Receive takes what a Port has submitted.
func (t *Tier) Receive(c *Chunk) {
	for i := range c.items {
		switch item := &c.items[i]; {
		case item.kind == question:
			t.answer(waiter{port: c.port, interest: c.wireOf(item)})
		case t.fault != nil:
		case item.kind == begun:
			a, _ := addressOf(c.wireOf(item))
			t.readAhead(a)
		default:
			t.gather(item, c.wireOf(item))
		}
	}
	t.shared.backlog.Add(-int64(cap(c.bytes)))
	c.port.recycle(c)
}

// Advance sets the time, does the work that is due, and gives the shards their answers.
func (t *Tier) Advance(now time.Duration) {
	t.now = now
	if now >= t.nextTick {
		t.tick()
	}
	t.startReads()
	for _, p := range t.ports {
		p.deliver()
	}
}

const busyTick, idleTick = 100 * time.Millisecond, 10 * time.Second

func (t *Tier) tick() {
	t.nextTick = t.now + busyTick
	t.readClock()
	if t.fault != nil {
		return
	}
	t.countAllHits()
	t.recoverMore()
	t.placeOldRuns()
	t.writeWhatIsDue()
	t.regions.victim = nil
	t.index.names.Compact()
}

// NextDeadline returns when Advance is next needed.
func (t *Tier) NextDeadline() time.Duration {
	if t.fault == nil && (len(t.gatherer.order) > 0 || t.writer.open != nil || t.writer.unsynced || !t.recovery.done) || len(t.reader.queued) > 0 {
		return t.nextTick
	}
	return t.nextTick + idleTick
}

// Flush starts writing all that it has been given. Unwritten then falls to 0.
func (t *Tier) Flush() {
	if t.fault == nil {
		t.placeAllRuns()
		t.stampIfFresh(0)
		t.seal()
		t.sync()
	}
}

// Unwritten counts the writes that are under way.
func (t *Tier) Unwritten() int { return t.writer.jobs }
