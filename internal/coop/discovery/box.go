package discovery

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/binary"
	"math/rand/v2"

	"forwarderd/internal/coop/domain"
	"forwarderd/ndn"
)

// A hello goes to whoever is on the link, so unlike other envelopes it is encrypted. Its
// name is under /localhop, which no forwarder passes on to another host.
var helloPrefix = append(ndn.MustParseName("/localhop/forwarderd"), domain.LinkChannel...)

const nonceSize = 12

// box seals messages with AES-256-GCM.
type box struct {
	random *rand.Rand
	bySlot [2]struct {
		key  *domain.Key
		aead cipher.AEAD
	}
}

func (c *box) aeadOf(key *domain.Key) cipher.AEAD {
	slot := &c.bySlot[key.Slot]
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
func (c *box) seal(key *domain.Key, name ndn.Name, m *message) []byte {
	nonce := binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint64(nil, c.random.Uint64()), c.random.Uint32())
	return c.aeadOf(key).Seal(nonce, nonce, m.encode(), name)
}

func (c *box) open(key *domain.Key, name ndn.Name, sealed []byte) (*message, error) {
	if len(sealed) < nonceSize {
		return nil, domain.Malformed
	}
	plain, err := c.aeadOf(key).Open(nil, sealed[:nonceSize], sealed[nonceSize:], name)
	if err != nil {
		return nil, domain.BadSignature
	}
	return decode(plain)
}

func (c *box) sealHello(key *domain.Key, m *message) (name ndn.Name, wire []byte) {
	wire = ndn.InterestSpec{Name: helloPrefix, Nonce: c.random.Uint32(), Parameters: c.seal(key, helloPrefix, m)}.Encode()
	var interest ndn.Interest
	_ = interest.Parse(wire) // the longest record leaves room to spare
	return interest.Name().Clone(), wire
}

func (c *box) openHello(keys *domain.Keys, hello *ndn.Interest) (m *message, key *domain.Key, err error) {
	for key := range keys.All {
		m, err = c.open(key, helloPrefix, hello.Parameters())
		if err == nil {
			return m, key, nil
		}
	}
	return nil, nil, err
}

// sealAnswer binds an answer to its hello, whose name ends in the digest of all of it.
func (c *box) sealAnswer(key *domain.Key, hello ndn.Name, m *message) []byte {
	return ndn.DataSpec{Name: hello, Content: c.seal(key, hello, m)}.Encode()
}

func (c *box) openAnswer(key *domain.Key, answer *ndn.Data) (*message, error) {
	return c.open(key, answer.Name(), answer.Content())
}
