// Package redirect is the look-aside source that asks the caches of a domain's other
// routers, and answers theirs.
//
// A redirected Interest travels inside an envelope that is named for the peer, so any
// forwarder can carry it, and none takes it for the Interest itself. Envelopes and their
// contents enter and leave the engine by table.DetourFace. The peer needs no table of
// its askers, since an envelope's digest serves as the PIT token.
package redirect

import (
	"math/rand/v2"
	"time"

	"forwarderd/internal/coop/domain"
	"forwarderd/internal/lookaside"
	"forwarderd/ndn"
	"forwarderd/table"
	"forwarderd/ulcheader"
)

// Counters is fw.Detours.
type Counters struct {
	Sent, Answered, Refused, Silence uint64
	Served, Hits                     uint64
	Bytes                            uint64
}

// Source implements lookaside.Source.
type Source struct {
	lookaside.Queue
	Counters Counters

	sealer *domain.Sealer
	fib    *table.FIB
	random *rand.Rand
	now    time.Duration

	// Scratch space.
	envelope, interest ndn.Interest
	reply, data        ndn.Data
	hints, rebuilt     []byte
	edited             [ndn.MaxFrameSize]byte
}

// Face is where envelopes enter the engine.
var Face = table.Face{ID: table.DetourFace}

// New returns one shard's source.
func New(d *domain.Domain, fib *table.FIB, random *rand.Rand) *Source {
	return &Source{sealer: d.NewSealer(random), fib: fib, random: random}
}

// Face implements lookaside.Source.
func (*Source) Face() table.FaceID { return Face.ID }

// Take implements lookaside.Source.
func (s *Source) Take(now time.Duration, p *lookaside.Packet) {
	s.now = now
	switch {
	case len(p.Token) > 0:
		s.answer(p)
	case p.Nack != 0:
		s.onUndelivered(p.Wire)
	case p.Wire[0] == ndn.TypeData:
		s.onReply(p.Wire)
	default:
		s.onRequest(p.Wire)
	}
}

// post sends an envelope, of which so many bytes are a producer's.
func (s *Source) post(envelope []byte, carried int) {
	if envelope != nil {
		s.Counters.Bytes += uint64(len(envelope) - carried)
		s.Push(lookaside.Packet{Wire: envelope, From: &Face})
	}
}

// encodeHints returns what goes before the packet in a body: the hint field, after its length.
func (s *Source) encodeHints(hints *ulcheader.Hints) []byte {
	s.hints = hints.Append(append(s.hints[:0], 0))
	s.hints[0] = byte(len(s.hints) - 1)
	return s.hints
}

// cutHints is the inverse. Hints are advice, so a packet with unreadable ones goes on without them.
func cutHints(body []byte) (hints ulcheader.Hints, packet []byte) {
	if len(body) == 0 || int(body[0]) >= len(body) {
		return hints, nil
	}
	field, packet := body[1:][:body[0]], body[1+int(body[0]):]
	if len(field) > 0 {
		hints, _ = ulcheader.Parse(field)
	}
	return hints, packet
}

// Carried returns the Data that a reply holds whole, if any. It is not checked.
func Carried(reply *ndn.Data) []byte {
	status, body := domain.PeekReply(reply)
	if status != domain.Done {
		return nil
	}
	_, packet := cutHints(body)
	return packet
}
