package agent

import (
	"encoding/binary"
	"slices"
	"time"

	"forwarderd/cs/scheme"
	"forwarderd/internal/coop/domain"
	"forwarderd/internal/tlv"
	"forwarderd/ndn"
)

const (
	segmentSize = 7500
	// A long reply is kept this long after a segment was last fetched.
	replyLife    = 10 * time.Second
	maxKeptBytes = 4 * scheme.MaxReply
)

type keptReply struct {
	number  uint32
	payload []byte
	expiry  time.Duration
}

// publisher keeps long replies while their later segments are fetched.
type publisher struct{ replies []*keptReply }

func (p *publisher) expire(now time.Duration) {
	p.replies = slices.DeleteFunc(p.replies, func(r *keptReply) bool { return r.expiry <= now })
}

func (p *publisher) keep(r *keptReply) bool {
	bytes := len(r.payload)
	for _, kept := range p.replies {
		bytes += len(kept.payload)
	}
	if bytes > maxKeptBytes || len(r.payload) > scheme.MaxReply {
		return false
	}
	p.replies = append(p.replies, r)
	return true
}

func (r *keptReply) segment(now time.Duration, offset int) []byte {
	r.expiry = now + replyLife
	header := binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(nil, r.number), uint32(len(r.payload)))
	return append(header, r.payload[offset:min(offset+segmentSize, len(r.payload))]...)
}

func (a *Agent) onRequest(interest *ndn.Interest) {
	r, ok := a.sealer.Open(a.now, interest)
	if !ok {
		return
	}
	if r.From.ID == 0 && r.Kind != domain.Hello {
		a.sealer.Reject(domain.UnknownPeer)
		return
	}
	status, body := domain.WrongClock, []byte(nil)
	if r.Timely {
		var fault domain.Fault
		status, body, fault, ok = a.answer(&r)
		if !ok {
			a.sealer.Reject(fault)
		}
	}
	if r.From.ID != 0 && r.From.Reach() != domain.Up {
		a.sealer.RequestCheck(r.From)
	}
	a.emit(a.sealer.Reply(a.now, r.Key, domain.CallChannel, r.Token, status, body))
}

func (a *Agent) answer(r *domain.Request) (_ domain.Status, body []byte, _ domain.Fault, ok bool) {
	switch {
	case r.Kind == domain.Hello:
		return domain.Done, nil, 0, true
	case len(r.Body) > scheme.MaxRequest+domain.MaxName:
		return domain.Refused, nil, domain.Oversized, false
	case r.Kind == domain.Call:
		return a.answerCall(r)
	case r.Kind != domain.Segment || len(r.Body) != 8:
		return domain.Refused, nil, domain.Malformed, false
	}
	number, offset := binary.BigEndian.Uint32(r.Body), int(binary.BigEndian.Uint32(r.Body[4:]))
	for _, kept := range a.publisher.replies {
		if kept.number == number && offset <= len(kept.payload) {
			return domain.Done, kept.segment(a.now, offset), 0, true
		}
	}
	return domain.Refused, nil, 0, true
}

// A call starts with the prefix, as a Name element, and the scheme, as a component.
func appendAddress(b []byte, prefix ndn.Name, schemeName string) []byte {
	return tlv.Append(tlv.Append(b, ndn.TypeName, prefix), uint32(ndn.Generic), []byte(schemeName))
}

func (a *Agent) answerCall(r *domain.Request) (_ domain.Status, body []byte, _ domain.Fault, ok bool) {
	_, prefix, rest, _ := tlv.Next(r.Body)
	_, schemeName, request, err := tlv.Next(rest)
	h := a.hostOf(prefix, string(schemeName))
	if err != nil || h == nil {
		return domain.Refused, nil, domain.Malformed, err == nil
	}
	payload, err := h.coordinator.Answer(a.now, &r.From.Peer, request)
	if err != nil {
		return domain.Refused, nil, domain.Malformed, false
	}
	reply := &keptReply{number: a.random.Uint32(), payload: payload}
	if len(payload) > segmentSize {
		kept := a.publisher.keep(reply)
		if !kept {
			return domain.Refused, nil, 0, true
		}
	}
	return domain.Done, reply.segment(a.now, 0), 0, true
}
