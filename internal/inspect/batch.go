package inspect

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"slices"
	"time"

	"forwarderd/ndn"
	"forwarderd/table"
	"forwarderd/ulcheader"
)

// Batch is what all the taps of a capture have gathered since they were last read.
type Batch struct {
	// Epoch is the time at which the router's clock was 0.
	Epoch time.Time
	Lost  uint64
	// Records are in order of time.
	Records []Record
}

// BatchHeaderSize is the room that goes before the taps' records.
const BatchHeaderSize = 16

// PutBatchHeader fills that room.
func PutBatchHeader(wire []byte, epoch time.Time, lost uint64) {
	binary.BigEndian.PutUint64(wire, uint64(epoch.UnixNano()))
	binary.BigEndian.PutUint64(wire[8:], lost)
}

var errBatch = errors.New("the router has sent a malformed capture")

// DecodeBatch returns views of the wire.
func DecodeBatch(wire []byte) (Batch, error) {
	if len(wire) < BatchHeaderSize {
		return Batch{}, errBatch
	}
	b := Batch{Epoch: time.Unix(0, int64(binary.BigEndian.Uint64(wire))), Lost: binary.BigEndian.Uint64(wire[8:])}
	for wire = wire[BatchHeaderSize:]; len(wire) > 0; {
		var r Record
		size := r.decode(wire)
		if size == 0 {
			return Batch{}, errBatch
		}
		b.Records, wire = append(b.Records, r), wire[size:]
	}
	slices.SortStableFunc(b.Records, func(a, b Record) int { return cmp.Compare(a.At, b.At) })
	return b, nil
}

// decode returns the bytes that it has read, or 0.
func (r *Record) decode(wire []byte) int {
	if len(wire) < headerSize || Fate(wire[0]) >= fates {
		return 0
	}
	r.Fate, r.Why = Fate(wire[0]), string(bytes.TrimRight(wire[1:][:whySize], "\x00"))
	h := wire[1+whySize:]
	r.At, r.Face = time.Duration(binary.BigEndian.Uint64(h)), table.FaceID(binary.BigEndian.Uint64(h[8:]))
	r.IsData, r.CanBePrefix, r.MustBeFresh = h[16]&flagData != 0, h[16]&flagCanBePrefix != 0, h[16]&flagMustBeFresh != 0
	r.Nack, r.Size = ndn.NackReason(h[17]), int(binary.BigEndian.Uint16(h[18:]))
	r.Cacheable = h[16]&flagCacheable != 0
	hintsEnd := headerSize + int(h[24])
	nameEnd := hintsEnd + int(binary.BigEndian.Uint16(h[20:]))
	end := nameEnd + int(binary.BigEndian.Uint16(h[22:]))
	if len(wire) < end {
		return 0
	}
	name, err := ndn.NameFromValue(wire[hintsEnd:nameEnd])
	if err != nil {
		return 0
	}
	r.Name = name
	if hintsEnd > headerSize {
		r.Hints, _ = ulcheader.Parse(wire[headerSize:hintsEnd]) // the router has written them
	}
	if end > nameEnd {
		r.Wire = wire[nameEnd:end]
	}
	return end
}
