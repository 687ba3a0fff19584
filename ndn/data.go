package ndn

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"time"

	"forwarderd/internal/tlv"
)

// ContentType says what a Data packet's content is.
type ContentType uint64

// Content types.
const (
	ContentBlob         ContentType = 0
	ContentKey          ContentType = 2
	ContentNack         ContentType = 3
	ContentAnnouncement ContentType = 5
)

var (
	errDigestInData = errors.New("a Data name holds an implicit digest")
	errUnsigned     = errors.New("a Data packet lacks its signature")
)

// The place of each element in a Data packet.
const (
	rankMetaInfo = iota + 1
	rankContent
	rankSignatureInfo
	rankSignatureValue
)

var dataRanks = [...]uint8{
	typeMetaInfo:       rankMetaInfo,
	typeContent:        rankContent,
	typeSignatureInfo:  rankSignatureInfo,
	typeSignatureValue: rankSignatureValue,
}

// Data is a view of a Data packet.
type Data struct {
	wire        []byte
	freshness   time.Duration
	contentType ContentType

	name, finalBlock, content, signatureInfo, signature span
}

// Parse makes d a view of wire, which must be exactly one Data packet.
func (d *Data) Parse(wire []byte) error {
	name, rest, err := openPacket(wire, TypeData)
	if err != nil {
		return err
	}
	digests, err := scanName(name)
	if err != nil {
		return err
	}
	if digests.implicit > 0 {
		return errDigestInData
	}
	*d = Data{}
	d.wire, d.name = wire, spanBefore(wire, name, rest)

	for last := uint8(0); len(rest) > 0; {
		var typ uint32
		var value []byte
		typ, value, rest, err = tlv.Next(rest)
		if err != nil {
			return err
		}
		rank := rankOf(dataRanks[:], typ)
		if rank <= last {
			if tlv.Critical(typ) {
				return errCritical
			}
			continue
		}
		last = rank
		switch at := spanBefore(wire, value, rest); rank {
		case rankMetaInfo:
			if err := d.parseMetaInfo(at); err != nil {
				return err
			}
		case rankContent:
			d.content = at
		case rankSignatureInfo:
			d.signatureInfo = at
		case rankSignatureValue:
			d.signature = at
		}
	}
	if d.signature.end == 0 {
		return errUnsigned
	}
	return checkSignatureInfo(d.signatureInfo.of(wire))
}

// Wire returns the whole packet.
func (d *Data) Wire() []byte { return d.wire }

// MoveTo copies the packet into buffer, which must be large enough, and makes
// d a view of the copy.
func (d *Data) MoveTo(buffer []byte) { d.wire = buffer[:copy(buffer, d.wire)] }

// Name returns the name.
func (d *Data) Name() Name { return d.name.of(d.wire) }

// NameOffset returns where in Wire the bytes of Name start.
func (d *Data) NameOffset() int { return int(d.name.start) }

// ContentType returns the type of the content.
func (d *Data) ContentType() ContentType { return d.contentType }

// Freshness returns how long the packet stays fresh in a cache.
func (d *Data) Freshness() time.Duration { return d.freshness }

// FinalBlock returns the last component of the last segment's name, or type 0.
func (d *Data) FinalBlock() Component { return Name(d.finalBlock.of(d.wire)).At(0) }

// Content returns the payload.
func (d *Data) Content() []byte { return d.content.of(d.wire) }

// Digest computes the implicit digest.
func (d *Data) Digest() [sha256.Size]byte { return sha256.Sum256(d.wire) }

// AppendFullName appends the name and its implicit digest.
func (d *Data) AppendFullName(name Name) Name {
	sum := d.Digest()
	return tlv.Append(append(name, d.Name()...), uint32(ImplicitDigest), sum[:])
}

// Corrupt reports whether the packet is signed with a plain SHA-256 digest that
// does not match. Signatures that need a key are not checked.
func (d *Data) Corrupt() bool {
	s := d.Signature()
	if s.Type != SignatureDigest {
		return false
	}
	sum := sha256.Sum256(s.Covered)
	return !bytes.Equal(sum[:], s.Value)
}
