package redirect

import (
	"encoding/binary"
	"slices"
	"time"

	"forwarderd/internal/coop/domain"
	"forwarderd/internal/lookaside"
	"forwarderd/ndn"
	"forwarderd/table"
	"forwarderd/ulcheader"
)

// longestFetch is how long a peer may take to get Data from its producer.
const longestFetch = time.Second

func ticketFor(peer *domain.Member, kind domain.Kind) (t lookaside.Ticket) {
	binary.BigEndian.PutUint32(t[1:], peer.ID)
	t[0] = byte(kind)
	return t
}

// Ask implements lookaside.Source.
func (s *Source) Ask(m *lookaside.Miss) (lookaside.Ticket, time.Duration) {
	peer := s.peerFor(m)
	if peer == nil {
		return lookaside.Ticket{}, 0
	}
	kind, patience := domain.Lookup, peer.Patience()
	if m.Redirect.Fetch && !s.fetchMayReturn(m, peer) {
		kind, patience = domain.Fetch, patience+longestFetch
	}
	patience = min(patience, m.Interest.Lifetime()/2)
	envelope := s.seal(m, peer, kind, patience)
	if envelope == nil || patience < 2*time.Millisecond {
		return lookaside.Ticket{}, 0
	}
	s.Counters.Sent++
	s.post(envelope, 0)
	return ticketFor(peer, kind), patience
}

func (s *Source) seal(m *lookaside.Miss, peer *domain.Member, kind domain.Kind, lifetime time.Duration) []byte {
	key, name := s.sealer.Keys().For(peer), m.Interest.Name()
	if hints := s.encodeHints(&m.Forward); kind == domain.Lookup && peer.TakesShort() && len(hints)+len(name) <= domain.MaxShortBody {
		return s.sealer.SealShort(m.Now, peer, key, lifetime, m.Interest.MustBeFresh(), hints, name)
	}
	// This tells the peer that freshness is counted here, which version 1 did not.
	m.Forward.SetFreshShare(0)
	return s.sealer.Seal(m.Now, peer, key, kind, lifetime, s.encodeHints(&m.Forward), m.Interest.Wire())
}

// peerFor returns the peer that the scheme has chosen, if it may be asked.
func (s *Source) peerFor(m *lookaside.Miss) *domain.Member {
	to := m.Redirect.To
	if to == nil || m.Received.Has(ulcheader.FieldDirect) || m.Interest.CanBePrefix() {
		return nil
	}
	name, digest := m.Interest.DataName()
	// A peer that fetches is the name's one holder, and so has not got it through this router from another.
	suspect := m.Interest.MustBeFresh() && !m.Redirect.Fetch && s.sealer.Loans.MayBeRenewed(m.Now, name)
	if digest != nil || suspect || !s.sealer.Up(to) {
		return nil
	}
	return s.sealer.Member(to.ID)
}

// mayBeRedirected reports whether an Interest may be a peer's, which has lost its Direct
// hint to a forwarder on the way.
func mayBeRedirected(m *lookaside.Miss) bool { return !m.From.Local && m.Received.Present == 0 }

// fetchMayReturn reports whether an Interest has come from the peer's side through such a
// forwarder. That would hold the peer's Interest back, as one that is pending already.
func (s *Source) fetchMayReturn(m *lookaside.Miss, peer *domain.Member) bool {
	if !mayBeRedirected(m) {
		return false
	}
	if peer.Via != 0 {
		return false // discovery finds no way through other forwarders
	}
	_, hops := s.fib.Lookup(peer.Name)
	return slices.ContainsFunc(hops, func(hop table.NextHop) bool { return hop.Face == m.From.ID })
}

// Serves implements lookaside.Source. If the peer's own Interest waited for the peer, both would time out.
func (*Source) Serves(t lookaside.Ticket, m *lookaside.Miss) bool {
	return domain.Kind(t[0]) != domain.Fetch || !mayBeRedirected(m)
}

// TimedOut implements lookaside.Source.
func (s *Source) TimedOut(t lookaside.Ticket) {
	s.noteSilence(s.sealer.Member(binary.BigEndian.Uint32(t[1:])))
}

func (s *Source) noteSilence(peer *domain.Member) {
	s.Counters.Silence++
	if peer != nil {
		peer.SetTakesShort(false) // it may have gone back to version 1
		s.sealer.RequestCheck(peer)
	}
}

// onUndelivered takes a request that some forwarder has refused.
func (s *Source) onUndelivered(wire []byte) {
	if s.envelope.Parse(wire) != nil {
		return
	}
	if name := s.nameAskedFor(); name != nil {
		s.noteSilence(s.sealer.Addressee(s.envelope.Name()))
		s.decline(name)
	}
}

// nameAskedFor reads this router's own request in s.envelope. It returns nil for a Remainder.
func (s *Source) nameAskedFor() ndn.Name {
	if _, channel := domain.Split(s.envelope.Name()); channel == domain.ShortChannel {
		_, name := cutHints(domain.PeekShort(s.envelope.Name()))
		return name
	}
	_, body := domain.Peek(&s.envelope)
	if _, packet := cutHints(body); s.interest.Parse(packet) == nil {
		return s.interest.Name()
	}
	return nil
}

func (s *Source) decline(name ndn.Name) {
	s.Push(lookaside.Packet{Wire: name, Declined: true, From: &Face})
}

func (s *Source) onReply(wire []byte) {
	if s.reply.Parse(wire) != nil {
		return
	}
	reply, ok := s.sealer.OpenReply(s.now, &s.reply)
	if !ok {
		return
	}
	switch reply.Status {
	case domain.Done:
		s.accept(reply.From, reply.Body)
	case domain.Partial:
		s.askForRemainder(&reply)
	case domain.Completed:
		s.join(&reply)
	default:
		s.Counters.Refused++
		if reply.Status == domain.WrongClock {
			reply.From.SetTakesShort(false) // only a long reply tells the clock
		}
		if name, err := ndn.NameFromValue(reply.Body); err == nil && len(name) > 0 {
			s.decline(name)
		}
	}
}

// accept takes the hints and the Data of a peer's answer.
func (s *Source) accept(peer *domain.Member, body []byte) {
	hints, packet := cutHints(body)
	if s.data.Parse(packet) != nil {
		s.sealer.Reject(domain.Malformed)
		return
	}
	peer.SetTakesShort(hints.Has(ulcheader.FieldFreshShare))
	// Version 1 does not say how fresh its copy is, so that has a share of 0.
	hints.Present |= ulcheader.FieldFreshShare
	if hints.FreshShare != ulcheader.WhollyFresh {
		s.sealer.Loans.Note(s.now, &s.data, hints.FreshShare.Of(s.data.Freshness()))
	}
	s.Counters.Answered++
	s.Push(lookaside.Packet{Wire: packet, Hints: hints, From: &peer.Face})
}
