package redirect

import (
	"forwarderd/internal/coop/domain"
	"forwarderd/internal/lookaside"
	"forwarderd/ndn"
	"forwarderd/ulcheader"
)

// asker is what the PIT keeps of a request besides its digest, in the place of an endpoint.
type asker uint8

const (
	keySlot asker = 1 << iota
	// version1 takes any answer for new, and cannot join the parts of a long one.
	version1
)

func (s *Source) onRequest(wire []byte) {
	if s.envelope.Parse(wire) != nil {
		return
	}
	r, ok := s.sealer.Open(s.now, &s.envelope)
	if !ok {
		return
	}
	if r.Kind == domain.Remainder {
		s.sendRemainder(&r)
		return
	}
	hints, packet := cutHints(r.Body)
	if r.Kind > domain.Fetch || s.interest.Parse(packet) != nil || s.interest.CanBePrefix() {
		s.sealer.Reject(domain.Malformed)
		return
	}
	from := asker(r.Key.Slot)
	if !hints.Has(ulcheader.FieldFreshShare) {
		from |= version1
	}
	switch {
	case !r.Timely:
		s.refuse(r.Key, r.Digest, domain.WrongClock, s.interest.Name())
	case from&version1 != 0 && s.interest.MustBeFresh():
		// It would renew this router's copy, and might then renew it here.
		s.refuse(r.Key, r.Digest, domain.Refused, s.interest.Name())
	// With the asker's nonce it would seem to loop where it crosses the asker's path.
	case s.interest.SetNonce(s.edited[:], s.random.Uint32()) == nil:
		hints.Present = hints.Present&^ulcheader.FieldFreshShare | ulcheader.FieldDirect
		s.Push(lookaside.Packet{
			Wire: s.interest.Wire(), Hints: hints, Token: r.Digest, Endpoint: uint8(from), From: &r.From.Face, CacheOnly: r.Kind == domain.Lookup,
		})
	}
}

func (s *Source) refuse(key *domain.Key, digest []byte, status domain.Status, name ndn.Name) {
	s.post(s.sealer.Reply(s.now, key, domain.DataChannel, digest, status, name), 0)
}

// answer takes the Data or the Nack that the engine has for a peer's Interest.
func (s *Source) answer(p *lookaside.Packet) {
	to := asker(p.Endpoint)
	key := s.sealer.Keys().InSlot(uint8(to & keySlot))
	if p.Nack != 0 {
		if s.interest.Parse(p.Wire) == nil {
			s.refuse(key, p.Token, domain.Refused, s.interest.Name())
		}
		return
	}
	hints := p.Hints
	if !hints.Has(ulcheader.FieldFreshShare) {
		hints.SetFreshShare(ulcheader.WhollyFresh)
	}
	switch reply := s.sealer.Reply(s.now, key, domain.DataChannel, p.Token, domain.Done, s.encodeHints(&hints), p.Wire); {
	case reply != nil:
		s.Counters.Served++
		s.post(reply, len(p.Wire))
	case to&version1 == 0:
		s.Counters.Served++
		s.sendStart(key, p.Token, s.encodeHints(&hints), p.Wire)
	case s.data.Parse(p.Wire) == nil:
		s.refuse(key, p.Token, domain.Refused, s.data.Name())
	}
}
