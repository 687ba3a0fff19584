package trust

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"time"

	"forwarderd/ndn"
)

const (
	// clockSkew is NFD's.
	clockSkew     = 2 * time.Minute
	maxRemembered = 1 << 16
)

// Commands admits each signed Interest once. It is not safe for concurrent use.
type Commands struct {
	keys    Keys
	started time.Time
	// seen is keyed by what was signed, since an ECDSA signature can be altered
	// and still hold.
	seen      map[[sha256.Size]byte]time.Time
	lastSweep time.Time
}

// NewCommands returns a checker. It refuses what was signed before now, which
// an earlier run of the router may have obeyed.
func NewCommands(now time.Time, keys Keys) *Commands {
	return &Commands{keys: keys, started: now.Truncate(time.Millisecond), seen: map[[sha256.Size]byte]time.Time{}}
}

// Admit says why an Interest is not a new command from a trusted key.
func (c *Commands) Admit(now time.Time, interest *ndn.Interest) error {
	s, ok := interest.Signature()
	switch {
	case !ok || !c.keys.Signed(now, s):
		return errors.New("the command is not signed by a trusted key")
	case now.Sub(s.Time).Abs() > clockSkew:
		return fmt.Errorf("the command's time is more than %s from the router's", clockSkew)
	case s.Time.Before(c.started):
		return errors.New("the command was signed before the router started")
	}
	if now.Sub(c.lastSweep).Abs() > clockSkew/4 {
		c.lastSweep = now
		maps.DeleteFunc(c.seen, func(_ [sha256.Size]byte, signed time.Time) bool { return now.Sub(signed) > clockSkew })
	}
	id := sha256.Sum256(s.Covered)
	if _, replayed := c.seen[id]; replayed {
		return errors.New("the command has been seen before")
	}
	if len(c.seen) == maxRemembered {
		return errors.New("too many signed commands have come at once")
	}
	c.seen[id] = s.Time
	return nil
}
