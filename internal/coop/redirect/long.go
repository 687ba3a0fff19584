package redirect

import (
	"bytes"
	"encoding/binary"

	"forwarderd/internal/coop/domain"
)

// Data that is nearly as long as a packet may be does not fit in a reply. Its answer
// takes two: a Partial reply, and the Completed one that a Remainder request fetches.
// Each end keeps its part meanwhile under a ticket. If either is lost, the Interest
// follows the FIB when its time is up.

const (
	// startSize leaves little enough for the rest to fit with the longest name of a router.
	startSize = 1000
	// A Partial body starts with the answerer's ticket, and a Completed one with the asker's.
	partHeaderSize = 4
)

func (s *Source) sendStart(to asker, hints, packet []byte) {
	ticket := binary.BigEndian.AppendUint32(nil, s.sealer.Parts.Put(bytes.Clone(packet[startSize:])))
	s.post(s.sealReply(to, domain.Partial, ticket, hints, packet[:startSize]), startSize)
}

// askForRemainder sends the answerer's ticket and its own.
func (s *Source) askForRemainder(r *domain.Reply) {
	if len(r.Body) <= partHeaderSize {
		s.sealer.Reject(domain.Malformed)
		return
	}
	own := binary.BigEndian.AppendUint32(nil, s.sealer.Parts.Put(bytes.Clone(r.Body[partHeaderSize:])))
	s.post(s.sealer.Seal(s.now, r.From, r.Key, domain.Remainder, r.From.Patience(), r.Body[:partHeaderSize], own), 0)
}

func (s *Source) sendRemainder(r *domain.Request) {
	if len(r.Body) != 2*partHeaderSize {
		s.sealer.Reject(domain.Malformed)
		return
	}
	// After a restart a ticket means something else, and the clock tells of that.
	if !r.Timely {
		return
	}
	if rest := s.sealer.Parts.Take(binary.BigEndian.Uint32(r.Body)); rest != nil {
		s.post(s.sealReply(askerOf(r), domain.Completed, r.Body[partHeaderSize:], rest), len(rest))
	}
}

func (s *Source) join(r *domain.Reply) {
	if len(r.Body) <= partHeaderSize {
		s.sealer.Reject(domain.Malformed)
		return
	}
	if start := s.sealer.Parts.Take(binary.BigEndian.Uint32(r.Body)); start != nil {
		s.accept(r.From, append(start, r.Body[partHeaderSize:]...))
	}
}
