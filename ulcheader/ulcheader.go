// Package ulcheader is the wire format of the caching hints that routers put in
// NDNLPv2 header field 940. docs/hints.md specifies it.
package ulcheader

import (
	"errors"
	"math"
	"math/bits"

	"forwarderd/internal/tlv"
)

const version = 1

// Fields is a set of hints. Bit n is the hint of TLV type n+1.
type Fields uint16

// The hints.
const (
	FieldULC Fields = 1 << iota
	FieldTSB
	FieldOriginCost
	FieldOriginHops
	FieldBid
	FieldRouter
	FieldCaches
	FieldPassed
	FieldRoom
	FieldRequests
	// FieldDirect has no value. It marks an Interest that has been redirected
	// once, and is now to follow the FIB.
	FieldDirect
	FieldFreshShare
	fieldCount = iota
)

// Hints is the content of one hint field.
type Hints struct {
	// ULC, the upstream link cost, sums the links that Data has crossed since
	// the node that served it. OriginCost sums them since its producer.
	ULC, OriginCost Cost
	// Bid is the best claim so far to cache an Interest's Data.
	Bid float32
	// Router made that bid, or counted that Interest. On Data it is the router
	// that is to cache it.
	Router uint32
	// Room is the packets that the caches behind an Interest can hold, or on
	// Data, that its sender's can.
	Room uint32
	// Requests is how often the sender has lately been asked for the name.
	Requests float32
	// TSB, the time since birth, and OriginHops count the hops of the links in
	// ULC and OriginCost.
	TSB, OriginHops Hops
	// Caches counts the caches that a packet has been at. Passed leaves out the
	// one that served it.
	Caches, Passed Hops
	// FreshShare is what is left of the FreshnessPeriod of Data that has been in a cache.
	FreshShare FreshShare
	// Present says which hints are on the wire.
	Present Fields
}

// Has reports whether a hint is present.
func (h *Hints) Has(field Fields) bool { return h.Present&field != 0 }

func (h *Hints) set(field Fields, n uint64) {
	cost, hops, word := Cost(min(n, uint64(MaxCost))), Hops(min(n, MaxHops)), uint32(min(n, math.MaxUint32))
	// Past this bit pattern lie the infinities, NaNs and negative numbers.
	float := math.Float32frombits(min(word, math.Float32bits(1e12)))
	h.Present |= field
	switch field {
	case FieldULC:
		h.ULC = cost
	case FieldTSB:
		h.TSB = hops
	case FieldOriginCost:
		h.OriginCost = cost
	case FieldOriginHops:
		h.OriginHops = hops
	case FieldBid:
		h.Bid = float
	case FieldRouter:
		h.Router = word
	case FieldCaches:
		h.Caches = hops
	case FieldPassed:
		h.Passed = hops
	case FieldRoom:
		h.Room = word
	case FieldRequests:
		h.Requests = float
	case FieldFreshShare:
		h.FreshShare = FreshShare(min(n, uint64(WhollyFresh)))
	}
}

func (h *Hints) numbers() [fieldCount]uint32 {
	return [...]uint32{
		uint32(h.ULC), uint32(h.TSB), uint32(h.OriginCost), uint32(h.OriginHops), math.Float32bits(h.Bid), h.Router,
		uint32(h.Caches), uint32(h.Passed), h.Room, math.Float32bits(h.Requests), 0, uint32(h.FreshShare),
	}
}

var errEmpty = errors.New("hint field has no version")

// Parse reads the value of a hint field. It skips hints that it does not know,
// and finds none in a version that it does not know.
func Parse(value []byte) (Hints, error) {
	if len(value) == 0 {
		return Hints{}, errEmpty
	}
	var h Hints
	for rest := value[1:]; len(rest) > 0 && value[0] == version; {
		typ, number, after, err := tlv.Next(rest)
		rest = after
		if err == nil && typ <= fieldCount {
			var n uint64
			n, err = tlv.Uint(number)
			h.set(1<<(typ-1), n)
		}
		if err != nil {
			return Hints{}, err
		}
	}
	return h, nil
}

// Append appends the value of a hint field, or nothing if no hint is present.
func (h *Hints) Append(b []byte) []byte {
	if h.Present == 0 {
		return b
	}
	if h.Present == FieldULC && h.ULC <= math.MaxUint16 { // what the default scheme sends with every packet
		if h.ULC <= math.MaxUint8 {
			return append(b, version, 1, 1, byte(h.ULC))
		}
		return append(b, version, 1, 2, byte(h.ULC>>8), byte(h.ULC))
	}
	b = append(b, version)
	numbers := h.numbers()
	for left := h.Present & (1<<fieldCount - 1); left != 0; left &= left - 1 {
		bit := bits.TrailingZeros16(uint16(left))
		b = tlv.AppendUint(b, uint32(bit+1), uint64(numbers[bit]))
	}
	return b
}

// Cross makes the hints what they are after Data has crossed a link.
func (h *Hints) Cross(link Link) {
	if !h.Has(FieldULC) {
		h.ULC = link.CostBeyond
	}
	if !h.Has(FieldOriginCost) {
		h.OriginCost = link.CostBeyond
	}
	h.ULC, h.OriginCost = h.ULC.Plus(link.Cost), h.OriginCost.Plus(link.Cost)
	h.TSB, h.OriginHops = h.TSB.Plus(link.Hops), h.OriginHops.Plus(link.Hops)
}
