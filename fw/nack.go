package fw

import (
	"forwarderd/internal/inspect"
	"forwarderd/ndn"
	"forwarderd/table"
	"forwarderd/ulcheader"
)

func (s *Shard) receiveNack(m *Message) {
	if m.from.LinkType != table.PointToPoint {
		s.discard(m, dropStrayNack)
		return
	}
	s.continueAt(s.router.ownerOf(m.hash), stepNack, m)
}

// onNack matches by name and nonce, because NFD echoes no PIT token on a Nack.
func (s *Shard) onNack(m *Message) {
	e, out := s.refusedBy(m, false)
	if out == nil {
		e, out = s.refusedBy(m, true)
	}
	upstream := m.from
	if out != nil && out.Face != m.from.ID {
		upstream = s.router.Faces.Get(out.Face)
	}
	if out == nil || upstream == nil {
		s.discard(m, dropStrayNack)
		return
	}
	s.capture(m, inspect.Forwarded)
	out.Nack = m.nack
	call := s.call.begin(e, upstream, &m.interest)
	s.strategyFor(m.interest.Name()).OnNack(&call.Event)
	if call.rejected || !e.Pending(s.now) {
		s.abandon(e)
	}
}

func (s *Shard) refusedBy(m *Message, direct bool) (*table.Entry, *table.OutRecord) {
	e := s.findEntry(s.nameHash(m), &m.interest, direct)
	nonce, ok := m.interest.Nonce()
	if e == nil || !ok {
		return nil, nil
	}
	if out := e.OutRecord(m.from.ID); out != nil && out.Nonce == nonce {
		return e, out
	}
	return e, s.refusedFor(m, e, nonce)
}

// refuse sends a Nack, unless others on the link would hear it too.
func (s *Shard) refuse(to *table.Face, token []byte, endpoint uint8, interest []byte, reason ndn.NackReason) {
	if to.LinkType == table.PointToPoint {
		s.startFrame(interest, token, endpoint)
		s.frame.Nack = reason
		s.send(Nack, to, 0, &ulcheader.Hints{})
	}
}
