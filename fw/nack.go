package fw

import (
	"forwarderd/ndn"
	"forwarderd/table"
	"forwarderd/ulcheader"
)

func (s *Shard) receiveNack(m *Message) {
	if m.from.LinkType != table.PointToPoint {
		s.drop(dropStrayNack)
		return
	}
	name, _ := m.interest.DataName()
	m.hash = s.router.options.Key.Hash(name)
	s.continueAt(s.router.ownerOf(m.hash), stepNack, m)
}

// onNack matches by name and nonce, because NFD echoes no PIT token on a Nack.
func (s *Shard) onNack(m *Message) {
	var out *table.OutRecord
	e := s.findEntry(s.nameHash(m), &m.interest)
	if e != nil {
		out = e.OutRecord(m.from.ID)
	}
	if nonce, ok := m.interest.Nonce(); out == nil || !ok || nonce != out.Nonce {
		s.drop(dropStrayNack)
		return
	}
	out.Nack = m.nack
	call := s.call.begin(e, m.from, &m.interest)
	s.strategyFor(m.interest.Name()).OnNack(&call.Event)
	if call.rejected || !e.Pending(s.now) {
		s.abandon(e)
	}
}

// refuse sends a Nack, unless others on the link would hear it too.
func (s *Shard) refuse(to *table.Face, token, interest []byte, reason ndn.NackReason) {
	if to.LinkType == table.PointToPoint {
		s.frame = ndn.Frame{Fragment: interest, PitToken: token, Nack: reason}
		s.send(Nack, to, 0, ulcheader.Hints{})
	}
}
