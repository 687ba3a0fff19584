package fw

import (
	"bytes"
	"encoding/binary"
	"maps"
	"math/rand/v2"
	"time"

	"forwarderd/table"
)

// Only a peer that has seen an Interest may answer it. Otherwise any face could
// plant Data under a pending name, as it can in NFD. Besides the face that the
// Interest went to, that is:
//   - a host on the link where the Interest was multicast;
//   - whoever echoes the random PIT token that went with it;
//   - a face that has lately echoed another token of the same upstream.
//
// Tokens cost time on every packet, so an upstream gets them only once Data for
// it has come from another address. That Interest is then sent again, with a token.

// aliasLifetime is how long an upstream gets tokens after they were last of use.
const aliasLifetime = 10 * time.Minute

// AnswerReporter is an Output that wants to hear of answers from a face that was not asked.
type AnswerReporter interface {
	// ReportRefusal gives the face that the Data came from, and one that its Interest went to.
	ReportRefusal(from *table.Face, asked table.FaceID)
	// ReportAnswer gives an upstream for which another face has answered.
	ReportAnswer(upstream *table.Face)
}

// alias is what is known of an upstream that may answer from another address.
type alias struct {
	until time.Duration
	// face has echoed one of the upstream's tokens. It is 0 until one has.
	face table.FaceID
}

type aliases struct {
	byUpstream map[table.FaceID]alias
	sweptAt    time.Duration
	// tokens is made when first needed. The shard's own generator is not meant to resist guessing.
	tokens *rand.ChaCha8
}

func (a *aliases) of(now time.Duration, upstream table.FaceID) (_ alias, ok bool) {
	known := a.byUpstream[upstream]
	if known.until <= now {
		return alias{}, false
	}
	return known, true
}

func (a *aliases) set(now time.Duration, upstream, face table.FaceID) {
	if a.byUpstream == nil {
		a.byUpstream = map[table.FaceID]alias{}
	}
	if now-a.sweptAt > aliasLifetime {
		a.sweptAt = now
		maps.DeleteFunc(a.byUpstream, func(_ table.FaceID, known alias) bool { return known.until <= now })
	}
	a.byUpstream[upstream] = alias{now + aliasLifetime, face}
}

// tokenFor returns the PIT token to send with an out-record's Interest, or nil.
func (s *Shard) tokenFor(out *table.OutRecord) []byte {
	if _, wanted := s.aliases.of(s.now, out.Face); wanted && !out.HasToken {
		if s.aliases.tokens == nil {
			var seed []byte
			for range 4 {
				seed = binary.BigEndian.AppendUint64(seed, s.random.Uint64())
			}
			s.aliases.tokens = rand.NewChaCha8([32]byte(seed))
		}
		_, _ = s.aliases.tokens.Read(out.Token[:]) // it never fails
		out.HasToken = true
	}
	if !out.HasToken {
		return nil
	}
	return out.Token[:]
}

// answeredFor returns the upstream for which another face's Data is an answer, or nil.
func (s *Shard) answeredFor(m *Message, e *table.Entry) *table.Face {
	for i := range e.Out {
		out := &e.Out[i]
		asked := s.router.Faces.Get(out.Face)
		switch {
		case asked == nil:
		case out.HasToken && bytes.Equal(m.token, out.Token[:]):
			s.aliases.set(s.now, asked.ID, m.from.ID)
			return asked
		case s.isAlias(m.from, asked.ID):
			return asked
		case asked.LinkType != table.PointToPoint && asked.Segment != 0 && asked.Segment == m.from.Segment:
			return asked
		}
	}
	return nil
}

func (s *Shard) isAlias(from *table.Face, upstream table.FaceID) bool {
	known, _ := s.aliases.of(s.now, upstream)
	return known.face != 0 && known.face == from.ID
}

// noteWrongFace takes Data that an entry waits for, but not from its face.
func (s *Shard) noteWrongFace(m *Message, e *table.Entry) {
	m.wrongFace = true
	// Under a sync protocol, a neighbour that asks for a name may also be late in answering it.
	if len(e.Out) > 0 && e.InRecord(m.from.ID) == nil && !m.from.ID.Reserved() {
		m.askedElsewhere = e.Out[0].Face
	}
	if m.from.Connectionless {
		s.askForProof(e)
	}
}

// askForProof repeats an entry's Interest, once and with a token, to each
// upstream that may have answered from another address.
func (s *Shard) askForProof(e *table.Entry) {
	for i := range e.Out {
		out := &e.Out[i]
		asked := s.router.Faces.Get(out.Face)
		if asked == nil || !asked.Connectionless || out.HasToken || out.Answered || out.Nack != 0 {
			continue
		}
		s.askAgain(e, out, asked)
	}
}

func (s *Shard) askAgain(e *table.Entry, out *table.OutRecord, upstream *table.Face) {
	known, _ := s.aliases.of(s.now, upstream.ID)
	s.aliases.set(s.now, upstream.ID, known.face)
	if call := s.recallAny(e); call != nil {
		call.NonDiscovery = out.NonDiscovery
		call.RenewNonce() // or the upstream would take it for a loop
		sent := call.Forward(upstream)
		out.SecretNonce = sent != nil
	}
}

// refusedFor returns the out-record for which another face's Nack, with a nonce, is an
// answer. NFD echoes no token on a Nack, so the proof is a nonce that no consumer knows.
func (s *Shard) refusedFor(m *Message, e *table.Entry, nonce uint32) *table.OutRecord {
	for i := range e.Out {
		out := &e.Out[i]
		asked := s.router.Faces.Get(out.Face)
		switch {
		case out.Nonce != nonce || out.Nack != 0 || asked == nil || !asked.Connectionless || !m.from.Connectionless:
		case out.SecretNonce || s.isAlias(m.from, asked.ID):
			s.reportAnswer(asked)
			return out
		default:
			s.askAgain(e, out, asked)
		}
	}
	return nil
}

func (s *Shard) reportAnswer(upstream *table.Face) {
	if reporter, ok := s.out.(AnswerReporter); ok {
		reporter.ReportAnswer(upstream)
	}
}

// refuseData counts Data that some entry waits for, but from another face.
func (s *Shard) refuseData(m *Message) {
	s.drop(dropWrongFace)
	if reporter, ok := s.out.(AnswerReporter); ok && m.askedElsewhere != 0 {
		reporter.ReportRefusal(m.from, m.askedElsewhere)
	}
}
