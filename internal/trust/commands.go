package trust

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"forwarderd/ndn"
	"forwarderd/table"
)

const (
	// clockSkew is NFD's.
	clockSkew     = 2 * time.Minute
	maxRemembered = 1 << 16
)

// Commands admits each signed Interest once. It is not safe for concurrent use.
type Commands struct {
	started time.Time
	// signedAt has a time for the hash of each thing that must not come again, and
	// for each signer, the time of its latest command.
	signedAt  map[[sha256.Size]byte]time.Time
	lastSweep time.Time
}

// NewCommands returns a checker. It refuses what was signed before now, which
// an earlier run of the router may have obeyed.
func NewCommands(now time.Time) *Commands {
	return &Commands{started: now.Truncate(time.Millisecond), signedAt: map[[sha256.Size]byte]time.Time{}}
}

// CheckTime says why a command is too old or too new.
func (c *Commands) CheckTime(now time.Time, s ndn.Signature) error {
	switch {
	case now.Sub(s.Time).Abs() > clockSkew:
		return fmt.Errorf("the command's time is more than %s from the router's", clockSkew)
	case s.Time.Before(c.started):
		return errors.New("the command was signed before the router started")
	}
	return nil
}

// Admit says why a command, whose signature is good, is not a new one.
func (c *Commands) Admit(now time.Time, from *table.Face, s ndn.Signature) error {
	if err := c.CheckTime(now, s); err != nil {
		return err
	}
	if now.Sub(c.lastSweep).Abs() > clockSkew/4 {
		c.lastSweep = now
		maps.DeleteFunc(c.signedAt, func(_ [sha256.Size]byte, signed time.Time) bool { return now.Sub(signed) > clockSkew })
	}
	// An ECDSA signature can be altered and still hold, so what counts is what was signed.
	id := hashOf("command", s.Covered)
	if _, replayed := c.signedAt[id]; replayed {
		return errors.New("the command has been seen before")
	}
	if len(c.signedAt) >= limitFor(from, maxRemembered) {
		return ErrBusy
	}
	c.signedAt[id] = s.Time
	return nil
}

// AdmitInOrder is Admit with NFD's further demands on each key's commands to one
// module: their times rise, and their nonces differ. The locator must be that of the
// key which made the signature. A digest has none, whatever it names.
func (c *Commands) AdmitInOrder(now time.Time, from *table.Face, module string, s ndn.Signature) error {
	key := keyNameOf(s.KeyLocator)
	if err := c.Admit(now, from, s); err != nil || key == nil || s.Type == ndn.SignatureDigest {
		return err
	}
	signer, nonce := hashOf("signer of "+module, key), hashOf("nonce", slices.Concat(key, s.Nonce))
	if !s.Time.After(c.signedAt[signer]) {
		return errors.New("the key has signed a later command already")
	}
	if _, used := c.signedAt[nonce]; used && len(s.Nonce) > 0 {
		return errors.New("the key has used the command's nonce already")
	}
	c.signedAt[signer], c.signedAt[nonce] = s.Time, s.Time
	return nil
}

func hashOf(kind string, value []byte) [sha256.Size]byte {
	return sha256.Sum256(slices.Concat([]byte(kind), []byte{0}, value))
}
