package fw

import (
	"cmp"
	"slices"
	"time"

	"forwarderd/cs"
	"forwarderd/cs/scheme"
	"forwarderd/internal/delay"
	"forwarderd/internal/inspect"
	"forwarderd/ndn"
	"forwarderd/table"
	"forwarderd/ulcheader"
)

// Data first visits the shards that may have a CanBePrefix entry for a prefix
// of its name, which is usually none, and ends at the owner of the whole name.
// On the way it only gathers downstreams. The owner caches it and then sends it,
// so each downstream gets one copy, and none gets it before it is cached.

func (s *Shard) receiveData(m *Message) {
	m.scope = scopeOf(m.data.Name())
	if !m.scope.acceptsFrom(m.from) {
		s.discard(m, dropScope)
		return
	}
	// What names other Data is not for whoever waits on a short prefix, but only for an
	// Interest that also has the secret component after the verb.
	if name := m.data.Name(); m.scope == management && name.HasPrefix(inspect.Prefix) {
		m.matched = len(name.Prefix(inspect.Prefix.Len() + 1))
	}
	s.match(m)
}

func (s *Shard) match(m *Message) {
	name, watched, key := m.data.Name(), &s.router.watched, s.router.options.Key
	for !watched.empty() {
		_, rest := name[m.matched:].Cut()
		if len(rest) == 0 {
			break
		}
		prefix := name[:len(name)-len(rest)]
		if watched.mayHave(key, prefix, &m.hasher) {
			hash := key.Hash(prefix)
			if owner := s.router.ownerOf(hash); owner != s.index {
				s.continueAt(owner, stepMatch, m)
				return
			}
			s.satisfy(m, len(prefix), hash)
		}
		m.matched = len(prefix)
	}
	if owner := s.router.ownerOf(m.hash); owner != s.index {
		m.matched = len(name)
		s.continueAt(owner, stepMatch, m)
		return
	}
	s.satisfy(m, len(name), m.hash)
	s.onData(m)
}

// satisfy ends the matching entries named by the first length bytes of the
// Data's name, and adds their downstreams to the message.
func (s *Shard) satisfy(m *Message, length int, hash uint64) {
	s.matches = s.pit.AppendMatches(s.matches[:0], &m.data, length, hash)
	for _, e := range s.matches {
		expired := s.abandonIfExpired(e)
		if expired {
			continue
		}
		upstream, out := m.from, e.OutRecord(m.from.ID)
		if out == nil {
			upstream = s.answeredFor(m, e)
			if upstream == nil {
				s.noteWrongFace(m, e)
				continue
			}
			s.reportAnswer(upstream)
			m.upstream, out = upstream, e.OutRecord(upstream.ID)
		}
		// A source answers all the entries of a name alike, and this one wants better.
		if e.MustBeFresh && m.stale() && s.sources.awaitedBy(e) != nil {
			s.followFIB(e)
			continue
		}
		if upstream.Meter != nil {
			s.measure(m, e, upstream.Meter, out)
		}
		m.askedAt, m.askedTwice = out.SentAt, m.askedTwice || out.Repeated
		var linger time.Duration
		if e.Note != 0 && !out.Answered {
			linger = s.tellStrategy(m, e, upstream)
		}
		m.solicited, out.Answered = true, true
		if e.Lingering {
			continue
		}
		s.gather(m, e)
		m.takesStale, m.byName = m.takesStale || !e.MustBeFresh, m.byName || !e.HasDigest
		s.counters.Satisfied++
		if linger > 0 && e.Pending(s.now) {
			s.pit.Linger(e, s.now+linger)
		} else {
			s.end(e, e.MustBeFresh && m.data.Freshness() < table.DeadNonceLifetime)
		}
	}
}

// measure gives a meter the round trip of an Interest that is likely to have been answered at once.
func (s *Shard) measure(m *Message, e *table.Entry, meter *delay.Meter, out *table.OutRecord) {
	mayHaveWaited := e.MustBeFresh && e.CanBePrefix // as sync protocols' do
	if mayHaveWaited || out.Repeated || m.scope != global || !meter.WantsData(s.now) {
		return
	}
	beyond := m.from.Link.CostBeyond
	switch {
	case m.hints.Has(ulcheader.FieldULC):
		beyond = m.hints.ULC
	case m.hints.Has(ulcheader.FieldOriginCost):
		beyond = m.hints.OriginCost
	}
	meter.ObserveData(s.now, s.now-out.SentAt, beyond)
}

// tellStrategy returns how long the strategy wants the entry to linger.
func (s *Shard) tellStrategy(m *Message, e *table.Entry, upstream *table.Face) time.Duration {
	call := s.call.begin(e, upstream, &ndn.Interest{})
	call.data, call.Name = m, m.data.Name()
	s.strategyFor(s.pit.Name(e)).OnData(&call.Event)
	call.data = nil
	return call.Linger
}

// gather adds the downstreams of an entry to the message.
func (s *Shard) gather(m *Message, e *table.Entry) {
	for i := range e.In {
		r := &e.In[i]
		if r.Expiry <= s.now || r.Face == m.from.ID && m.from.LinkType != table.AdHoc {
			continue
		}
		token, _ := s.pit.Packet(r)
		m.downstreams = append(m.downstreams, downstream{})
		d := &m.downstreams[len(m.downstreams)-1]
		d.face, d.asked, d.endpoint, d.tokenLength = r.Face, r.Hints, r.Endpoint, uint8(copy(d.token[:], token))
	}
	m.entries++
}

// dropRepeats leaves the first of the downstreams that waited in several entries.
func (s *Shard) dropRepeats(m *Message) {
	const keptRecipients = 64
	if s.recipients == nil {
		s.recipients = map[recipient]bool{}
	}
	m.downstreams = slices.DeleteFunc(m.downstreams, func(d downstream) bool {
		repeated := s.recipients[d.recipient]
		s.recipients[d.recipient] = true
		return repeated
	})
	if len(s.recipients) > keptRecipients {
		s.recipients = nil
	}
	clear(s.recipients)
}

// onData asks the scheme about Data whose downstreams are all known.
func (s *Shard) onData(m *Message) {
	switch {
	case m.solicited:
	case m.from.ID == table.InternalFace:
		return // a face event that nobody subscribes to
	case s.rules.Unsolicited.admits(m.from) && !m.scope.managed():
		// Nobody vouches for its hints, but one that makes it stale is safe.
		aged := m.aged()
		m.hints = ulcheader.Hints{}
		if aged {
			m.hints.SetFreshShare(0)
		}
	case m.wrongFace:
		s.refuseData(m)
		return
	default:
		s.discard(m, dropUnsolicited)
		return
	}
	s.capture(m, inspect.Admitted)
	m.from = cmp.Or(m.upstream, m.from)
	if m.entries > 1 {
		s.dropRepeats(m)
	}
	if m.scope.managed() {
		s.revise(inspect.Forwarded, "")
		s.sendDownstream(m, nil)
		return
	}
	s.settleFreshness(m)
	m.hints.Cross(m.from.CurrentLink())
	s.asked = s.asked[:0]
	for i := range m.downstreams {
		s.asked = append(s.asked, m.downstreams[i].asked)
	}
	partition := s.store.PartitionOf(m.data.Name())
	if s.disk != nil {
		s.offerToDisk(m, partition)
	}
	event := &s.dataEvent
	s.describe(&event.Subject, m)
	event.From, event.Asked, event.MustBeFresh = m.from, s.asked, m.solicited && !m.takesStale
	event.Size, event.Cached, event.Stored = len(m.data.Wire()), partition.Len(), s.store.Stored()
	event.Hints, event.Requests, event.Cost = m.hints, max(len(m.downstreams), 1), m.hints.ULC
	partition.Scheme.OnData(event)
	m.hints, m.cost = event.Hints, event.Cost
	done := true
	switch {
	case m.noCache:
		s.leaveOut(m, inspect.NoCache)
	case m.streamed:
		s.leaveOut(m, inspect.Streamed)
	case event.Requests <= 0:
		s.leaveOut(m, inspect.Declined)
	default:
		done = s.cache(m, partition, event.Requests)
	}
	if done {
		s.sendDownstream(m, partition)
	}
}

// leaveOut notes why Data is not cached.
func (s *Shard) leaveOut(m *Message, reason inspect.Reason) {
	s.store.History.Note(m.hash, reason)
	// After a loan the packet's record is no longer the latest.
	if len(s.taps) > 0 && m.lendersAsked == 0 {
		s.revise(inspect.Refused, reason.String())
	}
}

func (s *Shard) describe(subject *scheme.Subject, m *Message) {
	subject.Now, subject.Name, subject.Key = s.now, m.data.Name(), m.hash
}

// cache offers Data to the store. It reports false if the Data has instead gone
// to another shard to borrow room, from where it returns to deliverAfterLoan.
func (s *Shard) cache(m *Message, partition *cs.Partition, requests int) (done bool) {
	offer := cs.Offer{
		Data: &m.data, Hash: m.hash, Requests: requests, Cost: m.cost, ULC: m.hints.ULC, FreshUntil: m.freshUntil,
		ByDigest: m.solicited && !m.byName, Unsolicited: !m.solicited, MayBorrow: m.lendersAsked < s.router.Shards()-1,
	}
	lender := s.store.Insert(partition, &offer)
	if lender == cs.NoLender {
		if offer.Refusal != 0 {
			s.leaveOut(m, offer.Refusal)
		}
		return true
	}
	m.step = stepLend
	m.lendersAsked++
	return !s.out.Pass(lender, m)
}

func (s *Shard) lend(m *Message) {
	size := len(m.data.Wire())
	m.step, m.borrowed = stepDeliver, s.store.Lend(size)
	passed := s.out.Pass(s.router.ownerOf(m.hash), m)
	if passed {
		return
	}
	if m.borrowed {
		s.store.Accept(size)
	}
	s.drop(dropShardBusy)
}

func (s *Shard) deliverAfterLoan(m *Message) {
	if m.borrowed {
		s.store.Accept(len(m.data.Wire()))
	}
	if partition := s.store.PartitionOf(m.data.Name()); s.cache(m, partition, 0) {
		s.sendDownstream(m, partition)
	}
}

// sendDownstream takes a nil partition for Data that no scheme is to see.
func (s *Shard) sendDownstream(m *Message, partition *cs.Partition) {
	for i := range m.downstreams {
		d := &m.downstreams[i]
		to := s.router.Faces.Get(d.face)
		if to == nil {
			s.drop(dropFaceClosed)
			continue
		}
		event := &s.sendEvent
		s.describe(&event.Subject, m)
		event.To, event.Asked, event.Hit, event.Cost, event.Hints = to, d.asked, false, m.cost, m.hints
		event.Hints.Present = 0
		source := m.from.ID
		if source == table.DiskFace {
			// The scheme has valued it by what fetching it once cost, but to others this router has served it.
			event.Hit, event.Hints, source = true, ulcheader.Hints{}, table.ContentStoreFace
		}
		s.startFrame(m.data.Wire(), d.token[:d.tokenLength], d.endpoint)
		s.frame.CongestionMark = m.congestionMark
		if !to.Local {
			s.frame.Announcement = m.announcement
		}
		s.askScheme(partition)
		// As for a hit in memory, only a domain is told what is left of the freshness.
		if m.isAged && (!event.Hit || s.redirects != nil) {
			event.Hints.SetFreshShare(ulcheader.FreshShareOf(m.freshUntil-s.now, m.data.Freshness()))
		}
		s.send(Data, to, source, &event.Hints)
	}
}

// askScheme lets it choose the hints of s.sendEvent.
func (s *Shard) askScheme(partition *cs.Partition) {
	if !s.sendEvent.To.Local && partition != nil {
		partition.Scheme.OnSend(&s.sendEvent)
	}
}
