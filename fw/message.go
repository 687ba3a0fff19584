package fw

import (
	"errors"
	"time"

	"forwarderd/ndn"
	"forwarderd/table"
	"forwarderd/ulcheader"
)

// Kind is the type of a network-layer packet.
type Kind uint8

// The kinds of packet.
const (
	Interest Kind = iota
	Data
	Nack
)

var errMisplacedField = errors.New("link header field does not belong on this packet")

// step is what the next shard is to do with a message.
type step uint8

const (
	stepInterest step = iota // run the Interest pipeline
	stepSearch               // look in the store for a CanBePrefix Interest
	stepConclude             // run the Interest pipeline for it
	stepServe                // answer it from the store
	stepNack                 // run the Nack pipeline
	stepMatch                // match Data against the PIT
	stepLend                 // make room for Data that another shard caches
	stepDeliver              // cache Data and send it downstream
	stepDeclined             // forward the Interests that a look-aside source has declined
)

// recipient gets one copy of Data. A peer that issues PIT tokens cannot use Data that bears another.
type recipient struct {
	face        table.FaceID
	tokenLength uint8
	token       [ndn.MaxPitToken]byte
}

// downstream is a face that waits for Data.
type downstream struct {
	recipient
	asked    ulcheader.Hints
	endpoint uint8
}

// Message is a parsed packet and its progress through the shards.
type Message struct {
	interest ndn.Interest // of an Interest or a Nack
	data     ndn.Data
	token    []byte
	// announcement goes downstream with Data.
	announcement []byte

	// from may have closed since. A producer may answer and exit at once.
	from                  *table.Face
	nextHop               table.FaceID
	hash                  uint64 // of the Data's name, or the Interest's DataName
	congestionMark        uint64
	hints                 ulcheader.Hints
	kind                  Kind
	step                  step
	endpoint              uint8
	scope                 scope
	nack                  ndn.NackReason
	noCache, nonDiscovery bool
	// cacheOnly marks a peer's Interest that must not be forwarded.
	cacheOnly bool
	// streamed marks a source's Data that passes the store by.
	streamed bool

	search search
	// declined names the Interests of a stepDeclined.
	declined ndn.Name

	// matched is the length of the longest prefix of a Data name that has been matched against the PIT.
	matched int
	hasher  prefixHasher
	// lendersAsked counts the shards that have been asked for room for the Data.
	lendersAsked int

	// Data gathers its downstreams, and then its scheme's decision.
	downstreams []downstream
	// entries counts those that they came from.
	entries              int32
	solicited, wrongFace bool
	borrowed, takesStale bool
	// isAged is true if freshUntil is to be told downstream.
	isAged bool
	// askedTwice is true if the Data may answer an Interest from before askedAt.
	askedTwice bool
	// byName is true if some Interest has asked for it without a digest.
	byName bool
	// askedElsewhere is where an entry's Interest went, if wrongFace.
	askedElsewhere table.FaceID
	// upstream, unless nil, is the face that was asked, for which from has answered.
	upstream *table.Face
	cost     ulcheader.Cost
	// askedAt is when an Interest that the Data answers was sent.
	askedAt, freshUntil time.Duration
}

// Parse makes m a view of the packet in a whole frame. The shard that receives
// it may change the packet's bytes.
func (m *Message) Parse(f *ndn.Frame) error {
	// A literal would be built elsewhere and copied, which shows in a profile.
	downstreams := m.downstreams[:0]
	*m = Message{}
	m.token, m.announcement, m.downstreams = f.PitToken, f.Announcement, downstreams
	m.nextHop, m.congestionMark = table.FaceID(f.NextHopFaceID), f.CongestionMark
	m.endpoint, m.nack, m.noCache, m.nonDiscovery = f.Endpoint, f.Nack, f.NoCache, f.NonDiscovery
	if len(f.Hints) > 0 {
		// Hints are advice: a packet with unreadable ones goes on without them.
		m.hints, _ = ulcheader.Parse(f.Hints)
	}
	if len(f.Fragment) > 0 && f.Fragment[0] == ndn.TypeData {
		m.kind = Data
		if m.nack != 0 || m.nextHop != 0 || m.nonDiscovery {
			return errMisplacedField
		}
		return m.data.Parse(f.Fragment)
	}
	if m.nack != 0 {
		m.kind = Nack
	}
	if m.noCache || len(m.announcement) > 0 || m.kind == Nack && (m.nextHop != 0 || m.nonDiscovery) {
		return errMisplacedField
	}
	return m.interest.Parse(f.Fragment)
}

// SetEndpoint gives a parsed packet the ndn.Frame.Endpoint that its replies are to have.
func (m *Message) SetEndpoint(endpoint uint8) { m.endpoint = endpoint }

// Kind returns the type of the packet.
func (m *Message) Kind() Kind { return m.kind }

// Size returns how many bytes CopyTo needs.
func (m *Message) Size() int {
	return len(m.token) + len(m.search.offered) + len(m.declined) + len(m.announcement) + len(m.interest.Wire()) + len(m.data.Wire())
}

// CopyTo makes dst a copy of m whose bytes are in buffer.
func (m *Message) CopyTo(dst *Message, buffer []byte) {
	const keptDownstreams = 16
	downstreams := dst.downstreams[:0]
	if cap(downstreams) > keptDownstreams {
		downstreams = nil
	}
	*dst = *m
	dst.downstreams = append(downstreams, m.downstreams...)
	dst.token = buffer[:copy(buffer, m.token)]
	buffer = buffer[len(m.token):]
	dst.search.offered = buffer[:copy(buffer, m.search.offered)]
	buffer = buffer[len(m.search.offered):]
	dst.declined = buffer[:copy(buffer, m.declined)]
	buffer = buffer[len(m.declined):]
	dst.announcement = buffer[:copy(buffer, m.announcement)]
	buffer = buffer[len(m.announcement):]
	if m.kind == Data {
		dst.data.MoveTo(buffer)
	} else {
		dst.interest.MoveTo(buffer)
	}
}
