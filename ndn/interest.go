package ndn

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"iter"
	"time"

	"forwarderd/internal/tlv"
)

// DefaultLifetime applies to an Interest that states none.
const DefaultLifetime = 4 * time.Second

var errEmptyName = errors.New("an Interest's name is empty")

// The place of each element in an Interest.
const (
	rankCanBePrefix = iota + 1
	rankMustBeFresh
	rankHint
	rankNonce
	rankLifetime
	rankHopLimit
	rankParameters
)

var interestRanks = [...]uint8{
	typeCanBePrefix:    rankCanBePrefix,
	typeMustBeFresh:    rankMustBeFresh,
	typeForwardingHint: rankHint,
	typeNonce:          rankNonce,
	typeLifetime:       rankLifetime,
	typeHopLimit:       rankHopLimit,
	typeParameters:     rankParameters,
}

// rankOf returns an element's place in its packet, or 0 for an unknown one.
func rankOf(ranks []uint8, typ uint32) uint8 {
	if typ < uint32(len(ranks)) {
		return ranks[typ]
	}
	return 0
}

// Interest is a view of an Interest packet.
type Interest struct {
	wire     []byte
	lifetime time.Duration

	name, hint span
	// Offsets into wire; 0 for what is absent.
	nonceAt, hopLimitAt, parametersAt uint16

	canBePrefix, mustBeFresh, hasDigest bool
}

// Parse makes i a view of wire, which must be exactly one Interest.
func (i *Interest) Parse(wire []byte) error {
	err := i.parseElements(wire)
	if err != nil || i.parametersAt == 0 {
		return err
	}
	return i.checkParametersDigest()
}

// parseElements is Parse without the cost of hashing the parameters.
func (i *Interest) parseElements(wire []byte) error {
	name, rest, err := openPacket(wire, TypeInterest)
	if err != nil {
		return err
	}
	if len(name) == 0 {
		return errEmptyName
	}
	digests, err := scanName(name)
	if err != nil {
		return err
	}
	*i = Interest{}
	i.wire, i.lifetime, i.name, i.hasDigest = wire, DefaultLifetime, spanBefore(wire, name, rest), digests.endsInImplicit

	for last := uint8(0); len(rest) > 0; {
		start := len(wire) - len(rest)
		var typ uint32
		var value []byte
		typ, value, rest, err = tlv.Next(rest)
		if err != nil {
			return err
		}
		rank := rankOf(interestRanks[:], typ)
		if rank <= last {
			if tlv.Critical(typ) {
				return errCritical
			}
			continue
		}
		last = rank
		if err := i.setField(rank, uint16(start), spanBefore(wire, value, rest)); err != nil {
			return err
		}
	}
	if digests.parameters > 1 || (digests.parameters == 1) != (i.parametersAt != 0) {
		return errParametersDigest
	}
	return nil
}

func (i *Interest) setField(rank uint8, start uint16, at span) (err error) {
	value := at.of(i.wire)
	width := len(value)
	switch rank {
	case rankCanBePrefix:
		i.canBePrefix, width = true, 0
	case rankMustBeFresh:
		i.mustBeFresh, width = true, 0
	case rankHint:
		err = i.setHint(at)
	case rankNonce:
		i.nonceAt, width = at.start, 4
	case rankLifetime:
		i.lifetime, err = parseMillis(value)
	case rankHopLimit:
		i.hopLimitAt, width = at.start, 1
	case rankParameters:
		i.parametersAt = start
	}
	if width != len(value) {
		return errFieldWidth
	}
	return err
}

// hintName reads one element of a forwarding hint. The Delegation wrapper is
// obsolete, but older applications still send it.
func hintName(typ uint32, value []byte) (name []byte, ok bool) {
	if typ == typeDelegation {
		return tlv.Find(value, TypeName)
	}
	return value, typ == TypeName
}

// setHint takes a forwarding hint without names for no hint, as ndn-cxx does.
func (i *Interest) setHint(at span) error {
	return tlv.Each(at.of(i.wire), func(typ uint32, value []byte) error {
		if typ == typeDelegation && tlv.Check(value) != nil {
			return tlv.ErrTruncated
		}
		if name, ok := hintName(typ, value); ok {
			i.hint = at
			_, err := scanName(name)
			return err
		}
		if tlv.Critical(typ) {
			return errCritical
		}
		return nil
	})
}

// Wire returns the whole packet.
func (i *Interest) Wire() []byte { return i.wire }

// MoveTo copies the packet into buffer, which must be large enough, and makes
// i a view of the copy.
func (i *Interest) MoveTo(buffer []byte) { i.wire = buffer[:copy(buffer, i.wire)] }

// Name returns the name, with its implicit digest if it has one.
func (i *Interest) Name() Name { return i.name.of(i.wire) }

// DataName splits the name into the part that Data carries and the implicit
// digest, which is nil if there is none.
func (i *Interest) DataName() (name Name, digest []byte) {
	name = i.Name()
	if i.hasDigest {
		return name[:len(name)-digestComponentSize], name[len(name)-sha256.Size:]
	}
	return name, nil
}

// CanBePrefix reports whether Data with a longer name will do.
func (i *Interest) CanBePrefix() bool { return i.canBePrefix }

// MustBeFresh reports whether a cache may answer only with fresh Data.
func (i *Interest) MustBeFresh() bool { return i.mustBeFresh }

// Lifetime returns how long the Interest waits for Data.
func (i *Interest) Lifetime() time.Duration { return i.lifetime }

// Nonce returns the nonce, if there is one.
func (i *Interest) Nonce() (nonce uint32, ok bool) {
	if i.nonceAt == 0 {
		return 0, false
	}
	return binary.BigEndian.Uint32(i.wire[i.nonceAt:]), true
}

// HopLimit returns the hop limit, if there is one.
func (i *Interest) HopLimit() (limit uint8, ok bool) {
	if i.hopLimitAt == 0 {
		return 0, false
	}
	return i.wire[i.hopLimitAt], true
}

// HasForwardingHint reports whether the Interest has a forwarding hint.
func (i *Interest) HasForwardingHint() bool { return i.hint.end != 0 }

// ForwardingHint iterates over the names in the forwarding hint.
func (i *Interest) ForwardingHint() iter.Seq[Name] {
	return func(yield func(Name) bool) {
		for rest := i.hint.of(i.wire); len(rest) > 0; {
			var typ uint32
			var value []byte
			typ, value, rest, _ = tlv.Next(rest)
			if name, ok := hintName(typ, value); ok && !yield(name) {
				return
			}
		}
	}
}

// Parameters returns the application parameters, or nil.
func (i *Interest) Parameters() []byte {
	if i.parametersAt == 0 {
		return nil
	}
	_, value, _, _ := tlv.Next(i.wire[i.parametersAt:])
	return value
}

// Matches reports whether d has a name that the Interest asks for. Freshness
// concerns caches alone and is not considered.
func (i *Interest) Matches(d *Data) bool {
	name, digest := i.DataName()
	if digest != nil {
		if !name.Equal(d.Name()) {
			return false
		}
		sum := d.Digest()
		return bytes.Equal(digest, sum[:])
	}
	if i.canBePrefix {
		return d.Name().HasPrefix(name)
	}
	return d.Name().Equal(name)
}
