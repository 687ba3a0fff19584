package fw

// Data that satisfies a CanBePrefix Interest may be cached in any shard. So the
// Interest visits all the others, noting the first name that they could offer,
// before it reaches its owner. The owner runs the pipeline as usual, and if the
// best Data is elsewhere, has that shard serve it.

// continueSearch sends the Interest to the next shard round from its owner.
func (s *Shard) continueSearch(m *Message) {
	owner := s.router.ownerOf(m.hash)
	m.progress++
	if next := (owner + m.progress) % s.router.Shards(); next != owner {
		s.continueAt(next, stepSearch, m)
	} else {
		s.continueAt(owner, stepInterest, m)
	}
}

func (s *Shard) search(m *Message) {
	if id := s.store.Find(s.now, &m.interest, m.hash); id != 0 {
		if name := s.store.Name(id); len(m.offered) == 0 || name.Compare(m.offered) < 0 {
			m.offered, m.offeredBy = name, s.index
		}
	}
	s.continueSearch(m)
}

func (s *Shard) serveOffered(m *Message) {
	if id := s.store.Find(s.now, &m.interest, m.hash); id != 0 {
		s.onHit(m, id)
		return
	}
	// The Data went, or went stale, while the Interest was on its way.
	m.offered = nil
	s.continueAt(s.router.ownerOf(m.hash), stepInterest, m)
}
