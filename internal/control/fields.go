// Package control holds the messages of NFD's management protocol, with
// forwarderd's additions, and a client for it.
package control

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math"

	"forwarderd/internal/tlv"
	"forwarderd/ndn"
)

// Message is a sequence of TLV elements. It lists them once, in wire order, and
// that one list serves both to encode and to decode it.
type Message interface{ fields() []field }

type field struct {
	typ uint32
	// values returns the value of each element to write: none for an absent field.
	values func() [][]byte
	read   func(value []byte) error
}

// Encode returns a message's elements.
func Encode(m Message) (wire []byte) {
	for _, f := range m.fields() {
		for _, value := range f.values() {
			wire = tlv.Append(wire, f.typ, value)
		}
	}
	return wire
}

// Decode fills m from its elements. Like ndn-cxx, it takes them in any order
// and skips those that it does not know. m keeps no view of wire.
func Decode(wire []byte, m Message) error {
	fields := m.fields()
	return tlv.Each(wire, func(typ uint32, value []byte) error {
		for _, f := range fields {
			if f.typ == typ {
				if err := f.read(value); err != nil {
					return fmt.Errorf("element %d: %w", typ, err)
				}
			}
		}
		return nil
	})
}

// codec converts between a value and the bytes of an element.
type codec[T any] struct {
	encode func(T) []byte
	decode func([]byte) (T, error)
}

func required[T any](typ uint32, v *T, c codec[T]) field {
	return field{typ,
		func() [][]byte { return [][]byte{c.encode(*v)} },
		func(b []byte) (err error) { *v, err = c.decode(b); return err },
	}
}

func optional[T any](typ uint32, v **T, c codec[T]) field {
	return field{typ,
		func() [][]byte {
			if *v == nil {
				return nil
			}
			return [][]byte{c.encode(**v)}
		},
		func(b []byte) error { value, err := c.decode(b); *v = &value; return err },
	}
}

func repeated[T any](typ uint32, v *[]T, c codec[T]) field {
	return field{typ,
		func() (values [][]byte) {
			for _, element := range *v {
				values = append(values, c.encode(element))
			}
			return values
		},
		func(b []byte) error { value, err := c.decode(b); *v = append(*v, value); return err },
	}
}

var errRange = errors.New("number is out of range")

var (
	number = codec[uint64]{func(n uint64) []byte { return tlv.AppendUintValue(nil, n) }, tlv.Uint}
	text   = codec[string]{func(s string) []byte { return []byte(s) }, func(b []byte) (string, error) { return string(b), nil }}
	name   = codec[ndn.Name]{func(n ndn.Name) []byte { return n }, func(b []byte) (ndn.Name, error) { return ndn.NameFromValue(bytes.Clone(b)) }}

	// wrappedName is an element that holds a Name element.
	wrappedName = codec[ndn.Name]{
		func(n ndn.Name) []byte { return tlv.Append(nil, ndn.TypeName, n) },
		func(b []byte) (ndn.Name, error) {
			value, ok := tlv.Find(b, ndn.TypeName)
			if !ok {
				return nil, errors.New("a name is missing")
			}
			return name.decode(value)
		},
	}

	// float is an IEEE 754 double, big-endian.
	float = codec[float64]{
		func(f float64) []byte { return binary.BigEndian.AppendUint64(nil, math.Float64bits(f)) },
		func(b []byte) (float64, error) {
			if len(b) != 8 {
				return 0, errRange
			}
			return math.Float64frombits(binary.BigEndian.Uint64(b)), nil
		},
	}
)

// nested is the codec of a message inside another.
func nested[T any, P interface {
	*T
	Message
}]() codec[T] {
	return codec[T]{
		func(m T) []byte { return Encode(P(&m)) },
		func(b []byte) (m T, err error) { err = Decode(b, P(&m)); return m, err },
	}
}
