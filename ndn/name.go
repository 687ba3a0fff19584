package ndn

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"iter"
	"math"

	"forwarderd/internal/tlv"
)

// ComponentType is the TLV type of a name component.
type ComponentType uint16

// The component types that have a meaning.
const (
	ImplicitDigest   ComponentType = 1
	ParametersDigest ComponentType = 2
	Generic          ComponentType = 8
	Keyword          ComponentType = 32
	Segment          ComponentType = 50
	ByteOffset       ComponentType = 52
	Version          ComponentType = 54
	Timestamp        ComponentType = 56
	SequenceNumber   ComponentType = 58
)

// digestComponentSize is the encoded size of a digest component.
const digestComponentSize = 2 + sha256.Size

var (
	errComponentType = errors.New("name component type is above 65535")
	errComponentForm = errors.New("name component is not in its shortest encoding")
	errDigestLength  = errors.New("digest component is not 32 bytes long")
)

// Component is one element of a name.
type Component struct {
	Type  ComponentType
	Value []byte
}

// Text makes a generic component.
func Text(s string) Component { return Component{Generic, []byte(s)} }

// Numbered makes a component that holds a number, such as a Segment.
func Numbered(typ ComponentType, n uint64) Component {
	return Component{typ, tlv.AppendUintValue(nil, n)}
}

// Number returns the number in a component, if it has this type and holds one.
func (c Component) Number(typ ComponentType) (uint64, bool) {
	n, err := tlv.Uint(c.Value)
	return n, c.Type == typ && err == nil
}

// Equal reports whether two components have the same type and value.
func (c Component) Equal(other Component) bool {
	return c.Type == other.Type && bytes.Equal(c.Value, other.Value)
}

// Name is the value of a Name element: its components, each in the shortest
// encoding. That makes byte order the canonical order, and a byte prefix a
// name prefix. The nil Name is "/".
type Name []byte

// NameFromValue checks the value of a Name element and returns a view of it.
func NameFromValue(value []byte) (Name, error) {
	_, err := scanName(value)
	return value, err
}

// nameDigests says which digest components a name holds.
type nameDigests struct {
	parameters, implicit int
	endsInImplicit       bool
}

func scanName(name []byte) (found nameDigests, err error) {
	// Most names have only short components and no digest, which need no more checks.
	at := 0
	for at+1 < len(name) && name[at] > byte(ParametersDigest) && name[at] < 253 && name[at+1] < 253 {
		at += 2 + int(name[at+1])
	}
	if at > len(name) {
		return found, tlv.ErrTruncated
	}
	for name = name[at:]; len(name) > 0; {
		typ, value, rest, err := tlv.Next(name)
		if err != nil {
			return found, err
		}
		if size := len(name) - len(rest); size != 2+len(value) {
			if typ > math.MaxUint16 {
				return found, errComponentType
			}
			if size != tlv.Size(typ, len(value)) {
				return found, errComponentForm
			}
		}
		if typ <= uint32(ParametersDigest) {
			if len(value) != sha256.Size {
				return found, errDigestLength
			}
			if typ == uint32(ParametersDigest) {
				found.parameters++
			} else {
				found.implicit++
				found.endsInImplicit = len(rest) == 0
			}
		}
		name = rest
	}
	return found, nil
}

// Cut splits off the first component. On an empty name it returns type 0.
func (n Name) Cut() (first Component, rest Name) {
	typ, value, rest, _ := tlv.Next(n)
	return Component{ComponentType(typ), value}, rest
}

// Components iterates over the components in order.
func (n Name) Components() iter.Seq[Component] {
	return func(yield func(Component) bool) {
		for rest := n; len(rest) > 0; {
			var c Component
			c, rest = rest.Cut()
			if !yield(c) {
				return
			}
		}
	}
}

// Len counts the components.
func (n Name) Len() (count int) {
	for ; len(n) > 0; count++ {
		_, n = n.Cut()
	}
	return count
}

// Prefix returns the first count components, or with a negative count all but
// the last -count.
func (n Name) Prefix(count int) Name {
	if count < 0 {
		count += n.Len()
	}
	rest := n
	for ; count > 0 && len(rest) > 0; count-- {
		_, rest = rest.Cut()
	}
	return n[:len(n)-len(rest)]
}

// At returns component i, counting from the end if i is negative. Out of range
// it returns type 0.
func (n Name) At(i int) Component {
	if i < 0 {
		i += n.Len()
		if i < 0 {
			return Component{}
		}
	}
	c, _ := n[len(n.Prefix(i)):].Cut()
	return c
}

// Append returns a longer copy of n.
func (n Name) Append(components ...Component) Name {
	longer := n.Clone()
	for _, c := range components {
		longer = tlv.Append(longer, uint32(c.Type), c.Value)
	}
	return longer
}

// Clone returns a copy that outlives the buffer under n.
func (n Name) Clone() Name { return bytes.Clone(n) }

// Equal reports whether two names are the same.
func (n Name) Equal(other Name) bool { return bytes.Equal(n, other) }

// HasPrefix reports whether n is prefix or lies under it.
func (n Name) HasPrefix(prefix Name) bool { return bytes.HasPrefix(n, prefix) }

// Compare orders names canonically.
func (n Name) Compare(other Name) int { return bytes.Compare(n, other) }

// PeekName returns a view of the name of an Interest or Data that is known to be well formed.
func PeekName(packet []byte) Name {
	_, fields, _, _ := tlv.Next(packet)
	_, name, _, _ := tlv.Next(fields)
	return name
}
