package ndn

import (
	"crypto/sha256"
	"encoding/binary"
	"time"

	"forwarderd/internal/tlv"
)

// InterestSpec describes an Interest to encode.
type InterestSpec struct {
	Name           Name
	CanBePrefix    bool
	MustBeFresh    bool
	ForwardingHint []Name
	Nonce          uint32
	Lifetime       time.Duration // 0 leaves it out, which means DefaultLifetime
	HopLimit       *uint8
	Parameters     []byte // if not nil, the name gains a parameters digest

	// SignedAt, unless zero, has Signer sign the Interest.
	SignedAt time.Time
	Signer   Signer
}

// Encode returns the packet.
func (s InterestSpec) Encode() []byte {
	name, tail := s.Name, s.encodeParameters()
	if tail != nil {
		sum := sha256.Sum256(tail)
		name = name.Append(Component{ParametersDigest, sum[:]})
	}
	body := tlv.Append(nil, TypeName, name)
	if s.CanBePrefix {
		body = tlv.Append(body, typeCanBePrefix, nil)
	}
	if s.MustBeFresh {
		body = tlv.Append(body, typeMustBeFresh, nil)
	}
	if len(s.ForwardingHint) > 0 {
		var hint []byte
		for _, delegation := range s.ForwardingHint {
			hint = tlv.Append(hint, TypeName, delegation)
		}
		body = tlv.Append(body, typeForwardingHint, hint)
	}
	body = binary.BigEndian.AppendUint32(tlv.AppendHead(body, typeNonce, 4), s.Nonce)
	if s.Lifetime > 0 {
		body = tlv.AppendUint(body, typeLifetime, uint64(s.Lifetime.Milliseconds()))
	}
	if s.HopLimit != nil {
		body = append(body, typeHopLimit, 1, *s.HopLimit)
	}
	return tlv.Append(nil, TypeInterest, append(body, tail...))
}

// encodeParameters returns the elements that the parameters digest covers.
func (s InterestSpec) encodeParameters() []byte {
	if s.Parameters == nil && s.SignedAt.IsZero() {
		return nil
	}
	tail := tlv.Append(nil, typeParameters, s.Parameters)
	if s.SignedAt.IsZero() {
		return tail
	}
	info := s.Signer.appendInfo(nil)
	info = tlv.Append(info, typeSignatureNonce, binary.BigEndian.AppendUint64(nil, uint64(s.SignedAt.Nanosecond())<<32|uint64(s.Nonce)))
	info = tlv.AppendUint(info, typeSignatureTime, uint64(s.SignedAt.UnixMilli()))
	tail = tlv.Append(tail, typeInterestSignatureInfo, info)
	return tlv.Append(tail, typeInterestSignatureValue, s.Signer.sign(append(s.Name.Clone(), tail...)))
}

// DataSpec describes a Data packet to encode.
type DataSpec struct {
	Name        Name
	ContentType ContentType
	Freshness   time.Duration
	FinalBlock  Component // left out if its type is 0
	Content     []byte
	Signer      Signer
	// Validity, unless zero, is a certificate's.
	Validity Validity
}

// Encode returns the packet.
func (s DataSpec) Encode() []byte {
	var meta []byte
	if s.ContentType != ContentBlob {
		meta = tlv.AppendUint(meta, typeContentType, uint64(s.ContentType))
	}
	if s.Freshness > 0 {
		meta = tlv.AppendUint(meta, typeFreshness, uint64(s.Freshness.Milliseconds()))
	}
	if s.FinalBlock.Type != 0 {
		meta = tlv.Append(meta, typeFinalBlockID, Name(nil).Append(s.FinalBlock))
	}
	// The outer header's width depends on the signature, so it is put in last.
	const headRoom, usualOverhead = 6, 64
	wire := make([]byte, headRoom, headRoom+len(s.Name)+len(meta)+len(s.Content)+usualOverhead)
	wire = tlv.Append(wire, TypeName, s.Name)
	wire = tlv.Append(wire, typeMetaInfo, meta)
	wire = tlv.Append(wire, typeContent, s.Content)
	wire = tlv.Append(wire, typeSignatureInfo, s.Validity.append(s.Signer.appendInfo(make([]byte, 0, 8))))
	wire = tlv.Append(wire, typeSignatureValue, s.Signer.sign(wire[headRoom:]))

	length := len(wire) - headRoom
	wire = wire[len(wire)-tlv.Size(TypeData, length):]
	tlv.AppendHead(wire[:0], TypeData, length)
	return wire
}
