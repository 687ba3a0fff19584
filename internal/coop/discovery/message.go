package discovery

import (
	"encoding/binary"

	"forwarderd/cs/scheme"
	"forwarderd/internal/coop/domain"
	"forwarderd/ndn"
	"forwarderd/ulcheader"
)

const version = 1

// identity is one run of one router.
type identity struct{ ID, Run uint32 }

// record is what a router says of itself.
type record struct {
	identity
	Sequence uint64
	Name     ndn.Name
	Caches   bool
	Links    []adjacency
}

// adjacency is a link of a record, as it is on the wire.
type adjacency struct {
	Neighbor uint32
	Cost     ulcheader.Cost
	Hops     ulcheader.Hops
	Measured bool
}

// recordHeader comes before the name and the links.
type recordHeader struct {
	Run             uint32
	Sequence        uint64
	Caches          bool
	NameSize, Links uint16
}

const recordHeaderSize, adjacencySize = 17, 10

func (r *record) size() int { return recordHeaderSize + len(r.Name) + adjacencySize*len(r.Links) }

// supersedes orders a router's records. A restart begins the sequence again, so two runs may use one number.
func (r *record) supersedes(other *record) bool {
	return r.Sequence > other.Sequence || r.Sequence == other.Sequence && r.Run > other.Run
}

// message is the plain text of a hello or its answer.
type message struct {
	identity
	records []record
}

type messageHeader struct {
	Version uint8
	ID, Run uint32
	Records uint16
}

func appendFixed(b []byte, value any) []byte {
	b, _ = binary.Append(b, binary.BigEndian, value) // it fails only for a value of no fixed size
	return b
}

func (m *message) encode() []byte {
	b := appendFixed(nil, messageHeader{version, m.ID, m.Run, uint16(len(m.records))})
	for _, r := range m.records {
		b = appendFixed(b, recordHeader{r.Run, r.Sequence, r.Caches, uint16(len(r.Name)), uint16(len(r.Links))})
		b = appendFixed(append(b, r.Name...), r.Links)
	}
	return b
}

// decode ignores what follows the records, so that a later release can add to a message.
func decode(wire []byte) (*message, error) {
	var h messageHeader
	size, err := binary.Decode(wire, binary.BigEndian, &h)
	if err != nil || h.Version != version || h.ID == 0 {
		return nil, domain.Malformed
	}
	m := &message{identity: identity{h.ID, h.Run}}
	for range h.Records {
		wire = wire[size:]
		r, ok := decodeRecord(wire)
		if !ok {
			return nil, domain.Malformed
		}
		m.records, size = append(m.records, r), r.size()
	}
	return m, nil
}

func decodeRecord(wire []byte) (r record, ok bool) {
	var h recordHeader
	_, err := binary.Decode(wire, binary.BigEndian, &h)
	nameEnd := recordHeaderSize + int(h.NameSize)
	if err != nil || h.NameSize == 0 || h.NameSize > domain.MaxName || h.Links > maxLinks || len(wire) < nameEnd {
		return r, false
	}
	name, nameErr := ndn.NameFromValue(wire[recordHeaderSize:nameEnd])
	r = record{identity{scheme.SharedHash(name), h.Run}, h.Sequence, name.Clone(), h.Caches, make([]adjacency, h.Links)}
	_, err = binary.Decode(wire[nameEnd:], binary.BigEndian, r.Links)
	return r, nameErr == nil && err == nil
}
