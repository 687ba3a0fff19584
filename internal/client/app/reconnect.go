package app

import (
	"bufio"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"time"
)

// The pause before each attempt to reconnect doubles between these bounds.
const (
	firstPause   = 50 * time.Millisecond
	longestPause = 2 * time.Second
)

// Recovery says how to go on after the connection is lost.
type Recovery struct {
	// Deadline, unless zero, is when to give up.
	Deadline time.Time
	// Prepare, if set, restores what the forwarder has forgotten, such as a
	// route. If it fails, so does the attempt.
	Prepare func() error
	// Notify, if set, is given sentences for the user.
	Notify func(string)
}

func (r Recovery) notify(format string, args ...any) {
	if r.Notify != nil {
		r.Notify(fmt.Sprintf(format, args...))
	}
}

// Recover connects again to the same forwarder, if cause is ErrLost. It returns
// any other cause as it is, and also one that Close brought about. Packets that
// were queued or on their way are gone.
func (c *Conn) Recover(cause error, r Recovery) error {
	if !errors.Is(cause, ErrLost) || c.redial == nil || c.open.Err() != nil || r.expired() {
		return cause
	}
	r.notify("%v; reconnecting", cause)
	lostAt, reported := time.Now(), ""
	for pause := firstPause; ; pause = min(2*pause, longestPause) {
		// Jitter keeps a host's applications from all coming back at once.
		select {
		case <-time.After(r.shorten(pause - rand.N(pause/4))):
		case <-c.open.Done():
			return cause
		}
		err := c.replaceStream()
		if err == nil && r.Prepare != nil {
			err = r.Prepare()
			if err != nil && err.Error() != reported && c.open.Err() == nil {
				reported = err.Error()
				r.notify("%v; trying again", err)
			}
		}
		away := time.Since(lostAt).Round(100 * time.Millisecond)
		switch {
		case err == nil:
			r.notify("reconnected after %v", away)
			return nil
		case r.expired():
			return fmt.Errorf("gave up after %v, as the forwarder has not come back: %w", away, err)
		}
	}
}

func (r Recovery) expired() bool { return !r.Deadline.IsZero() && !time.Now().Before(r.Deadline) }

// shorten keeps a pause from passing the deadline.
func (r Recovery) shorten(pause time.Duration) time.Duration {
	if r.Deadline.IsZero() {
		return pause
	}
	return min(pause, time.Until(r.Deadline))
}

func (c *Conn) replaceStream() error {
	stream, err := c.redial()
	if err != nil {
		return err
	}
	c.replacing.Lock()
	defer c.replacing.Unlock()
	if c.open.Err() != nil {
		return errors.Join(net.ErrClosed, stream.Close())
	}
	_ = c.stream.Close() // it is broken already
	c.attach(stream)
	return nil
}

// attach starts afresh on a stream, so that half a packet of the last one is not carried over.
func (c *Conn) attach(stream net.Conn) {
	c.stream, c.backlog = stream, nil
	c.input, c.output = bufio.NewReaderSize(stream, bufferSize), bufio.NewWriterSize(stream, bufferSize)
}
