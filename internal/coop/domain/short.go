package domain

import (
	"crypto/hmac"
	"encoding/binary"
	"time"

	"forwarderd/internal/tlv"
	"forwarderd/ndn"
)

// A lookup needs only a name, and is the most frequent request by far. Its short form
// is an Interest named <router>/<one component>, which has no parameters and so no digest.
// That saves two fifths of the bytes. Version 1 does not know it.

const (
	typeShort = 206
	// shortMark ends the component, so that one byte tells most other names from it.
	shortMark = 0xfe
	// shortMACSize is the least that RFC 2104 allows.
	shortMACSize = 10
	// The header is MustBeFresh, the sender, the receiver's clock in clockSteps, and a random number.
	shortHeaderSize  = 1 + 4 + 4 + 2
	shortTrailerSize = shortMACSize + 1
	clockStep        = time.Second / 16
	// MaxShortBody is where the short form stops paying, since its reply repeats the body.
	MaxShortBody = 120
)

// splitShort returns the router of a short envelope's name, or nil.
func splitShort(name ndn.Name) ndn.Name {
	last := name.At(-1)
	if last.Type != typeShort || len(last.Value) <= shortHeaderSize+shortTrailerSize {
		return nil
	}
	return name.Prefix(-1)
}

// TakesShort reports whether the peer is known to understand the short form.
func (c *Contact) TakesShort() bool { return c.takesShort.Load() }

// SetTakesShort changes that.
func (c *Contact) SetTakesShort(takes bool) {
	if c.TakesShort() != takes { // all shards read it
		c.takesShort.Store(takes)
	}
}

// SealShort returns a lookup, whose body is hints and a name.
func (s *Sealer) SealShort(now time.Duration, to *Member, key *Key, lifetime time.Duration, mustBeFresh bool, hints []byte, name ndn.Name) []byte {
	b := tlv.AppendHead(append(s.inner[:0], to.Name...), typeShort, shortHeaderSize+len(hints)+len(name)+shortTrailerSize)
	var flags byte
	if mustBeFresh {
		flags = 1
	}
	b = binary.BigEndian.AppendUint32(append(b, flags), s.self.ID)
	b = binary.BigEndian.AppendUint32(b, uint32((now+time.Duration(to.offset.Load()))/clockStep))
	b = append(append(binary.BigEndian.AppendUint16(b, uint16(s.random.Uint32())), hints...), name...)
	s.inner = append(append(b, s.signShort(key, b)...), shortMark)

	b = tlv.AppendHead(s.out[:0], ndn.TypeInterest, tlv.Size(ndn.TypeName, len(s.inner))+nonceAndLifetimeSize)
	s.out = s.appendNonceAndLifetime(tlv.Append(b, ndn.TypeName, s.inner), lifetime)
	return s.out
}

// signShort starts with a byte that no other signed text does.
func (s *Sealer) signShort(key *Key, name []byte) []byte {
	s.sum[0] = 1
	return s.sign(key, s.sum[:1], name)[:shortMACSize]
}

func (s *Sealer) openShort(now time.Duration, name, router ndn.Name) (r Request, ok bool) {
	value, macAt := name.At(-1).Value, len(name)-shortTrailerSize
	mac := name[macAt:][:shortMACSize]
	r.Key = s.Keys().find(func(key *Key) bool { return hmac.Equal(s.signShort(key, name[:macAt]), mac) })
	if r.Key == nil {
		return r, s.reject(BadSignature)
	}
	r.Kind, r.Short, r.MustBeFresh = Lookup, true, value[0]&1 != 0
	r.Body, r.Token = value[shortHeaderSize:len(value)-shortTrailerSize], name[len(router):]
	ahead := int32(binary.BigEndian.Uint32(value[5:]) - uint32((s.origin+now)/clockStep))
	r.Timely = (time.Duration(ahead) * clockStep).Abs() <= clockTolerance
	if !r.Timely {
		s.Reject(Replayed)
	}
	return r, s.admit(now, &r, binary.BigEndian.Uint64(mac), binary.BigEndian.Uint32(value[1:]))
}

// PeekShort returns the body of a short request, with no check of who made it.
func PeekShort(name ndn.Name) []byte {
	value := name.At(-1).Value
	return value[shortHeaderSize : len(value)-shortTrailerSize]
}
