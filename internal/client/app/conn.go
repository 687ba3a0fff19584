// Package app is an application's connection to a forwarder.
package app

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"sync"
	"time"

	"forwarderd/ndn"
)

const bufferSize = 128 << 10

// ErrTimeout means that nothing came in time.
var ErrTimeout = errors.New("timed out")

// ErrLost matches the errors that mean that the connection has ended.
var ErrLost = errors.New("lost the connection to the forwarder")

// NackError is a forwarder's or a producer's refusal.
type NackError struct{ Reason ndn.NackReason }

func (e *NackError) Error() string { return fmt.Sprintf("Nack: %s", e.Reason) }

// Packet is Data, or else an Interest, which Frame.Nack may mark as refused.
// It owns its bytes.
type Packet struct {
	Frame    ndn.Frame
	Data     *ndn.Data
	Interest *ndn.Interest
}

// Conn is a connection. Only Close may be called concurrently.
type Conn struct {
	// open ends when the connection is closed for good.
	open       context.Context
	markClosed context.CancelFunc
	// redial is nil unless Dial made the connection.
	redial func() (net.Conn, error)

	// replacing is held to change stream, and by Close to read it.
	replacing sync.Mutex
	stream    net.Conn

	input  *bufio.Reader
	output *bufio.Writer
	// backlog holds the Interests that arrived during Express.
	backlog []*Packet
}

// NewConn takes over a stream.
func NewConn(stream net.Conn) *Conn { return newConn(context.Background(), stream) }

func newConn(ctx context.Context, stream net.Conn) *Conn {
	c := &Conn{}
	c.open, c.markClosed = context.WithCancel(ctx)
	c.attach(stream)
	return c
}

// Close ends the connection, and with it any Receive or Recover.
func (c *Conn) Close() error {
	c.markClosed()
	c.replacing.Lock()
	defer c.replacing.Unlock()
	return c.stream.Close()
}

// Send queues a frame, which goes out at the latest when Receive has to wait.
func (c *Conn) Send(frame *ndn.Frame) error {
	if size := frame.Size(); size > ndn.MaxFrameSize {
		return fmt.Errorf("a packet of %d bytes is over the limit of %d", size, ndn.MaxFrameSize)
	}
	_, err := c.output.Write(frame.Append(c.output.AvailableBuffer()))
	return lost(err)
}

// Ask queues an Interest with a new nonce, and returns it.
func (c *Conn) Ask(spec ndn.InterestSpec) (*ndn.Interest, error) {
	spec.Nonce = rand.Uint32()
	interest := &ndn.Interest{}
	if err := interest.Parse(spec.Encode()); err != nil {
		return nil, fmt.Errorf("cannot ask for %.200s: %w", spec.Name, err)
	}
	return interest, c.Send(&ndn.Frame{Fragment: interest.Wire()})
}

// Answer queues Data for an Interest.
func (c *Conn) Answer(request *Packet, data []byte) error {
	frame := &ndn.Frame{Fragment: data, PitToken: request.Frame.PitToken}
	if frame.Size() > ndn.MaxFrameSize {
		frame.PitToken = nil // the forwarder can still match by name
	}
	return c.Send(frame)
}

// Refuse queues a Nack for an Interest.
func (c *Conn) Refuse(request *Packet, reason ndn.NackReason) error {
	nack := &ndn.Frame{Fragment: request.Interest.Wire(), PitToken: request.Frame.PitToken, Nack: reason}
	if nack.Size() > ndn.MaxFrameSize {
		return nil // the Interest will time out instead
	}
	return c.Send(nack)
}

// Flush sends what is queued.
func (c *Conn) Flush() error { return lost(c.output.Flush()) }

// Receive returns the next packet, or ErrTimeout at a deadline that is not zero.
func (c *Conn) Receive(deadline time.Time) (*Packet, error) {
	if len(c.backlog) > 0 {
		p := c.backlog[0]
		c.backlog = c.backlog[1:]
		return p, nil
	}
	return c.read(deadline)
}

func (c *Conn) read(deadline time.Time) (*Packet, error) {
	for {
		buffered, _ := c.input.Peek(c.input.Buffered())
		size, err := ndn.FrameSize(buffered)
		if err != nil {
			return nil, fmt.Errorf("the other end does not speak NDN: %w", err)
		}
		if size == 0 {
			if err := c.fill(deadline); err != nil {
				return nil, err
			}
			continue
		}
		p := parse(bytes.Clone(buffered[:size]))
		if _, err := c.input.Discard(size); err != nil || p != nil {
			return p, err
		}
	}
}

func (c *Conn) fill(deadline time.Time) error {
	if err := cmp.Or(c.output.Flush(), c.stream.SetReadDeadline(deadline)); err != nil {
		return lost(err)
	}
	_, err := c.input.Peek(c.input.Buffered() + 1)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return ErrTimeout
	}
	return lost(err)
}

func lost(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, io.EOF):
		return hangUpError{}
	}
	return fmt.Errorf("%w: %w", ErrLost, err)
}

// hangUpError is ErrLost in the words for an orderly end.
type hangUpError struct{}

func (hangUpError) Error() string { return "the forwarder closed the connection" }
func (hangUpError) Unwrap() error { return ErrLost }

// parse returns nil for a frame that holds no valid packet.
func parse(wire []byte) *Packet {
	p := &Packet{}
	if p.Frame.Parse(wire) != nil {
		return nil
	}
	if data := new(ndn.Data); data.Parse(p.Frame.Fragment) == nil {
		p.Data = data
		return p
	}
	p.Interest = new(ndn.Interest)
	if p.Interest.Parse(p.Frame.Fragment) != nil {
		return nil
	}
	return p
}

// Express sends one Interest and waits for its Data. It fails with ErrTimeout
// or a *NackError.
func (c *Conn) Express(spec ndn.InterestSpec) (*ndn.Data, error) {
	interest, err := c.Ask(spec)
	if err != nil {
		return nil, err
	}
	for deadline := time.Now().Add(interest.Lifetime()); ; {
		p, err := c.read(deadline)
		switch {
		case err != nil:
			return nil, err
		case p.Data != nil:
			if interest.Matches(p.Data) {
				return p.Data, nil
			}
		case p.Frame.Nack == 0:
			c.backlog = append(c.backlog, p)
		case sameNonce(interest, p.Interest):
			return nil, &NackError{p.Frame.Nack}
		}
	}
}

func sameNonce(a, b *ndn.Interest) bool {
	x, _ := a.Nonce()
	y, _ := b.Nonce()
	return x == y
}

// Serve calls answer for each Interest, until it fails or the connection ends.
func (c *Conn) Serve(answer func(*Packet) error) error {
	for {
		p, err := c.Receive(time.Time{})
		if err == nil && p.Interest != nil && p.Frame.Nack == 0 {
			err = answer(p)
		}
		if err != nil {
			return err
		}
	}
}
