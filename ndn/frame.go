package ndn

import (
	"encoding/binary"
	"errors"
	"strconv"

	"forwarderd/internal/tlv"
)

// NDNLPv2 types, which go on the wire in ascending order with the fragment last.
const (
	typeFragment        = 80
	typeSequence        = 81
	typeFragIndex       = 82
	typeFragCount       = 83
	typePitToken        = 98
	typeNack            = 800
	typeNackReason      = 801
	typeIncomingFaceID  = 812
	typeNextHopFaceID   = 816
	typeCachePolicy     = 820
	typeCachePolicyType = 821
	typeCongestionMark  = 832
	typeAck             = 836
	typeHints           = 940
)

const cachePolicyNoCache = 1

// Limits of a link header.
const (
	MaxPitToken  = 32
	MaxFragments = 400
)

var (
	errFieldOrder    = errors.New("link header fields are out of order or repeated")
	errUnknownField  = errors.New("link header field is unknown and not ignorable")
	errFragmentation = errors.New("fragment numbering is invalid")
	errCachePolicy   = errors.New("cache policy is unknown")
)

// NackReason says why an Interest was refused.
type NackReason uint8

// Nack reasons, from the mildest to the most severe. The zero value means that
// a frame is not a Nack.
const (
	NackCongestion  NackReason = 50
	NackDuplicate   NackReason = 100
	NackNoRoute     NackReason = 150
	NackUnspecified NackReason = 255 // absent or unknown on the wire
)

func (r NackReason) String() string {
	switch r {
	case NackCongestion:
		return "congestion"
	case NackDuplicate:
		return "duplicate"
	case NackNoRoute:
		return "no route"
	case NackUnspecified:
		return "unspecified"
	}
	return strconv.Itoa(int(r))
}

// Frame is an NDNLPv2 frame: a packet, or a piece of one, and its link header.
// A field with its zero value is absent. With no fields at all, the frame is
// the bare packet.
type Frame struct {
	// Fragment is the packet or the piece. An IDLE frame has none.
	Fragment []byte
	PitToken []byte
	// Hints is the value of the caching hint field; see package ulcheader.
	Hints []byte

	// Sequence is sent only when FragCount is above 1.
	Sequence             uint64
	IncomingFaceID       uint64
	NextHopFaceID        uint64
	CongestionMark       uint64
	FragIndex, FragCount uint16
	Nack                 NackReason
	NoCache              bool
}

// Parse makes f a view of wire, which must be exactly one LpPacket, Interest or
// Data. The packet inside is not examined.
func (f *Frame) Parse(wire []byte) error {
	if len(wire) > MaxFrameSize {
		return errTooLong
	}
	typ, fields, trailing, err := tlv.Next(wire)
	switch {
	case err != nil:
		return err
	case len(trailing) > 0:
		return errTrailing
	case typ == TypeInterest || typ == TypeData:
		*f = Frame{Fragment: wire}
		return nil
	case typ != TypeLpPacket:
		return errWrongType
	}
	*f = Frame{}
	return f.parseFields(fields)
}

func (f *Frame) parseFields(fields []byte) error {
	hasSequence := false
	for last := uint32(0); len(fields) > 0; {
		typ, value, rest, err := tlv.Next(fields)
		switch {
		case err != nil:
			return err
		case typ == typeFragment && len(rest) == 0:
			f.Fragment = value
		case typ == typeFragment, typ < last, typ == last && typ != typeAck:
			return errFieldOrder
		default:
			if err := f.setField(typ, value); err != nil {
				return err
			}
		}
		hasSequence = hasSequence || typ == typeSequence
		last, fields = typ, rest
	}
	if f.FragIndex >= max(f.FragCount, 1) || f.FragCount > 1 && !hasSequence {
		return errFragmentation
	}
	return nil
}

func (f *Frame) setField(typ uint32, value []byte) (err error) {
	switch typ {
	case typeSequence:
		if len(value) != 8 {
			return errFieldWidth
		}
		f.Sequence = binary.BigEndian.Uint64(value)
	case typeFragIndex:
		f.FragIndex, err = parseFragmentNumber(value, 0)
	case typeFragCount:
		f.FragCount, err = parseFragmentNumber(value, 1)
	case typePitToken:
		if len(value) == 0 || len(value) > MaxPitToken {
			return errFieldWidth
		}
		f.PitToken = value
	case typeNack:
		f.Nack, err = parseNack(value)
	case typeIncomingFaceID:
		f.IncomingFaceID, err = tlv.Uint(value)
	case typeNextHopFaceID:
		f.NextHopFaceID, err = tlv.Uint(value)
	case typeCachePolicy:
		policy, _ := tlv.Find(value, typeCachePolicyType)
		if n, _ := tlv.Uint(policy); n != cachePolicyNoCache {
			return errCachePolicy
		}
		f.NoCache = true
	case typeCongestionMark:
		f.CongestionMark, err = tlv.Uint(value)
	case typeHints:
		f.Hints = value
	default:
		if ignorable := typ >= 800 && typ <= 959 && typ%4 == 0; !ignorable {
			return errUnknownField
		}
	}
	return err
}

func parseFragmentNumber(value []byte, least uint64) (uint16, error) {
	n, err := tlv.Uint(value)
	if err != nil || n < least || n > MaxFragments {
		return 0, errFragmentation
	}
	return uint16(n), nil
}

func parseNack(value []byte) (NackReason, error) {
	reason, ok := tlv.Find(value, typeNackReason)
	if !ok {
		return NackUnspecified, nil
	}
	n, err := tlv.Uint(reason)
	switch n {
	case uint64(NackCongestion), uint64(NackDuplicate), uint64(NackNoRoute):
		return NackReason(n), nil
	}
	return NackUnspecified, err
}

// appendHeader appends every field but the fragment.
func (f *Frame) appendHeader(b []byte) []byte {
	if f.FragCount > 1 {
		b = binary.BigEndian.AppendUint64(append(b, typeSequence, 8), f.Sequence)
		b = tlv.AppendUint(b, typeFragIndex, uint64(f.FragIndex))
		b = tlv.AppendUint(b, typeFragCount, uint64(f.FragCount))
	}
	if len(f.PitToken) > 0 {
		b = tlv.Append(b, typePitToken, f.PitToken)
	}
	if f.Nack != 0 {
		// NDNd's library sees no Nack without a reason; 0 is "none" to ndn-cxx.
		reason := f.Nack
		if reason == NackUnspecified {
			reason = 0
		}
		b = appendNested(b, typeNack, typeNackReason, byte(reason))
	}
	if f.IncomingFaceID != 0 {
		b = tlv.AppendUint(b, typeIncomingFaceID, f.IncomingFaceID)
	}
	if f.NextHopFaceID != 0 {
		b = tlv.AppendUint(b, typeNextHopFaceID, f.NextHopFaceID)
	}
	if f.NoCache {
		b = appendNested(b, typeCachePolicy, typeCachePolicyType, cachePolicyNoCache)
	}
	if f.CongestionMark != 0 {
		b = tlv.AppendUint(b, typeCongestionMark, f.CongestionMark)
	}
	if len(f.Hints) > 0 {
		b = tlv.Append(b, typeHints, f.Hints)
	}
	return b
}

func appendNested(b []byte, outer, inner uint32, value byte) []byte {
	return append(tlv.AppendHead(tlv.AppendHead(b, outer, tlv.Size(inner, 1)), inner, 1), value)
}

// Bare reports whether the frame is just its packet.
func (f *Frame) Bare() bool {
	return len(f.PitToken)|len(f.Hints) == 0 && f.IncomingFaceID|f.NextHopFaceID|f.CongestionMark == 0 &&
		f.FragCount <= 1 && f.Nack == 0 && !f.NoCache && len(f.Fragment) > 0
}

// headerRoom is stack space that holds any usual link header.
type headerRoom [160]byte

// valueSize is the length of an LpPacket with this header and f's fragment.
func (f *Frame) valueSize(header []byte) int {
	if len(f.Fragment) == 0 {
		return len(header)
	}
	return len(header) + tlv.Size(typeFragment, len(f.Fragment))
}

// Size returns how many bytes Append adds.
func (f *Frame) Size() int {
	if f.Bare() {
		return len(f.Fragment)
	}
	var room headerRoom
	return tlv.Size(TypeLpPacket, f.valueSize(f.appendHeader(room[:0])))
}

// Append appends the encoded frame.
func (f *Frame) Append(b []byte) []byte {
	if f.Bare() {
		return append(b, f.Fragment...)
	}
	var room headerRoom
	header := f.appendHeader(room[:0])
	b = append(tlv.AppendHead(b, TypeLpPacket, f.valueSize(header)), header...)
	if len(f.Fragment) > 0 {
		b = tlv.Append(b, typeFragment, f.Fragment)
	}
	return b
}
