package domain

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"time"

	"forwarderd/cs/scheme"
	"forwarderd/internal/tlv"
	"forwarderd/ndn"
)

// replySizes returns those of a reply's header and signature. A short one does not tell the clock.
func replySizes(channel Channel) (header, signature int) {
	if channel == ShortChannel {
		return 1, shortMACSize
	}
	return 1 + 8, sha256.Size
}

// Reply returns the reply whose body is some parts, or nil if that is too long.
func (s *Sealer) Reply(now time.Duration, key *Key, channel Channel, token []byte, status Status, parts ...[]byte) []byte {
	name := append(s.inner[:0], s.self.Name...)
	if channel == ShortChannel {
		s.inner = append(name, token...)
	} else {
		s.inner = tlv.Append(append(name, channel...), uint32(ndn.ParametersDigest), token)
	}
	size, signatureSize := replySizes(channel)
	for _, part := range parts {
		size += len(part)
	}
	b := tlv.AppendHead(s.out[:0], ndn.TypeData, tlv.Size(ndn.TypeName, len(s.inner))+tlv.Size(typeContent, size)+len(hmacInfo)+2+signatureSize)
	start := len(b)
	b = append(tlv.AppendHead(tlv.Append(b, ndn.TypeName, s.inner), typeContent, size), byte(status))
	if channel != ShortChannel {
		b = binary.BigEndian.AppendUint64(b, uint64(s.origin+now))
	}
	for _, part := range parts {
		b = append(b, part...)
	}
	b = append(b, hmacInfo...)
	s.out = tlv.Append(b, typeSignatureValue, s.sign(key, b[start:])[:signatureSize])
	return s.fitting()
}

// Addressee returns the peer that an envelope's name leads to, or nil.
func (d *Domain) Addressee(name ndn.Name) *Member {
	router, _ := Split(name)
	return d.Member(scheme.SharedHash(router))
}

// Reply is an opened reply. It is a view of the Data.
type Reply struct {
	From   *Member
	Key    *Key
	Status Status
	Body   []byte
}

// OpenReply checks a reply that answers a pending request, and learns the peer's
// clock from it. If it reports false, it has counted the fault.
func (s *Sealer) OpenReply(now time.Duration, data *ndn.Data) (r Reply, ok bool) {
	_, channel := Split(data.Name())
	headerSize, signatureSize := replySizes(channel)
	signature, content, keys := data.Signature(), data.Content(), s.Keys()
	r.Key = keys.find(func(key *Key) bool {
		return hmac.Equal(s.sign(key, signature.Covered)[:signatureSize], signature.Value)
	})
	r.From = s.Addressee(data.Name())
	switch {
	case r.Key == nil:
		return r, s.reject(BadSignature)
	case r.From == nil:
		return r, s.reject(UnknownPeer)
	case len(content) < headerSize:
		return r, s.reject(Malformed)
	case r.Key == keys.Current:
		r.From.UseKey(r.Key)
	}
	if channel != ShortChannel {
		r.From.setOffset(time.Duration(binary.BigEndian.Uint64(content[1:])) - now)
	}
	r.Status, r.Body = Status(content[0]), content[headerSize:]
	return r, true
}

// setOffset writes only what is well out, since all shards read it.
func (c *Contact) setOffset(offset time.Duration) {
	if (offset - time.Duration(c.offset.Load())).Abs() > clockTolerance/8 {
		c.offset.Store(int64(offset))
	}
}

// PeekReply returns the status and the body of a reply to a redirected Interest, with no check of who made it.
func PeekReply(reply *ndn.Data) (status Status, body []byte) {
	_, channel := Split(reply.Name())
	headerSize, _ := replySizes(channel)
	if content := reply.Content(); len(content) >= headerSize && (channel == DataChannel || channel == ShortChannel) {
		return Status(content[0]), content[headerSize:]
	}
	return Refused, nil
}
