package redirect

import (
	"forwarderd/internal/coop/domain"
	"forwarderd/internal/lookaside"
	"forwarderd/internal/tlv"
	"forwarderd/ndn"
	"forwarderd/ulcheader"
)

// form says how a request is to be answered. The engine keeps it in the place of an endpoint.
type form uint8

const (
	keySlot form = 1 << iota
	short
	// version1 takes any answer for new, and cannot join the parts of a long one.
	version1
)

// asker is all that a reply needs to know of its request.
type asker struct {
	token []byte
	form
}

func askerOf(r *domain.Request) asker {
	a := asker{r.Token, form(r.Key.Slot)}
	if r.Short {
		a.form |= short
	}
	return a
}

func (s *Source) sealReply(to asker, status domain.Status, parts ...[]byte) []byte {
	channel := domain.DataChannel
	if to.form&short != 0 {
		channel = domain.ShortChannel
	}
	return s.sealer.Reply(s.now, s.sealer.Keys().InSlot(uint8(to.form&keySlot)), channel, to.token, status, parts...)
}

func (s *Source) refuse(to asker, status domain.Status, name ndn.Name) {
	s.post(s.sealReply(to, status, name), 0)
}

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
	from := askerOf(&r)
	hints, packet := cutHints(r.Body)
	if r.Short {
		packet = s.interestFor(packet, r.MustBeFresh)
	} else if !hints.Has(ulcheader.FieldFreshShare) {
		from.form |= version1
	}
	switch {
	case r.Kind > domain.Fetch || s.interest.Parse(packet) != nil || s.interest.CanBePrefix():
		s.sealer.Reject(domain.Malformed)
	case !r.Timely:
		s.refuse(from, domain.WrongClock, s.interest.Name())
	case from.form&version1 != 0 && s.interest.MustBeFresh():
		// It would renew this router's copy, and might then renew it here.
		s.refuse(from, domain.Refused, s.interest.Name())
	default:
		s.submit(&r, from, hints)
	}
}

// interestFor makes the Interest that a short request stands for.
func (s *Source) interestFor(name []byte, mustBeFresh bool) []byte {
	var selector string
	if mustBeFresh {
		selector = "\x12\x00"
	}
	b := tlv.AppendHead(s.rebuilt[:0], ndn.TypeInterest, tlv.Size(ndn.TypeName, len(name))+len(selector))
	s.rebuilt = append(tlv.Append(b, ndn.TypeName, name), selector...)
	return s.rebuilt
}

// submit gives s.interest to the engine.
func (s *Source) submit(r *domain.Request, from asker, hints ulcheader.Hints) {
	// With the asker's nonce it would seem to loop where it crosses the asker's path.
	if err := s.interest.SetNonce(s.edited[:], s.random.Uint32()); err != nil {
		return
	}
	hints.Present = hints.Present&^ulcheader.FieldFreshShare | ulcheader.FieldDirect
	s.Push(lookaside.Packet{
		Wire: s.interest.Wire(), Hints: hints, Token: from.token, Endpoint: uint8(from.form), From: &r.From.Face, CacheOnly: r.Kind == domain.Lookup,
	})
}

// answer takes the Data or the Nack that the engine has for a peer's Interest.
func (s *Source) answer(p *lookaside.Packet) {
	to := asker{p.Token, form(p.Endpoint)}
	if p.Nack != 0 {
		if s.interest.Parse(p.Wire) == nil {
			s.refuse(to, domain.Refused, s.interest.Name())
		}
		return
	}
	if !p.Hints.Has(ulcheader.FieldFreshShare) {
		p.Hints.SetFreshShare(ulcheader.WhollyFresh)
	}
	hints := s.encodeHints(&p.Hints)
	switch reply := s.sealReply(to, domain.Done, hints, p.Wire); {
	case reply != nil:
		s.Counters.Served++
		s.post(reply, len(p.Wire))
	case to.form&version1 == 0:
		s.Counters.Served++
		s.sendStart(to, hints, p.Wire)
	case s.data.Parse(p.Wire) == nil:
		s.refuse(to, domain.Refused, s.data.Name())
	}
}
