// Package ulcheader is the wire format of the caching hints that routers put in
// NDNLPv2 header field 940. docs/caching.md specifies it.
package ulcheader

import (
	"errors"
	"math"
	"strconv"

	"forwarderd/internal/tlv"
)

const (
	version = 1
	typeULC = 1
	typeTSB = 2
)

// Cost is a link cost, or a sum of them, in thousandths.
type Cost uint32

// Hints come from other routers, so reading and adding clamp them.
const (
	CostUnit Cost = 1000
	MaxCost       = 1_000_000 * CostUnit
	MaxHops       = math.MaxUint8
)

// CostOf converts a cost as operators write it, clamped to 0..MaxCost.
func CostOf(units float64) Cost {
	if !(units > 0) {
		return 0
	}
	return Cost(min(math.Round(units*float64(CostUnit)), float64(MaxCost)))
}

// Units returns the cost as operators write it.
func (c Cost) Units() float64 { return float64(c) / float64(CostUnit) }

func (c Cost) String() string { return strconv.FormatFloat(c.Units(), 'f', -1, 64) }

// Plus adds two costs, stopping at MaxCost.
func (c Cost) Plus(other Cost) Cost { return Cost(min(uint64(c)+uint64(other), uint64(MaxCost))) }

// Fields is a set of hints.
type Fields uint16

// The hints.
const (
	FieldULC Fields = 1 << iota
	FieldTSB
)

// Hints is the content of one hint field.
type Hints struct {
	// ULC, the upstream link cost, sums the links that Data has crossed since
	// the node that served it.
	ULC Cost
	// TSB, the time since birth, counts the hops of those links.
	TSB uint8
	// Present says which hints are on the wire.
	Present Fields
}

var errEmpty = errors.New("hint field has no version")

// Parse reads the value of a hint field. It skips hints that it does not know,
// and finds none in a version that it does not know.
func Parse(value []byte) (Hints, error) {
	if len(value) == 0 {
		return Hints{}, errEmpty
	}
	var h Hints
	if value[0] != version {
		return h, nil
	}
	err := tlv.Each(value[1:], func(typ uint32, value []byte) error {
		n, err := tlv.Uint(value)
		switch typ {
		case typeULC:
			h.ULC, h.Present = Cost(min(n, uint64(MaxCost))), h.Present|FieldULC
		case typeTSB:
			h.TSB, h.Present = uint8(min(n, MaxHops)), h.Present|FieldTSB
		default:
			return nil
		}
		return err
	})
	if err != nil {
		return Hints{}, err
	}
	return h, nil
}

// Append appends the value of a hint field, or nothing if no hint is present.
func (h Hints) Append(b []byte) []byte {
	if h.Present == 0 {
		return b
	}
	b = append(b, version)
	if h.Present&FieldULC != 0 {
		b = tlv.AppendUint(b, typeULC, uint64(h.ULC))
	}
	if h.Present&FieldTSB != 0 {
		b = tlv.AppendUint(b, typeTSB, uint64(h.TSB))
	}
	return b
}

// Link is what crossing one link adds to the hints.
type Link struct {
	Cost Cost
	Hops uint8
	// CostBeyond estimates the ULC at the far end when Data comes without one.
	CostBeyond Cost
}

// Across returns the hints as they stand after Data has crossed a link.
func (h Hints) Across(link Link) Hints {
	if h.Present&FieldULC == 0 {
		h.ULC = link.CostBeyond
	}
	h.ULC = h.ULC.Plus(link.Cost)
	h.TSB = uint8(min(int(h.TSB)+int(link.Hops), MaxHops))
	return h
}
