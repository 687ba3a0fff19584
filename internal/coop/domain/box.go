package domain

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/binary"
	"math/rand/v2"

	"forwarderd/ndn"
)

// OnLink returns the prefix of a channel to whoever is at the other end of a link. It is
// under /localhop, which no forwarder passes on to another host.
func OnLink(channel Channel) ndn.Name {
	return append(ndn.MustParseName("/localhop/forwarderd"), channel...)
}

const nonceSize = 12

// Box seals the messages of those channels with AES-256-GCM, since the other end may
// not have the key. It is not safe for concurrent use.
type Box struct {
	random *rand.Rand
	bySlot [2]struct {
		key  *Key
		aead cipher.AEAD
	}
}

// NewBox takes the source of its nonces.
func NewBox(random *rand.Rand) *Box { return &Box{random: random} }

func (b *Box) aeadOf(key *Key) cipher.AEAD {
	slot := &b.bySlot[key.Slot]
	if slot.key != key {
		// These fail only for lengths other than the ones here.
		derived, _ := hkdf.Key(sha256.New, key.Secret, nil, "forwarderd discovery", 32)
		block, _ := aes.NewCipher(derived)
		slot.aead, _ = cipher.NewGCM(block)
		slot.key = key
	}
	return slot.aead
}

// seal binds a message to a name.
func (b *Box) seal(key *Key, name ndn.Name, plain []byte) []byte {
	nonce := binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint64(nil, b.random.Uint64()), b.random.Uint32())
	return b.aeadOf(key).Seal(nonce, nonce, plain, name)
}

// Ask returns the Interest that carries a message, and its name.
func (b *Box) Ask(key *Key, prefix ndn.Name, plain []byte) (name ndn.Name, wire []byte) {
	wire = ndn.InterestSpec{Name: prefix, Nonce: b.random.Uint32(), Parameters: b.seal(key, prefix, plain)}.Encode()
	return ndn.PeekName(wire).Clone(), wire
}

// Answer binds a message to the name of an Interest, which ends in the digest of all of that.
func (b *Box) Answer(key *Key, asked ndn.Name, plain []byte) []byte {
	return ndn.DataSpec{Name: asked, Content: b.seal(key, asked, plain)}.Encode()
}

// Open takes the prefix and the parameters of an Interest, or the name and the content of its answer.
func (b *Box) Open(keys *Keys, name ndn.Name, sealed []byte) (plain []byte, key *Key, err error) {
	if len(sealed) < nonceSize {
		return nil, nil, Malformed
	}
	key = keys.find(func(key *Key) bool {
		plain, err = b.aeadOf(key).Open(nil, sealed[:nonceSize], sealed[nonceSize:], name)
		return err == nil
	})
	if key == nil {
		return nil, nil, BadSignature
	}
	return plain, key, nil
}
