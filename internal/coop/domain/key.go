package domain

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"time"

	"forwarderd/internal/textfile"
)

// LoadKey reads a key. A file of text means the same however it was saved, and
// whatever white space surrounds it.
func LoadKey(path string) ([]byte, error) {
	key, err := textfile.Read(path, 4096)
	if err != nil {
		return nil, fmt.Errorf("cannot read the domain's key: %w", err)
	}
	if text, err := textfile.Decode(path, key); err == nil && !bytes.ContainsFunc(text, func(r rune) bool { return r > '~' }) {
		key = bytes.TrimSpace(text)
	}
	if len(key) < MinKeySize {
		return nil, fmt.Errorf("%s: a key has at least %d bytes; make one with: forwarderd config key", path, MinKeySize)
	}
	return key, nil
}

// NewKey returns the content of a key file, with 260 random bits.
func NewKey() []byte { return []byte(rand.Text() + rand.Text() + "\n") }

// Key is a domain's secret.
type Key struct {
	Secret []byte
	// Slot is 0 or 1, and differs between the two keys that are accepted.
	Slot uint8
}

// Keys are those that a router accepts. They do not change.
type Keys struct {
	// Previous is nil except for a while after a change.
	Current, Previous *Key
	changedAt         time.Duration
}

func (k *Keys) replaced(now time.Duration, secret []byte) *Keys {
	if bytes.Equal(secret, k.Current.Secret) {
		return k
	}
	return &Keys{&Key{secret, 1 - k.Current.Slot}, k.Current, now}
}

// All iterates over them, the current one first.
func (k *Keys) All(yield func(*Key) bool) {
	if yield(k.Current) && k.Previous != nil {
		yield(k.Previous)
	}
}

func (k *Keys) find(fits func(*Key) bool) *Key {
	for key := range k.All {
		if fits(key) {
			return key
		}
	}
	return nil
}

// For returns the key to use with a peer, which is the previous one until it has shown the current one.
func (k *Keys) For(peer *Member) *Key {
	if k.Previous == nil || peer.key.Load() == k.Current {
		return k.Current
	}
	return k.Previous
}

// Other returns the key to try after one that got no answer.
func (k *Keys) Other(tried *Key) *Key {
	if tried == k.Current && k.Previous != nil {
		return k.Previous
	}
	return k.Current
}

// InSlot returns the key that has a Slot, or else the current one.
func (k *Keys) InSlot(slot uint8) *Key {
	if k.Previous != nil && k.Previous.Slot == slot {
		return k.Previous
	}
	return k.Current
}

// UseKey has later requests to the peer sealed with a key.
func (c *Contact) UseKey(key *Key) {
	if c.key.Load() != key { // all shards read it
		c.key.Store(key)
	}
}
