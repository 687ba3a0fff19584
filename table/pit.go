package table

import (
	"slices"
	"time"

	"forwarderd/internal/container/arena"
	"forwarderd/internal/container/hashindex"
	"forwarderd/internal/container/quota"
	"forwarderd/internal/container/slab"
	"forwarderd/internal/container/wheel"
	"forwarderd/ndn"
	"forwarderd/ulcheader"
)

const (
	// MaxLifetime caps an Interest's lifetime.
	MaxLifetime = 10 * 24 * time.Hour

	// recordOverhead is roughly what an in-record costs besides its packet.
	recordOverhead = 128

	// Urgent Interests may pass the limits by this much.
	urgentEntries = 1024
	urgentBytes   = 1 << 20

	// A free slot keeps record slices up to this capacity for its next entry.
	keptRecords = 8
)

// PITLimits bounds the PITs of all a router's shards together.
type PITLimits struct {
	entries, bytes *quota.Pool
	shards         int64
}

// NewPITLimits returns limits to share among that many PITs.
func NewPITLimits(entries, bytes int64, shards int) PITLimits {
	return PITLimits{quota.NewPool(entries, shards, 256), quota.NewPool(bytes, shards, 64<<10), int64(shards)}
}

// Entries returns the limit on entries.
func (l PITLimits) Entries() int64 { return l.entries.Limit() }

// Set changes the limits. What is over them stays until it ends.
func (l PITLimits) Set(entries, bytes int64) {
	l.entries.SetLimit(entries)
	l.bytes.SetLimit(bytes)
}

// PIT is one shard's pending Interest table.
type PIT struct {
	entries        slab.Slab[Entry]
	index          hashindex.Index
	packets        *arena.Arena
	timers         wheel.Wheel
	slots, storage quota.Account
	shares         shares
	// timeouts are the strategies'. It is nil until one asks.
	timeouts *wheel.Wheel

	key HashKey
	// wantDigest counts the entries that end in an implicit digest, by the hash
	// of the name before it. Other Data is spared computing its digest.
	wantDigest [1024]uint32
	fullName   ndn.Name // scratch
}

// NewPIT returns an empty PIT.
func NewPIT(key HashKey, limits PITLimits) *PIT {
	p := &PIT{key: key, slots: limits.entries.Account(), storage: limits.bytes.Account(), shares: shares{shards: limits.shards}}
	p.packets = arena.New(0, p.packetMoved)
	return p
}

func (p *PIT) packetMoved(owner slab.ID, from, to arena.Ref) {
	e := p.entries.At(owner)
	if e.name == from {
		e.name = to
	}
	for i := range e.In {
		if e.In[i].packet == from {
			e.In[i].packet = to
		}
	}
}

// Len counts the entries.
func (p *PIT) Len() int { return p.entries.Len() }

// Name returns an entry's name. Like every view of the PIT's storage, it is
// valid until its entry or record goes, or until Advance.
func (p *PIT) Name(e *Entry) ndn.Name { return p.packets.Bytes(e.name) }

// Packet returns the PIT token and the Interest of an in-record.
func (p *PIT) Packet(r *InRecord) (token, interest []byte) {
	stored := p.packets.Bytes(r.packet)
	return stored[:r.tokenLength], stored[r.tokenLength:]
}

// Expired reports whether an entry's time is up, which Advance may not have
// noticed yet.
func (p *PIT) Expired(e *Entry, now time.Duration) bool { return p.timers.Deadline(e.id) <= now }

// Find returns an Interest's entry, or nil. The hash is that of its name.
func (p *PIT) Find(hash uint64, interest *ndn.Interest, direct bool) *Entry {
	for id := range p.index.Candidates(hash) {
		e := p.entries.At(id)
		if e.CanBePrefix == interest.CanBePrefix() && e.MustBeFresh == interest.MustBeFresh() && e.Direct == direct &&
			p.Name(e).Equal(interest.Name()) {
			return e
		}
	}
	return nil
}

// Prefetch starts loading a name's place in the index.
func (p *PIT) Prefetch(hash uint64) { p.index.Prefetch(hash) }

// AppendNamed appends the entries that have a name.
func (p *PIT) AppendNamed(entries []*Entry, name ndn.Name, hash uint64) []*Entry {
	for id := range p.index.Candidates(hash) {
		if e := p.entries.At(id); p.Name(e).Equal(name) {
			entries = append(entries, e)
		}
	}
	return entries
}

// AppendMatches appends the entries that data satisfies, among those named by
// the first length bytes of its name. The hash is that of those bytes.
func (p *PIT) AppendMatches(matches []*Entry, data *ndn.Data, length int, hash uint64) []*Entry {
	prefix, whole := data.Name()[:length], length == len(data.Name())
	for id := range p.index.Candidates(hash) {
		if e := p.entries.At(id); (whole || e.CanBePrefix) && p.Name(e).Equal(prefix) {
			matches = append(matches, e)
		}
	}
	if !whole || *p.digestCount(hash) == 0 {
		return matches
	}
	p.fullName = data.AppendFullName(p.fullName[:0])
	return p.AppendNamed(matches, p.fullName, p.key.Hash(p.fullName))
}

func (p *PIT) digestCount(dataHash uint64) *uint32 {
	return &p.wantDigest[dataHash%uint64(len(p.wantDigest))]
}

// Arrival is an Interest as it came from a downstream.
type Arrival struct {
	Interest     *ndn.Interest
	Hash         uint64 // of the Interest's name
	Face         FaceID
	Token        []byte
	Endpoint     uint8
	Hints        ulcheader.Hints
	NonDiscovery bool
	// Urgent lets the Interest into a full PIT, within a small reserve.
	Urgent bool
}

// replaces returns the record that an arrival takes the place of, or nil. The
// redirect face stands for many peers, and so may have many records.
func (a *Arrival) replaces(e *Entry) *InRecord {
	if a.Face == DetourFace {
		return nil
	}
	return e.InRecord(a.Face)
}

// Insert records an arrival in its entry e, or in a new one if e is nil. It
// returns the entry, or nil, having changed nothing, if the PIT is full.
func (p *PIT) Insert(now time.Duration, e *Entry, a *Arrival) *Entry {
	wire := a.Interest.Wire()
	size := len(a.Token) + len(wire)
	secured := p.secure(e, a, size)
	if !secured {
		return nil
	}
	if e == nil {
		e = p.newEntry(a)
	}
	r := a.replaces(e)
	if r != nil {
		p.releaseRecord(r)
	} else {
		e.In = append(e.In, InRecord{})
		r = &e.In[len(e.In)-1]
	}
	p.storage.Spend(int64(size + recordOverhead))
	p.shares.of(a.Face).add(size, +1)
	ref, stored := p.packets.Alloc(e.id, size)
	copy(stored[copy(stored, a.Token):], wire)
	nonce, _ := a.Interest.Nonce()
	r.Face, r.Endpoint, r.Nonce, r.Hints, r.NonDiscovery = a.Face, a.Endpoint, nonce, a.Hints, a.NonDiscovery
	r.Expiry, r.packet, r.tokenLength = expiryOf(now, a.Interest), ref, uint8(len(a.Token))
	p.resetTimer(e)
	return e
}

func (p *PIT) resetTimer(e *Entry) {
	last := e.In[0].Expiry
	for i := 1; i < len(e.In); i++ {
		last = max(last, e.In[i].Expiry)
	}
	p.timers.Set(e.id, last)
}

func expiryOf(now time.Duration, interest *ndn.Interest) time.Duration {
	return now + min(interest.Lifetime(), MaxLifetime)
}

// secure makes sure that the limits leave room for an arrival.
func (p *PIT) secure(e *Entry, a *Arrival, size int) bool {
	var moreEntries, moreBytes int64
	if a.Urgent {
		moreEntries, moreBytes = urgentEntries, urgentBytes
	} else if (e == nil || a.replaces(e) == nil) && p.shares.exceeded(a.Face, e == nil, p.slots.Free(), p.storage.Free()) {
		return false
	}
	need := size + recordOverhead
	if e == nil {
		secured := p.slots.Secure(1, moreEntries)
		if !secured {
			return false
		}
		need += len(a.Interest.Name())
	} else if old := a.replaces(e); old != nil {
		need = size - old.packet.Size()
	}
	return p.storage.Secure(int64(need), moreBytes)
}

func (p *PIT) newEntry(a *Arrival) *Entry {
	name := a.Interest.Name()
	dataName, digest := a.Interest.DataName()
	if digest != nil {
		*p.digestCount(p.key.Hash(dataName))++
	}
	p.slots.Spend(1)
	p.storage.Spend(int64(len(name)))
	id, e := p.entries.New()
	ref, stored := p.packets.Alloc(id, len(name))
	copy(stored, name)
	in, out := e.In[:0], e.Out[:0]
	*e = Entry{}
	e.In, e.Out, e.Hash, e.name, e.id = in, out, a.Hash, ref, id
	e.CanBePrefix, e.MustBeFresh = a.Interest.CanBePrefix(), a.Interest.MustBeFresh()
	e.HasDigest, e.Direct = digest != nil, a.Hints.Has(ulcheader.FieldDirect)
	p.index.Add(a.Hash, id)
	return e
}

// Sent records that an Interest went to an upstream.
func (p *PIT) Sent(now time.Duration, e *Entry, face FaceID, interest *ndn.Interest) *OutRecord {
	r := e.OutRecord(face)
	if r == nil {
		e.Out = append(e.Out, OutRecord{})
		r = &e.Out[len(e.Out)-1]
		r.Face = face
	} else {
		r.Repeated = true
	}
	r.Nonce, _ = interest.Nonce()
	r.SentAt, r.Expiry, r.Nack, r.SecretNonce = now, expiryOf(now, interest), 0, false
	return r
}

func (p *PIT) releaseRecord(r *InRecord) {
	p.storage.Refund(int64(r.packet.Size() + recordOverhead))
	p.shares.of(r.Face).add(r.packet.Size(), -1)
	p.packets.Free(r.packet)
}

// RemoveInRecord removes a downstream's record, if there is one.
func (p *PIT) RemoveInRecord(e *Entry, face FaceID) {
	i := slices.IndexFunc(e.In, func(r InRecord) bool { return r.Face == face })
	if i < 0 {
		return
	}
	p.releaseRecord(&e.In[i])
	switch {
	case i > 0 || len(e.In) <= keptRecords:
		e.In = slices.Delete(e.In, i, i+1)
	case len(e.In) > keptRecords+1: // refusing thousands in turn must not move the rest each time
		e.In = e.In[1:]
	default:
		e.In = slices.Clone(e.In[1:])
	}
}

// Linger keeps an entry, without its downstreams, until a deadline.
func (p *PIT) Linger(e *Entry, until time.Duration) {
	for i := range e.In {
		p.releaseRecord(&e.In[i])
	}
	e.In, e.Lingering = e.In[:0], true
	p.timers.Set(e.id, until)
}

// Prune removes the records of closed faces from an entry.
func (p *PIT) Prune(e *Entry, faces *Faces) {
	p.PruneDownstreams(e, faces)
	e.Out = slices.DeleteFunc(e.Out, func(r OutRecord) bool { return faces.Get(r.Face) == nil })
}

// PruneDownstreams removes the in-records of closed faces. The entry then lasts only as long as the others need.
func (p *PIT) PruneDownstreams(e *Entry, faces *Faces) {
	waiting := len(e.In)
	e.In = slices.DeleteFunc(e.In, func(r InRecord) bool {
		closed := faces.Get(r.Face) == nil
		if closed {
			p.releaseRecord(&r)
		}
		return closed
	})
	if len(e.In) > 0 && len(e.In) < waiting {
		p.resetTimer(e)
	}
}

// Remove removes an entry.
func (p *PIT) Remove(e *Entry) {
	for i := range e.In {
		p.releaseRecord(&e.In[i])
	}
	if cap(e.In) > keptRecords || cap(e.Out) > keptRecords {
		e.In, e.Out = nil, nil
	}
	if e.HasDigest {
		*p.digestCount(p.key.Hash(p.Name(e).Prefix(-1)))--
	}
	p.slots.Refund(1)
	p.storage.Refund(int64(e.name.Size()))
	p.packets.Free(e.name)
	p.timers.Cancel(e.id)
	p.CancelTimeout(e)
	p.index.Remove(e.Hash, e.id)
	p.entries.Free(e.id)
	e.id = 0
}

// Advance calls expire for each entry whose time is up, which must Remove it.
// It also tidies the storage.
func (p *PIT) Advance(now time.Duration, expire func(*Entry)) {
	p.timers.Advance(now, func(id slab.ID) { expire(p.entries.At(id)) })
	p.packets.Compact()
	p.slots.Settle()
	p.storage.Settle()
}

// NextExpiry returns when Advance and Timeouts should be called next.
func (p *PIT) NextExpiry() time.Duration { return min(p.timers.Next(), p.nextTimeout()) }

// Cursor is a position in a walk of the PIT. The zero value is the start.
type Cursor struct{ visited slab.ID }

// Walk visits the entries in the next steps slots, and reports whether that
// reached the end. An entry that lasts for a whole walk is visited once.
func (p *PIT) Walk(c *Cursor, steps int, visit func(*Entry)) (done bool) {
	for ; steps > 0 && c.visited < p.entries.Last(); steps-- {
		c.visited++
		if e := p.entries.At(c.visited); e.id != 0 {
			visit(e)
		}
	}
	return c.visited == p.entries.Last()
}
