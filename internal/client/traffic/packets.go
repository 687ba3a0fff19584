// Package traffic makes synthetic load, for the simulator and for real routers.
//
// A content is named <prefix>/<number>/<payload size>, so a producer needs no
// catalogue. A segment of a file has both in its segment number instead.
// Packets are written without allocating or hashing.
package traffic

import (
	"encoding/binary"
	"math"
	"strconv"
	"time"

	"forwarderd/internal/tlv"
	"forwarderd/internal/workload"
	"forwarderd/ndn"
)

// A consumer repeats an Interest when its Lifetime ends, up to Retries times.
const (
	Lifetime = 3 * time.Second
	Retries  = 15
)

// AppendName appends the name of a content.
func AppendName(name, prefix ndn.Name, content uint64, size int) ndn.Name {
	return appendDecimal(appendDecimal(append(name, prefix...), content), uint64(size))
}

// sizeBits is the low bits of a segment number, which hold the payload's size.
const sizeBits = 14

// AppendSegmentName appends <prefix>/<file>/seg=<content and size>. The names of
// a file's segments differ only in that number, which is how schemes know them.
func AppendSegmentName(name, prefix ndn.Name, file, content uint64, size int) ndn.Name {
	name, number := appendDecimal(append(name, prefix...), file), content<<sizeBits|uint64(size)
	if number <= math.MaxUint32 {
		return binary.BigEndian.AppendUint32(append(name, byte(ndn.Segment), 4), uint32(number))
	}
	return binary.BigEndian.AppendUint64(append(name, byte(ndn.Segment), 8), number)
}

func appendDecimal(name ndn.Name, n uint64) ndn.Name {
	start := len(name)
	name = strconv.AppendUint(append(name, byte(ndn.Generic), 0), n, 10)
	name[start+1] = byte(len(name) - start - 2)
	return name
}

func decimal(c ndn.Component) (n uint64, ok bool) {
	for _, digit := range c.Value {
		if digit < '0' || digit > '9' {
			return 0, false
		}
		n = 10*n + uint64(digit-'0')
	}
	return n, len(c.Value) > 0 && len(c.Value) <= 20
}

// ParseName reads the end of a content's name.
func ParseName(name ndn.Name) (content uint64, size int, ok bool) {
	var before, last ndn.Component
	for rest := name; len(rest) > 0; {
		before = last
		last, rest = rest.Cut()
	}
	content, hasContent := decimal(before)
	bytes, hasSize := decimal(last)
	if number, isSegment := last.Number(ndn.Segment); isSegment {
		content, bytes = number>>sizeBits, number%(1<<sizeBits)
		hasSize = content > 0
	}
	return content, int(bytes), hasContent && hasSize && bytes <= workload.MaxSize
}

// AppendInterest appends an Interest.
func AppendInterest(b []byte, name ndn.Name, nonce uint32, lifetime time.Duration) []byte {
	const typeNonce, typeLifetime, fieldsSize = 10, 12, 12
	b = tlv.Append(tlv.AppendHead(b, ndn.TypeInterest, tlv.Size(ndn.TypeName, len(name))+fieldsSize), ndn.TypeName, name)
	b = binary.BigEndian.AppendUint32(append(b, typeNonce, 4), nonce)
	return binary.BigEndian.AppendUint32(append(b, typeLifetime, 4), uint32(lifetime.Milliseconds()))
}

const (
	typeContent = 21
	// freshForAnHour is a MetaInfo, and nullSignature a SignatureInfo and its empty value.
	freshForAnHour = "\x14\x06\x19\x04\x00\x36\xee\x80"
	nullSignature  = "\x16\x03\x1b\x01\xc8\x17\x00"
)

// pattern holds every payload: each is a window on it.
var pattern = func() (p [workload.MaxSize + 251]byte) {
	for i := range p {
		p[i] = byte(i % 251)
	}
	return p
}()

// Payload returns what a content holds.
func Payload(content uint64, size int) []byte { return pattern[content%251:][:size] }

func dataLength(name ndn.Name, size int) int {
	return tlv.Size(ndn.TypeName, len(name)) + len(freshForAnHour) + tlv.Size(typeContent, size) + len(nullSignature)
}

// DataSize returns the length of a content's packet.
func DataSize(name ndn.Name, size int) int { return tlv.Size(ndn.TypeData, dataLength(name, size)) }

// AppendData appends a content's packet.
func AppendData(b []byte, name ndn.Name, content uint64, size int) []byte {
	b = append(tlv.Append(tlv.AppendHead(b, ndn.TypeData, dataLength(name, size)), ndn.TypeName, name), freshForAnHour...)
	return append(tlv.Append(b, typeContent, Payload(content, size)), nullSignature...)
}
