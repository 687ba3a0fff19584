package agent

import (
	"encoding/binary"
	"errors"
	"slices"
	"time"

	"forwarderd/cs/scheme"
	"forwarderd/internal/coop/domain"
	"forwarderd/ndn"
)

const (
	maxAttempts = 4
	maxCalls    = 4096
)

var (
	errUnreachable = errors.New("the peer does not answer")
	errRefused     = errors.New("the peer refuses")
	errUnsendable  = errors.New("the request is too long, or too many are under way")
)

// call is a request that awaits its reply, or the reply's next segment.
type call struct {
	peer *domain.Member
	kind domain.Kind
	body []byte
	done func(now time.Duration, reply []byte, err error)

	key              *domain.Key
	asked            ndn.Name
	sentAt, deadline time.Duration
	attempts         int
	// failure ends the call at its deadline.
	failure  error
	received []byte
}

func (a *Agent) start(c *call) {
	a.calls = append(a.calls, c)
	if len(a.calls) > maxCalls || len(c.body) > scheme.MaxRequest+domain.MaxName {
		c.failure = errUnsendable
	} else {
		a.send(c)
	}
}

// send makes a new envelope each time, since a copy would be taken for a replay.
func (a *Agent) send(c *call) {
	patience := c.peer.Patience() << min(c.attempts, 2)
	// A greeting finds out whether the peer has the current key.
	if keys := a.sealer.Keys(); c.key == nil && c.kind == domain.Hello {
		c.key = keys.Current
	} else if c.key == nil {
		c.key = keys.For(c.peer)
	}
	var interest ndn.Interest
	if interest.Parse(a.sealer.Seal(a.now, c.peer, c.key, c.kind, patience, c.body)) != nil {
		c.failure, c.deadline = errUnsendable, a.now
		return
	}
	c.asked, c.sentAt, c.deadline = interest.Name().Clone(), a.now, a.now+patience
	c.attempts++
	a.emit(interest.Wire())
}

func (a *Agent) finish(c *call, err error) {
	a.calls = slices.DeleteFunc(a.calls, func(other *call) bool { return other == c })
	c.done(a.now, c.received, err)
}

func (a *Agent) callNamed(name ndn.Name) *call {
	if i := slices.IndexFunc(a.calls, func(c *call) bool { return c.asked.Equal(name) }); i >= 0 {
		return a.calls[i]
	}
	return nil
}

func (a *Agent) expireCalls() {
	for _, c := range slices.Clone(a.calls) {
		switch {
		case c.deadline > a.now:
		case c.failure != nil:
			a.finish(c, c.failure)
		case c.attempts < maxAttempts:
			c.key = a.sealer.Keys().Other(c.key)
			a.send(c)
		default:
			a.setReach(c.peer, domain.Silent)
			a.finish(c, errUnreachable)
		}
	}
}

func (a *Agent) onNack(name ndn.Name, reason ndn.NackReason) {
	if c := a.callNamed(name); c != nil && reason == ndn.NackNoRoute {
		a.setReach(c.peer, domain.NoRoute)
		a.finish(c, errUnreachable)
	}
}

func (a *Agent) onReply(data *ndn.Data) {
	c := a.callNamed(data.Name())
	if c == nil {
		return
	}
	reply, ok := a.sealer.OpenReply(a.now, data)
	if !ok {
		return
	}
	c.peer = reply.From // which has the clock that the reply has told
	c.peer.ObserveRoundTrip(a.now, max(a.now-c.sentAt, time.Microsecond))
	a.setReach(c.peer, domain.Up)
	switch {
	case c.kind == domain.Hello:
		c.peer.UseKey(reply.Key)
		a.finish(c, nil)
	case reply.Status == domain.WrongClock && c.attempts < maxAttempts:
		a.send(c)
	case reply.Status != domain.Done:
		a.finish(c, errRefused)
	default:
		a.onSegment(c, reply.Body)
	}
}

// segmentHeader is the reply's number and its whole size.
const segmentHeader = 8

func (a *Agent) onSegment(c *call, body []byte) {
	if len(body) < segmentHeader {
		a.abort(c, domain.Malformed)
		return
	}
	size, piece := int(binary.BigEndian.Uint32(body[4:])), body[segmentHeader:]
	c.received = append(c.received, piece...)
	switch {
	case size > scheme.MaxReply:
		a.abort(c, domain.Oversized)
	case len(c.received) == size:
		a.finish(c, nil)
	case len(c.received) > size || len(piece) != segmentSize:
		a.abort(c, domain.Malformed)
	default:
		c.kind, c.attempts, c.body = domain.Segment, 0, binary.BigEndian.AppendUint32(slices.Clone(body[:4]), uint32(len(c.received)))
		a.send(c)
	}
}

func (a *Agent) abort(c *call, fault domain.Fault) {
	a.sealer.Reject(fault)
	a.finish(c, fault)
}
