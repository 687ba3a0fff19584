// Package ping measures round trips to a prefix, with the names of ndnping:
// <prefix>/ping/<number>.
package ping

import (
	"errors"
	"math/rand/v2"
	"slices"
	"strconv"
	"time"

	"forwarderd/internal/client/app"
	"forwarderd/ndn"
)

// Prefix returns the prefix under which a server answers.
func Prefix(prefix ndn.Name) ndn.Name { return prefix.Append(ndn.Text("ping")) }

// Serve answers every Interest with a payload of the given size, until the
// connection ends.
func Serve(conn *app.Conn, size int, freshness time.Duration) error {
	payload := make([]byte, size)
	return conn.Serve(func(request *app.Packet) error {
		name, _ := request.Interest.DataName()
		data := ndn.DataSpec{Name: name, Freshness: freshness, Content: payload}.Encode()
		if len(data) > ndn.MaxFrameSize {
			return conn.Refuse(request, ndn.NackNoRoute)
		}
		return conn.Answer(request, data)
	})
}

// Options tunes Run.
type Options struct {
	Count             int // 0 for no end
	Interval, Timeout time.Duration
	// Recover, if set, is given the error of a lost connection. If it returns nil, the pings go on.
	Recover func(error) error
}

// Outcome is the fate of one ping.
type Outcome struct {
	Name      ndn.Name
	RoundTrip time.Duration
	// Err is nil, app.ErrTimeout or an *app.NackError.
	Err error
}

type probe struct {
	name   ndn.Name
	sentAt time.Time
}

type pinger struct {
	Options
	conn    *app.Conn
	report  func(Outcome)
	pending []probe // the oldest first
}

// Run sends pings at a steady pace, whether or not the earlier ones have come
// back, and reports each outcome.
func Run(conn *app.Conn, prefix ndn.Name, o Options, report func(Outcome)) error {
	p := &pinger{Options: o, conn: conn, report: report}
	// A random start keeps caches from answering with an earlier run's Data.
	number, nextAt := rand.Uint64()>>1, time.Now()
	for sent := 0; o.Count == 0 || sent < o.Count; sent++ {
		if err := p.listenUntil(nextAt); err != nil {
			return err
		}
		name := Prefix(prefix).Append(ndn.Text(strconv.FormatUint(number+uint64(sent), 10)))
		if _, err := conn.Ask(ndn.InterestSpec{Name: name, MustBeFresh: true, Lifetime: o.Timeout}); err != nil {
			return err
		}
		now := time.Now()
		p.pending, nextAt = append(p.pending, probe{name, now}), now.Add(o.Interval)
	}
	for len(p.pending) > 0 {
		if err := p.listenOnce(p.pending[0].sentAt.Add(p.Timeout)); err != nil {
			return err
		}
	}
	return nil
}

func (p *pinger) listenUntil(end time.Time) error {
	for time.Now().Before(end) {
		if err := p.listenOnce(end); err != nil {
			return err
		}
	}
	return nil
}

// listenOnce waits for one packet, one ping's timeout, or the deadline.
func (p *pinger) listenOnce(deadline time.Time) error {
	if len(p.pending) > 0 && p.pending[0].sentAt.Add(p.Timeout).Before(deadline) {
		deadline = p.pending[0].sentAt.Add(p.Timeout)
	}
	packet, err := p.conn.Receive(deadline)
	switch {
	case errors.Is(err, app.ErrTimeout):
		for len(p.pending) > 0 && time.Since(p.pending[0].sentAt) >= p.Timeout {
			p.finish(p.pending[0].name, app.ErrTimeout)
		}
	case errors.Is(err, app.ErrLost) && p.Recover != nil:
		for len(p.pending) > 0 {
			p.finish(p.pending[0].name, app.ErrTimeout) // no answer can come on a new connection
		}
		return p.Recover(err)
	case err != nil:
		return err
	case packet.Data != nil:
		p.finish(packet.Data.Name(), nil)
	case packet.Frame.Nack != 0:
		p.finish(packet.Interest.Name(), &app.NackError{Reason: packet.Frame.Nack})
	}
	return nil
}

func (p *pinger) finish(name ndn.Name, err error) {
	if i := slices.IndexFunc(p.pending, func(sent probe) bool { return sent.name.Equal(name) }); i >= 0 {
		p.report(Outcome{name, time.Since(p.pending[i].sentAt), err})
		p.pending = slices.Delete(p.pending, i, i+1)
	}
}
