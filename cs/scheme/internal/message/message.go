// Package message encodes what coordinators say to one another: a byte for the
// kind, and then big-endian structs and counted lists.
package message

import (
	"encoding/binary"
	"errors"
)

// ErrMalformed is the error for a message that cannot be read.
var ErrMalformed = errors.New("malformed message")

// Encode joins fixed-size values. A []uint32 or []byte is put after its length.
func Encode(values ...any) (wire []byte) {
	for _, value := range values {
		switch list := value.(type) {
		case []uint32:
			wire = binary.BigEndian.AppendUint32(wire, uint32(len(list)))
		case []byte:
			wire = binary.BigEndian.AppendUint32(wire, uint32(len(list)))
		}
		var err error
		wire, err = binary.Append(wire, binary.BigEndian, value)
		if err != nil {
			panic(err) // the value has no fixed size
		}
	}
	return wire
}

// Decode is the inverse of Encode, given pointers. It ignores what follows them,
// so that a later version can add to a message.
func Decode(wire []byte, values ...any) error {
	for _, value := range values {
		ok := true
		switch list := value.(type) {
		case *[]uint32:
			wire, ok = makeList(wire, list, 4)
			value = *list
		case *[]byte:
			wire, ok = makeList(wire, list, 1)
			value = *list
		}
		size, err := binary.Decode(wire, binary.BigEndian, value)
		if !ok || err != nil {
			return ErrMalformed
		}
		wire = wire[size:]
	}
	return nil
}

func makeList[T any](wire []byte, list *[]T, elementSize int) (rest []byte, ok bool) {
	if len(wire) < 4 || int(binary.BigEndian.Uint32(wire)) > (len(wire)-4)/elementSize {
		return nil, false
	}
	*list = make([]T, binary.BigEndian.Uint32(wire))
	return wire[4:], true
}
