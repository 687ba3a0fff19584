package disk

import (
	"sync"
	"sync/atomic"
	"time"

	"forwarderd/internal/lookaside"
	"forwarderd/ndn"
	"forwarderd/table"
	"forwarderd/ulcheader"
)

const (
	// A chunk goes to the Tier at the end of a turn if it has a question, and otherwise when it is full or has waited.
	chunkSize, chunkWait = 256 << 10, 10 * time.Millisecond
	// maxBacklog bounds the bytes of all shards' chunks that wait for the Tier.
	maxBacklog = 64 << 20
	// maxQuestions bounds a shard's Interests that wait for the Tier.
	maxQuestions = 8192
)

type itemKind uint8

const (
	// These go to the Tier: an Interest, the first name that was taken from a load, Data that
	// has arrived, and Data that memory held at a stop.
	question itemKind = iota
	begun
	arrival
	saved
	// These come back: Data, and the name of an Interest that gets none.
	found
	declined
)

type item struct {
	kind       itemKind
	streamed   bool
	start, end int
	// at is when Data has arrived. period is the FreshnessPeriod of Data that was found.
	at, freshUntil, period time.Duration
	costs
}

// Chunk carries packets between a shard and the Tier, many at a time.
type Chunk struct {
	port  *Port
	items []item
	bytes []byte
}

func (c *Chunk) add(i item, wire []byte) {
	i.start, i.end = len(c.bytes), len(c.bytes)+len(wire)
	c.items, c.bytes = append(c.items, i), append(c.bytes, wire...)
}

func (c *Chunk) wireOf(i *item) []byte { return c.bytes[i.start:i.end:i.end] }

// Port is one shard's way to the Tier. It implements lookaside.Store.
type Port struct {
	shard   int
	shared  *shared
	present *presence
	driver  Driver

	// These are the shard's.
	now        time.Duration
	out        *Chunk
	outDue     time.Duration
	unanswered int
	reading    []*Chunk
	read       int
	packet     lookaside.Packet
	// pinned are packets from loads. Next has returned the first so many.
	pinned     []pinned
	pinnedRead int
	data       ndn.Data

	// answers is the Tier's.
	answers *Chunk

	// The mutex is taken once for a chunk, and delivered spares the shard even that.
	delivered    atomic.Bool
	mu           sync.Mutex
	inbox, spare []*Chunk
}

type pinned struct {
	from *load
	wire []byte
	item
}

// Face is where the disk's Data enters the engine.
var Face = table.Face{ID: table.DiskFace}

// Face implements lookaside.Source.
func (*Port) Face() table.FaceID { return Face.ID }

// Ask implements lookaside.Source.
func (p *Port) Ask(m *lookaside.Miss) (lookaside.Ticket, time.Duration) {
	patience := min(Deadline, m.Interest.Lifetime()/2)
	if !p.shared.on.Load() || patience < time.Millisecond || !p.mayHave(m.Interest, m.Now) {
		return lookaside.Ticket{}, 0
	}
	taken := p.takeLoaded(m.Interest, m.Now)
	if taken {
		return lookaside.Ticket{}, patience
	}
	if p.unanswered >= maxQuestions {
		p.shared.busy.Add(1)
		return lookaside.Ticket{}, 0
	}
	p.unanswered++
	p.enqueue(item{kind: question}, m.Interest.Wire(), m.Now)
	return lookaside.Ticket{}, patience
}

// takeLoaded has Next return the Data, if that has been read already. All doubt is left to the Tier.
func (p *Port) takeLoaded(interest *ndn.Interest, now time.Duration) bool {
	a, bit := addressOf(interest.Name())
	key := a.key(p.present.key)
	l := p.shared.loaded.of(key).Load()
	if l == nil || l.key != key || interest.MustBeFresh() && l.freshUntil <= now {
		return false
	}
	held := l.pin(interest, bit, &p.data)
	if !held {
		return false
	}
	l.hits.Add(1)
	servedBefore := l.served.Or(bit)
	p.pinned = append(p.pinned, pinned{l, p.data.Wire(), l.itemFor(&p.data, servedBefore&bit == 0)})
	if servedBefore == 0 && a.run%stride == 0 {
		p.enqueue(item{kind: begun}, interest.Name(), now)
	}
	return true
}

func (p *Port) mayHave(interest *ndn.Interest, now time.Duration) bool {
	freshAt := anyTime
	if interest.MustBeFresh() {
		freshAt = now
	}
	all, count := candidatesFor(interest)
	for _, c := range all[:count] {
		if p.present.has(c, freshAt) {
			return true
		}
	}
	return false
}

// Serves implements lookaside.Source.
func (*Port) Serves(lookaside.Ticket, *lookaside.Miss) bool { return true }

// TimedOut implements lookaside.Source.
func (p *Port) TimedOut(lookaside.Ticket) { p.shared.timedOut.Add(1) }

// Take implements lookaside.Source. The disk asks nothing of the engine.
func (*Port) Take(time.Duration, *lookaside.Packet) {}

// Keep implements lookaside.Store.
func (p *Port) Keep(k *lookaside.Keepable) {
	if written, _ := p.shared.prefixes.Load().Longest(k.Name); !written || !p.shared.on.Load() {
		return
	}
	if a, bit := addressOf(k.Name); k.IfAbsent && p.present.has(candidate{a, bit}, anyTime) {
		return
	}
	if p.shared.backlog.Load() > maxBacklog {
		p.shared.skipped.Add(1)
		return
	}
	i := item{kind: arrival, at: k.Now, freshUntil: k.FreshUntil, costs: costs{k.Hints.ULC, k.Hints.OriginCost, k.Hints.OriginHops}}
	if k.Saved {
		i.kind = saved
	}
	p.enqueue(i, k.Wire, k.Now+chunkWait)
}

func (p *Port) enqueue(i item, wire []byte, due time.Duration) {
	if p.out == nil {
		p.out, p.outDue = p.takeChunk(), due
	}
	p.out.add(i, wire)
	p.outDue = min(p.outDue, due)
	if len(p.out.bytes) > chunkSize-ndn.MaxFrameSize {
		p.Submit()
	}
}

// Advance implements lookaside.Store.
func (p *Port) Advance(now time.Duration) {
	p.now = now
	if now >= p.NextDeadline() {
		p.Submit()
	}
}

// NextDeadline implements lookaside.Store.
func (p *Port) NextDeadline() time.Duration {
	if p.out == nil {
		return table.Never
	}
	return p.outDue
}

// Submit implements lookaside.Store.
func (p *Port) Submit() {
	c := p.out
	if c == nil {
		return
	}
	p.out = nil
	size := int64(cap(c.bytes))
	p.shared.backlog.Add(size)
	submitted := p.driver.Submit(c)
	if submitted {
		return
	}
	p.shared.backlog.Add(-size)
	refusals := p.takeChunk()
	for i := range c.items {
		if c.items[i].kind == question {
			p.shared.busy.Add(1)
			refusals.add(item{kind: declined}, ndn.PeekName(c.wireOf(&c.items[i])))
		} else if c.items[i].kind != begun {
			p.shared.skipped.Add(1)
		}
	}
	p.recycle(c)
	p.reading = append(p.reading, refusals)
}

// Next implements lookaside.Source.
func (p *Port) Next() *lookaside.Packet {
	if p.pinnedRead < len(p.pinned) {
		next := &p.pinned[p.pinnedRead]
		p.pinnedRead++
		return p.packetOf(&next.item, next.wire)
	}
	for _, finished := range p.pinned {
		finished.from.unpin()
	}
	clear(p.pinned)
	p.pinned, p.pinnedRead = p.pinned[:0], 0
	return p.nextDelivered()
}

func (p *Port) nextDelivered() *lookaside.Packet {
	for len(p.reading) > 0 && p.read == len(p.reading[0].items) {
		p.recycle(p.reading[0])
		p.reading, p.read = append(p.reading[:0], p.reading[1:]...), 0
	}
	if len(p.reading) == 0 && p.delivered.Load() {
		p.mu.Lock()
		p.reading, p.inbox = p.inbox, p.reading
		p.delivered.Store(false)
		p.mu.Unlock()
	}
	if len(p.reading) == 0 {
		return nil
	}
	c := p.reading[0]
	i := &c.items[p.read]
	p.read++
	p.unanswered--
	return p.packetOf(i, c.wireOf(i))
}

func (p *Port) packetOf(i *item, wire []byte) *lookaside.Packet {
	p.packet = lookaside.Packet{Wire: wire, Declined: i.kind == declined, From: &Face, Streamed: i.streamed}
	p.packet.Hints = ulcheader.Hints{
		ULC: i.ulc, OriginCost: i.origin, OriginHops: i.originHops, FreshShare: ulcheader.FreshShareOf(i.freshUntil-p.now, i.period),
		Present: ulcheader.FieldULC | ulcheader.FieldOriginCost | ulcheader.FieldOriginHops | ulcheader.FieldFreshShare,
	}
	return &p.packet
}

func (p *Port) takeChunk() *Chunk {
	p.mu.Lock()
	defer p.mu.Unlock()
	last := len(p.spare) - 1
	if last < 0 {
		return &Chunk{port: p}
	}
	c := p.spare[last]
	p.spare = p.spare[:last]
	return c
}

func (p *Port) recycle(c *Chunk) {
	const mostSpare = 16
	c.items, c.bytes = c.items[:0], c.bytes[:0]
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.spare) < mostSpare {
		p.spare = append(p.spare, c)
	}
}

// The rest run on the Tier's goroutine.

func (p *Port) decline(name ndn.Name) { p.reply(item{kind: declined}, name) }

func (p *Port) reply(i item, wire []byte) {
	if p.answers == nil {
		p.answers = p.takeChunk()
	}
	p.answers.add(i, wire)
	if len(p.answers.bytes) > chunkSize-ndn.MaxFrameSize {
		p.deliver()
	}
}

func (p *Port) deliver() {
	if p.answers == nil {
		return
	}
	p.mu.Lock()
	p.inbox, p.answers = append(p.inbox, p.answers), nil
	waking := p.delivered.Swap(true)
	p.mu.Unlock()
	if !waking {
		p.driver.Wake(p.shard)
	}
}
