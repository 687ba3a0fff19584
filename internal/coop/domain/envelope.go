package domain

import (
	"cmp"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"hash"
	"math/rand/v2"
	"time"

	"forwarderd/internal/tlv"
	"forwarderd/ndn"
	"forwarderd/table"
)

// docs/cooperation.md specifies the envelopes. A request is an Interest named
// <router>/32=<channel>/<parameters digest>, and its reply is the Data.
//
// Replays are refused with no shared clock. Each router has a clock of its own,
// which starts at a random value and is told in every reply. A request must
// show the receiver's clock, nearly, and is remembered for longer than that holds.

// Channel says which part of a router a request is for.
type Channel string

// Channels, as encoded name components of one length.
const (
	// DataChannel carries redirected Interests, to the shards.
	DataChannel Channel = "\x20\x04data"
	// CallChannel carries the messages of coordinators.
	CallChannel Channel = "\x20\x04call"
	// LinkChannel carries discovery's hellos, which have a format of their own.
	LinkChannel Channel = "\x20\x04link"
	// ShortChannel is DataChannel for the short form, and is no component.
	ShortChannel Channel = "short"
)

const (
	version        = 1
	clockTolerance = 2 * time.Second
	macSize        = 16
	digestSize     = 2 + sha256.Size
	suffixSize     = len(DataChannel) + digestSize

	requestHeaderSize    = 1 + 1 + 4 + 8 + 4
	nonceAndLifetimeSize = 10
	// hmacInfo is a SignatureInfo.
	hmacInfo = "\x16\x03\x1b\x01\x04"

	typeNonce, typeLifetime, typeParameters, typeContent, typeSignatureValue = 10, 12, 36, 21, 23
	// linkHeaderRoom is left for a PIT token and the like.
	linkHeaderRoom = 64
)

// Split returns the router and the channel of an envelope's name, or no channel.
func Split(name ndn.Name) (router ndn.Name, channel Channel) {
	at := len(name) - suffixSize
	if at > 0 && name[at] == DataChannel[0] && name[len(name)-digestSize] == byte(ndn.ParametersDigest) {
		for _, channel := range [...]Channel{DataChannel, CallChannel, LinkChannel} {
			if string(name[at:at+len(channel)]) == string(channel) {
				return name[:at], channel
			}
		}
	}
	if len(name) > 0 && name[len(name)-1] == shortMark {
		if router := splitShort(name); len(router) > 0 {
			return router, ShortChannel
		}
	}
	return nil, ""
}

// Kind is what a request asks for.
type Kind uint8

// Kinds of request.
const (
	// Lookup and Fetch hold hints and an Interest.
	Lookup Kind = iota + 1
	Fetch
	Hello
	Call
	Segment
	// Remainder asks for the part of a packet that a Partial reply had no room for.
	Remainder
)

func (k Kind) channel() Channel {
	if k <= Fetch || k == Remainder {
		return DataChannel
	}
	return CallChannel
}

// Status is the outcome of a request.
type Status uint8

// Outcomes.
const (
	// Done, on the data channel, holds hints and Data.
	Done Status = iota
	// Refused and WrongClock, on the data channel, hold the name that was asked for.
	Refused
	WrongClock
	// Partial holds the start of a packet that is too long for one reply, and Completed the rest.
	Partial
	Completed
)

// Request is an opened request. It is a view of the Interest.
type Request struct {
	Kind Kind
	// From is a stand-in, with no name, for a router that is no member.
	From *Member
	// Key has sealed it, and is to seal the reply.
	Key  *Key
	Body []byte
	// Token names the reply. It is the digest, or the last component of a Short request.
	Token []byte
	// MustBeFresh is that of the Interest which a Short request stands for.
	Short, MustBeFresh bool
	// Timely is false if the request is only to be answered with WrongClock.
	Timely bool
}

// Sealer makes and opens envelopes without allocating. It is not safe for
// concurrent use, and what it makes is valid until it next makes one.
type Sealer struct {
	*Domain
	macs       [2]keyedHash
	random     *rand.Rand
	seen       *table.DeadNonces
	sum        [sha256.Size]byte
	out, inner []byte
}

// NewSealer returns a Sealer. All copies of one request must reach the same one.
func (d *Domain) NewSealer(random *rand.Rand) *Sealer {
	const remembered = 1 << 18
	return &Sealer{Domain: d, random: random, seen: table.NewDeadNonces(remembered)}
}

type keyedHash struct {
	hash.Hash
	key *Key
}

func (s *Sealer) sign(key *Key, parts ...[]byte) []byte {
	mac := &s.macs[key.Slot]
	if mac.key != key {
		*mac = keyedHash{hmac.New(sha256.New, key.Secret), key}
	}
	mac.Reset()
	for _, part := range parts {
		mac.Write(part)
	}
	return mac.Sum(s.sum[:0])
}

// signRequest covers the name but for its digest, and then the parameters. A
// reply's signature starts with the Name element's type, so a 0 sets the two apart.
func (s *Sealer) signRequest(key *Key, name ndn.Name, parameters []byte) []byte {
	s.sum[0] = 0
	return s.sign(key, s.sum[:1], name, parameters)[:macSize]
}

// Seal returns a request whose body is some parts, or nil if that is too long.
func (s *Sealer) Seal(now time.Duration, to *Member, key *Key, kind Kind, lifetime time.Duration, parts ...[]byte) []byte {
	channel, size, clock := kind.channel(), requestHeaderSize+macSize, time.Duration(0)
	for _, part := range parts {
		size += len(part)
	}
	if offset := to.offset.Load(); offset != 0 {
		clock = now + time.Duration(offset)
	}
	b := append(append(s.inner[:0], to.Name...), channel...)
	nameEnd := len(b)
	b = tlv.AppendHead(b, typeParameters, size)
	start := len(b)
	b = binary.BigEndian.AppendUint32(append(b, version, byte(kind)), s.self.ID)
	b = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint64(b, uint64(clock)), s.random.Uint32())
	for _, part := range parts {
		b = append(b, part...)
	}
	s.inner = append(b, s.signRequest(key, b[:nameEnd], b[start:])...)
	name, parameters := s.inner[:nameEnd], s.inner[nameEnd:]

	digest := sha256.Sum256(parameters)
	b = tlv.AppendHead(s.out[:0], ndn.TypeInterest, tlv.Size(ndn.TypeName, len(name)+digestSize)+nonceAndLifetimeSize+len(parameters))
	b = tlv.Append(append(tlv.AppendHead(b, ndn.TypeName, len(name)+digestSize), name...), uint32(ndn.ParametersDigest), digest[:])
	s.out = append(s.appendNonceAndLifetime(b, lifetime), parameters...)
	return s.fitting()
}

func (s *Sealer) appendNonceAndLifetime(b []byte, lifetime time.Duration) []byte {
	b = binary.BigEndian.AppendUint32(append(b, typeNonce, 4), s.random.Uint32())
	return binary.BigEndian.AppendUint16(append(b, typeLifetime, 2), uint16(lifetime.Milliseconds()))
}

func (s *Sealer) fitting() []byte {
	if len(s.out) > ndn.MaxFrameSize-linkHeaderRoom {
		return nil
	}
	return s.out
}

// Peek returns the kind and the body of a request, with no check of who made it.
func Peek(request *ndn.Interest) (kind Kind, body []byte) {
	p := request.Parameters()
	if len(p) < requestHeaderSize+macSize || p[0] != version {
		return 0, nil
	}
	return Kind(p[1]), p[requestHeaderSize : len(p)-macSize]
}

// Open checks a request for this router. If it reports false, it has counted the fault.
func (s *Sealer) Open(now time.Duration, interest *ndn.Interest) (r Request, ok bool) {
	name, p := interest.Name(), interest.Parameters()
	if router, channel := Split(name); channel == ShortChannel {
		return s.openShort(now, name, router)
	}
	r.Kind, r.Body = Peek(interest)
	if r.Kind == 0 {
		return r, s.reject(Malformed)
	}
	signed := p[:len(p)-macSize]
	r.Key = s.Keys().find(func(key *Key) bool {
		return hmac.Equal(s.signRequest(key, name[:len(name)-digestSize], signed), p[len(signed):])
	})
	if r.Key == nil {
		return r, s.reject(BadSignature)
	}
	// With another digest a copy would reach another shard, which has not seen it.
	s.inner, r.Token = tlv.Append(s.inner[:0], typeParameters, p), name[len(name)-sha256.Size:]
	if sha256.Sum256(s.inner) != [sha256.Size]byte(r.Token) {
		return r, s.reject(Replayed)
	}
	clock := time.Duration(binary.BigEndian.Uint64(p[6:]))
	r.Timely = (clock - s.origin - now).Abs() <= clockTolerance
	if !r.Timely && clock != 0 {
		s.Reject(Replayed)
	}
	return r, s.admit(now, &r, binary.BigEndian.Uint64(r.Token), binary.BigEndian.Uint32(p[2:]))
}

// admit reports whether a genuine request is no copy of an earlier one, and fills in its sender.
func (s *Sealer) admit(now time.Duration, r *Request, id uint64, sender uint32) bool {
	s.seen.Expire(now)
	if r.Timely && s.seen.Has(now, id, 1) {
		return s.reject(Replayed)
	}
	if r.Timely {
		s.seen.Add(now, id, 1)
	}
	r.From = cmp.Or(s.Member(sender), s.unlisted)
	if r.Key == s.Keys().Current {
		r.From.UseKey(r.Key)
	}
	return true
}

func (s *Sealer) reject(f Fault) bool {
	s.Reject(f)
	return false
}
