package neighbors

import (
	"bytes"
	"slices"
	"time"

	"forwarderd/cs/scheme"
	"forwarderd/cs/scheme/internal/message"
)

// Each router sends its neighbours what has changed in its cache. One that finds
// itself out of step asks for the whole index.

// Kinds of message.
const (
	kindUpdate uint8 = iota + 1
	kindPull
	kindOffer
	kindTake
)

const (
	// An index is repeated this often if nothing else is sent, and is dropped
	// after three such periods, or when its owner is found to be down. Version 1
	// drops it after six minutes.
	keepalive        = 4 * time.Minute
	longestPullPause = 30 * time.Second
	// maxInline is how many changes an update carries. More must be pulled.
	maxInline = 1400
	// Updates may save up burstRounds. They get freeBytes a second besides their
	// Budget, so that a small domain with little traffic keeps in step.
	burstRounds = 10
	freeBytes   = 20
	// envelopeBytes is about what a call costs on one link, besides its message.
	envelopeBytes = 280
)

// Budget bounds the updates. A round is one update to every reader.
type Budget struct {
	// Period is the least time between rounds.
	Period time.Duration
	// Share is that of the bytes of Data seen which they may take. One round in each FreeRound is not counted.
	Share     float64
	FreeRound time.Duration
}

// header says that Version of the sender's index is Base with some names added
// and some removed. Base is 0 for the whole index, and Version for no change.
type header struct {
	Run, Base, Version uint32
	Free               int64
	Lowest             float32
}

type remote struct {
	Neighbor
	run, version      uint32 // 0 while its index is not known
	hashes            []uint32
	heardAt           time.Duration
	pullAt, pullPause time.Duration
	// overtaken means that an update came during a pull, whose answer may be older.
	pulling, overtaken bool
}

// exchange keeps the indexes in step.
type exchange struct {
	host   scheme.Host
	budget Budget
	choose Choice
	// remotes are the neighbors whose indexes this router follows, and readers those that follow its own.
	remotes []*remote
	readers []*scheme.Peer

	own                    header
	hashes, added, removed []uint32
	changes                uint64
	sentAt, lastTick       time.Duration
	traffic                uint64
	credit                 float64 // rounds

	index             *Index
	stale, rebuild    bool
	updates, resynced *uint64
}

func newExchange(s scheme.Setup, host scheme.Host, choose Choice, budget Budget) *exchange {
	x := &exchange{host: host, choose: choose, budget: budget, own: header{Run: s.Rand.Uint32() | 1, Version: 1, Base: 1}, credit: burstRounds, sentAt: -keepalive}
	x.updates = s.Metrics.Counter("index_updates", "Changes to a neighbor's index that were applied.")
	x.resynced = s.Metrics.Counter("index_resyncs", "Whole indexes fetched from neighbors.")
	s.Metrics.Level("index_age_seconds", "Time since the least recent of the neighbors' indexes was confirmed.", func() (oldest float64) {
		for _, r := range x.known() {
			oldest = max(oldest, (x.lastTick - r.heardAt).Seconds())
		}
		return oldest
	})
	s.Metrics.Amount("indexes", "Neighbors whose index is known.", func() int { return len(x.known()) })
	return x
}

func (x *exchange) known() (known []*remote) {
	for _, r := range x.remotes {
		if r.run != 0 {
			known = append(known, r)
		}
	}
	return known
}

// Tick implements scheme.Coordinator.
func (x *exchange) Tick(now time.Duration) {
	x.followPeers()
	if len(x.remotes)+len(x.readers) == 0 && !x.stale {
		return
	}
	holdings := x.host.Holdings()
	for _, r := range x.remotes {
		if r.run != 0 && (now-r.heardAt > 3*keepalive || !x.host.Up(r.Peer)) {
			r.run, r.hashes, r.pullAt, r.pullPause = 0, nil, 0, 0
			x.stale, x.rebuild = true, true
		}
		if r.run == 0 && now >= r.pullAt && holdings.Packets > 0 && x.host.Up(r.Peer) {
			x.pull(now, r)
		}
	}
	x.refreshShards(now)
	changed := holdings.Changes != x.changes && x.credit >= 1 && now-x.sentAt >= x.budget.Period
	if holdings.Packets > 0 && (changed || now-x.sentAt >= keepalive) {
		x.announce(now, holdings)
	}
}

func (x *exchange) roundBytes(messageBytes int) (sum float64) {
	for _, reader := range x.readers {
		sum += float64((envelopeBytes + messageBytes) * max(int(reader.Link.Hops), 1))
	}
	return max(sum, envelopeBytes)
}

// refreshShards gives them the latest snapshot, and earns credit for their traffic.
func (x *exchange) refreshShards(now time.Duration) {
	if x.stale {
		index := &Index{}
		var lists [][]uint32
		for _, r := range x.known() {
			index.Neighbors, lists = append(index.Neighbors, r.Neighbor), append(lists, r.hashes)
		}
		if x.rebuild || x.index == nil {
			index = NewIndex(index.Neighbors, lists)
		} else {
			index.hashes, index.holders = x.index.hashes, x.index.holders
		}
		x.index, x.stale, x.rebuild = index, false, false
	}
	var traffic uint64
	x.host.EachShard(func(s scheme.Scheme) {
		local := s.(Sharer).local()
		local.Index, traffic = x.index, traffic+local.Traffic
	})
	elapsed := (now - x.lastTick).Seconds()
	earned := (x.budget.Share*float64(max(traffic, x.traffic)-x.traffic)+freeBytes*elapsed)/x.roundBytes(0) + elapsed/x.budget.FreeRound.Seconds()
	x.credit, x.traffic, x.lastTick = min(x.credit+earned, burstRounds), traffic, now
}

func (x *exchange) announce(now time.Duration, holdings scheme.Holdings) {
	var hashes []uint32
	x.host.EachPacket(func(p *scheme.Packet) { hashes = append(hashes, scheme.SharedHash(p.Name)) })
	slices.Sort(hashes)
	hashes = slices.Compact(hashes)
	x.changes, x.own.Free, x.own.Lowest = holdings.Changes, holdings.Free, holdings.Lowest

	update := message.Encode(kindUpdate, x.unchanged(), []uint32{}, []uint32{})
	if added, removed := without(hashes, x.hashes), without(x.hashes, hashes); len(added)+len(removed) > 0 {
		x.hashes, x.added, x.removed, x.own.Base, x.own.Version = hashes, added, removed, x.own.Version, x.own.Version+1
		update = message.Encode(kindUpdate, x.own, added, removed)
		if len(added)+len(removed) > maxInline {
			update = message.Encode(kindUpdate, x.unchanged(), []uint32{}, []uint32{})
		}
		x.credit = max(x.credit-x.roundBytes(4*(len(added)+len(removed)))/x.roundBytes(0), -burstRounds)
	} else if now-x.sentAt < keepalive {
		return
	}
	x.sentAt = now
	for _, reader := range x.readers {
		// One that misses it pulls after the next.
		x.host.Call(reader, update, func(_ time.Duration, reply []byte, _ error) {
			if bytes.Equal(reply, notReading) {
				x.readers = slices.DeleteFunc(x.readers, func(p *scheme.Peer) bool { return p.ID == reader.ID })
			}
		})
	}
}

func (x *exchange) unchanged() header {
	h := x.own
	h.Base = h.Version
	return h
}

// without returns a sorted list less the elements of another.
func without(list, others []uint32) (left []uint32) {
	for _, hash := range list {
		for len(others) > 0 && others[0] < hash {
			others = others[1:]
		}
		if len(others) == 0 || others[0] != hash {
			left = append(left, hash)
		}
	}
	return left
}

// merged returns the union of two sorted lists.
func merged(a, b []uint32) []uint32 {
	all := make([]uint32, 0, len(a)+len(b))
	for len(a) > 0 && len(b) > 0 {
		if b[0] < a[0] {
			a, b = b, a
		}
		all, a = append(all, a[0]), a[1:]
	}
	return slices.Compact(append(append(all, a...), b...))
}

func (x *exchange) pull(now time.Duration, r *remote) {
	r.overtaken = r.pulling
	if r.pulling {
		return
	}
	r.pullPause = min(max(2*r.pullPause, 2*time.Second), longestPullPause)
	r.pulling, r.pullAt = true, now+r.pullPause
	x.host.Call(r.Peer, message.Encode(kindPull, r.run, r.version), func(now time.Duration, reply []byte, err error) {
		r.pulling = false
		if err == nil {
			_, _ = x.apply(now, r, reply) // on a fault it is asked again after its next update
		}
		if r.overtaken {
			x.pull(now, r)
		}
	})
}

// apply reports false if the index is left out of step.
func (x *exchange) apply(now time.Duration, r *remote, update []byte) (inStep bool, err error) {
	var h header
	var added, removed []uint32
	if message.Decode(update, &h, &added, &removed) != nil || h.Run == 0 || !slices.IsSorted(added) || !slices.IsSorted(removed) {
		return false, message.ErrMalformed
	}
	switch {
	case h.Base == 0:
		r.hashes, x.rebuild = added, true
		*x.resynced++
	case h.Run == r.run && h.Version <= r.version:
		h.Version = r.version
	case h.Run == r.run && h.Base == r.version && len(r.hashes)+len(added) <= scheme.MaxReply/4:
		r.hashes, x.rebuild = merged(without(r.hashes, removed), added), true
		*x.updates++
	default:
		return false, nil
	}
	r.run, r.version, r.heardAt, r.Free, r.Lowest, x.stale = h.Run, h.Version, now, h.Free, h.Lowest, true
	return true, nil
}

// Answer implements scheme.Coordinator.
func (x *exchange) Answer(now time.Duration, from *scheme.Peer, request []byte) ([]byte, error) {
	var kind uint8
	var run, version uint32
	if err := message.Decode(request, &kind, &run, &version); err != nil || kind != kindUpdate && kind != kindPull {
		return nil, message.ErrMalformed
	}
	if kind == kindPull {
		x.addReader(from)
	}
	switch {
	case kind == kindPull && run == x.own.Run && version == x.own.Base:
		return message.Encode(x.own, x.added, x.removed), nil
	case kind == kindPull:
		whole := x.own
		whole.Base = 0
		return message.Encode(whole, x.hashes[:min(len(x.hashes), scheme.MaxReply/4-16)], []uint32{}), nil
	}
	i := slices.IndexFunc(x.remotes, func(r *remote) bool { return r.ID == from.ID })
	if i < 0 {
		return notReading, nil
	}
	inStep, err := x.apply(now, x.remotes[i], request[1:])
	if err == nil && !inStep {
		x.pull(now, x.remotes[i])
	}
	return nil, err
}

// Describe implements scheme.Coordinator.
func (x *exchange) Describe(now time.Duration, status *scheme.Status) {
	for _, r := range x.known() {
		status.Indexes = append(status.Indexes, scheme.IndexStatus{Peer: r.Peer, Names: len(r.hashes), Age: now - r.heardAt})
	}
}
