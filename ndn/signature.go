package ndn

import (
	"crypto/sha256"
	"math"
	"slices"
	"time"

	"forwarderd/internal/tlv"
)

// SignatureType says how a packet is signed.
type SignatureType uint64

// Signature types.
const (
	SignatureDigest  SignatureType = 0 // a plain SHA-256 digest, which needs no key
	SignatureRSA     SignatureType = 1
	SignatureECDSA   SignatureType = 3
	SignatureHMAC    SignatureType = 4
	SignatureEd25519 SignatureType = 5
)

// Signer makes signatures. The zero value signs with a digest.
type Signer struct {
	Type SignatureType
	Sign func(covered []byte) []byte
	// KeyLocator, unless empty, names the key or its certificate.
	KeyLocator Name
}

// appendInfo appends the elements that start a SignatureInfo.
func (s Signer) appendInfo(info []byte) []byte {
	info = tlv.AppendUint(info, typeSignatureType, uint64(s.Type))
	if len(s.KeyLocator) > 0 {
		info = tlv.Append(info, typeKeyLocator, tlv.Append(nil, TypeName, s.KeyLocator))
	}
	return info
}

func (s Signer) sign(covered []byte) []byte {
	if s.Sign != nil {
		return s.Sign(covered)
	}
	sum := sha256.Sum256(covered)
	return sum[:]
}

// Signature is a packet's signature, not yet verified.
type Signature struct {
	Type           SignatureType
	Covered, Value []byte
	// Time is when an Interest was signed, or zero if it does not say.
	Time time.Time
	// Nonce is an Interest's SignatureNonce, if any.
	Nonce []byte
	// KeyLocator is empty unless the signature names its key.
	KeyLocator Name
}

// Signature returns views of the signature and of what it covers.
func (d *Data) Signature() Signature {
	info := d.signatureInfo.of(d.wire)
	_, _, head, _ := tlv.Head(d.wire)
	return Signature{Type: signatureType(info), KeyLocator: keyLocator(info), Covered: d.wire[head:d.signatureInfo.end], Value: d.signature.of(d.wire)}
}

// Signature reads a signature in the format of version 0.3, or in that of 0.2,
// where it is the last four components of the name.
func (i *Interest) Signature() (s Signature, ok bool) {
	name := i.Name()
	var info, millis []byte
	if name.At(-1).Type == ParametersDigest {
		tail := i.wire[i.parametersAt:]
		for rest := tail; len(rest) > 0 && !ok; {
			typ, value, after, _ := tlv.Next(rest)
			switch typ {
			case typeInterestSignatureInfo:
				info = value
			case typeInterestSignatureValue:
				s.Covered, s.Value, ok = slices.Concat(name.Prefix(-1), tail[:len(tail)-len(rest)]), value, true
			}
			rest = after
		}
		millis, _ = tlv.Find(info, typeSignatureTime)
	} else {
		info, _ = tlv.Find(name.At(-2).Value, typeSignatureInfo)
		s.Value, ok = tlv.Find(name.At(-1).Value, typeSignatureValue)
		s.Covered, millis = name.Prefix(-1), name.At(-4).Value
	}
	if n, err := tlv.Uint(millis); err == nil {
		s.Time = time.UnixMilli(int64(min(n, math.MaxInt64)))
	}
	s.Type, s.KeyLocator = signatureType(info), keyLocator(info)
	s.Nonce, _ = tlv.Find(info, typeSignatureNonce)
	return s, ok && checkSignatureInfo(info) == nil
}
