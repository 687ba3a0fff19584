package fw

import (
	"forwarderd/ndn"
	"forwarderd/table"
)

// findEntry returns an Interest's live PIT entry, or nil.
func (s *Shard) findEntry(hash uint64, interest *ndn.Interest, direct bool) *table.Entry {
	e := s.pit.Find(hash, interest, direct)
	if e == nil {
		return nil
	}
	expired := s.abandonIfExpired(e)
	if expired {
		return nil
	}
	s.pit.Prune(e, s.router.Faces)
	return e
}

// abandonIfExpired makes lifetimes exact, whatever the timer wheel's resolution.
func (s *Shard) abandonIfExpired(e *table.Entry) bool {
	expired := s.pit.Expired(e, s.now)
	if expired {
		s.abandon(e)
	}
	return expired
}

// record adds an Interest to its entry e, which may be nil. It returns the
// entry, or nil if the PIT is full.
func (s *Shard) record(m *Message, e *table.Entry, hash uint64) *table.Entry {
	isNew := e == nil
	e = s.pit.Insert(s.now, e, &table.Arrival{
		Interest: &m.interest, Hash: hash, Face: m.from.ID, Token: m.token, Endpoint: m.endpoint, Hints: m.hints,
		NonDiscovery: m.nonDiscovery, Urgent: m.scope == management,
	})
	if isNew && e != nil && e.MatchesLongerNames() {
		s.router.watched.add(s.router.options.Key, m.interest.Name(), +1)
	}
	return e
}

// abandon ends an entry that is to get no more Data.
func (s *Shard) abandon(e *table.Entry) {
	// Most of discovery's hellos are for routers that are not there.
	if !e.Lingering && scopeOf(s.pit.Name(e)) != onLink {
		s.counters.Unsatisfied++
		s.store.History.Note(e.Hash, reasonFor(e))
		s.recordExpiry(e, reasonFor(e))
	}
	s.end(e, true)
}

// end removes an entry. Its outgoing nonces are dead if a copy of the Interest
// that came round a loop would be forwarded again, not answered from the cache.
func (s *Shard) end(e *table.Entry, killNonces bool) {
	if killNonces {
		for i := range e.Out {
			s.dead.Add(s.now, e.Hash, e.Out[i].Nonce)
		}
	}
	if e.MatchesLongerNames() {
		s.router.watched.add(s.router.options.Key, s.pit.Name(e), -1)
	}
	s.pit.Remove(e)
}
