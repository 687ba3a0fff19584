package inspect

import (
	"encoding/binary"
	"time"

	"forwarderd/ndn"
	"forwarderd/table"
	"forwarderd/ulcheader"
)

// Fate is what became of a packet.
type Fate uint8

// Fates. The first few are an Interest's.
const (
	Hit Fate = iota
	Forwarded
	Aggregated
	// Redirected has gone to a neighbor, and Waiting is pending with nowhere to go.
	Redirected
	ToDisk
	Waiting
	Admitted
	// Refused is Data that goes downstream and is not cached, or a neighbor's lookup that has missed.
	Refused
	Dropped
	// Sent is the fate of all that leave.
	Sent
	// Expired is not a packet's arrival, but the end of an Interest that got no Data.
	Expired
	fates
)

func (f Fate) String() string {
	return [fates]string{"hit", "forwarded", "aggregated", "redirected", "disk", "waiting", "admitted", "refused", "dropped", "sent", "expired"}[f]
}

// Filter says what a capture wants.
type Filter struct {
	Prefix ndn.Name `json:"prefix"`
	// Face is 0 for all.
	Face table.FaceID `json:"face"`
	// Whole keeps the packets, and not only their names.
	Whole bool `json:"whole"`
}

// Record is a packet that a shard has handled.
type Record struct {
	// At is by the router's clock.
	At   time.Duration
	Face table.FaceID
	Fate Fate
	// Why is a word of up to 15 bytes, for a packet that was refused, dropped or has expired.
	Why                              string
	IsData, CanBePrefix, MustBeFresh bool
	// Cacheable is true of an arrival that is no message of the router's own.
	Cacheable bool
	Nack      ndn.NackReason
	Hints     ulcheader.Hints
	Name      ndn.Name
	// Wire is nil after decoding, unless the filter was Whole. Size is always its length.
	Wire []byte
	Size int
}

// A record's encoding starts with what a later step may revise.
const (
	whySize    = 15
	headerSize = 1 + whySize + 8 + 8 + 1 + 1 + 2 + 2 + 2 + 1
)

const (
	flagData = 1 << iota
	flagCanBePrefix
	flagMustBeFresh
	flagCacheable
)

// TapSize is the bytes of records that a shard keeps for a capture.
const TapSize = 4 << 20

// Tap gathers one shard's records for one capture, until they are taken. When it is full
// it only counts. It belongs to the shard's goroutine.
type Tap struct {
	Filter
	records []byte
	lost    uint64
	// arrival is where the latest packet to arrive is recorded, or -1.
	arrival int
}

// NewTap returns an empty one.
func NewTap(f Filter) *Tap { return &Tap{Filter: f, records: make([]byte, 0, TapSize), arrival: -1} }

// Wants reports whether a packet passes the filter. It is false for management unless the
// prefix asks for that, and always for the messages that carry a capture.
func (t *Tap) Wants(face table.FaceID, name ndn.Name) bool {
	if !name.HasPrefix(t.Prefix) || t.Face != 0 && t.Face != face {
		return false
	}
	return !name.HasPrefix(management) || len(t.Prefix) > 0 && !name.HasPrefix(Prefix)
}

var management = Prefix.Prefix(-1)

// Add records a packet that the tap Wants.
func (t *Tap) Add(r *Record) {
	const longestHints = 255
	wire := r.Wire
	if !t.Whole {
		wire = nil
	}
	if len(t.records)+headerSize+longestHints+len(r.Name)+len(wire) > cap(t.records) {
		t.lost++
		return
	}
	start := len(t.records)
	b := t.records[:start+1+whySize]
	setFate(b[start:], r.Fate, r.Why)
	b = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(b, uint64(r.At)), uint64(r.Face))
	b = append(b, r.flags(), byte(r.Nack))
	for _, length := range [...]int{len(r.Wire), len(r.Name), len(wire)} {
		b = binary.BigEndian.AppendUint16(b, uint16(length))
	}
	b = r.Hints.Append(append(b, 0))
	b[start+headerSize-1] = byte(len(b) - start - headerSize)
	t.records = append(append(b, r.Name...), wire...)
	if r.Fate != Sent && r.Fate != Expired {
		t.arrival = start
	}
}

func (r *Record) flags() (flags byte) {
	for bit, set := range [...]bool{r.IsData, r.CanBePrefix, r.MustBeFresh, r.Cacheable} {
		if set {
			flags |= 1 << bit
		}
	}
	return flags
}

func setFate(record []byte, fate Fate, why string) {
	record[0] = byte(fate)
	text := record[1:][:whySize]
	clear(text[copy(text, why):])
}

// BeginArrival comes before each packet that arrives, whether or not the tap wants it.
func (t *Tap) BeginArrival() { t.arrival = -1 }

// Revise changes the fate of that packet.
func (t *Tap) Revise(fate Fate, why string) {
	if t.arrival >= 0 {
		setFate(t.records[t.arrival:], fate, why)
	}
}

// Take returns the records and the count of those lost, and goes on with a spare buffer of TapSize.
func (t *Tap) Take(spare []byte) (records []byte, lost uint64) {
	records, lost = t.records, t.lost
	t.records, t.lost, t.arrival = spare[:0], 0, -1
	return records, lost
}
