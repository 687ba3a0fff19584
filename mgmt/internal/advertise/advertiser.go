// Package advertise registers the router's prefixes elsewhere: with a routing daemon, or
// with a gateway. Nothing here reads a clock, or is safe for concurrent use.
package advertise

import (
	"container/heap"
	"log/slog"
	"math/rand/v2"
	"time"

	"forwarderd/internal/control"
	"forwarderd/mgmt/internal/rib"
	"forwarderd/ndn"
)

// Timing is how an advertiser waits.
type Timing struct {
	// Timeout is for the answer to a command.
	Timeout time.Duration
	// Refresh, unless 0, is how long until a registration is repeated.
	Refresh time.Duration
	// The wait after a failure starts at FirstRetry, and doubles up to LongestRetry.
	FirstRetry, LongestRetry time.Duration
}

// offer is what is to be said of a prefix.
type offer struct {
	// wanted is false for a prefix to unregister.
	wanted bool
	cost   uint64
	signer ndn.Signer
}

// advertiser sends one command at a time, so that they take effect in order.
type advertiser struct {
	// destination is the prefix under which the other end takes commands.
	destination ndn.Name
	Timing
	offerOf func(prefix ndn.Name) offer
	emit    func(interest []byte)
	log     *slog.Logger

	// schedule has the prefixes that need a command, now or later.
	schedule schedule
	byPrefix map[string]*task
	serial   uint64

	asked    *command // nil unless an answer is awaited
	signedAt time.Time
}

type task struct {
	prefix ndn.Name
	due    time.Time
	// serial keeps the tasks that are due at once in order of arrival.
	serial uint64
	// wait is the one after the latest failure, or 0.
	wait  time.Duration
	index int
}

type command struct {
	*task
	name      ndn.Name
	registers bool
	deadline  time.Time
}

// reset forgets everything, as when the other end has gone.
func (a *advertiser) reset() { a.schedule, a.byPrefix, a.asked = nil, nil, nil }

// update has a command sent for a prefix as soon as may be.
func (a *advertiser) update(prefix ndn.Name) {
	if t := a.byPrefix[string(prefix)]; t != nil {
		t.due, t.wait = time.Time{}, 0
		heap.Fix(&a.schedule, t.index)
		return
	}
	a.serial++
	a.plan(&task{prefix: prefix, serial: a.serial})
}

// plan leaves a prefix alone if it has been updated in the meantime.
func (a *advertiser) plan(t *task) {
	if a.byPrefix == nil {
		a.byPrefix = map[string]*task{}
	}
	if a.byPrefix[string(t.prefix)] == nil {
		a.byPrefix[string(t.prefix)] = t
		heap.Push(&a.schedule, t)
	}
}

// advance sends the next command if it is time, and returns when to call again, or zero.
func (a *advertiser) advance(now time.Time) time.Time {
	if a.asked != nil && !now.Before(a.asked.deadline) {
		a.fail(now, "there was no answer")
	}
	if a.asked == nil && len(a.schedule) > 0 && !now.Before(a.schedule[0].due) {
		a.send(now, heap.Pop(&a.schedule).(*task))
	}
	switch {
	case a.asked != nil:
		return a.asked.deadline
	case len(a.schedule) > 0:
		return a.schedule[0].due
	}
	return time.Time{}
}

func (a *advertiser) send(now time.Time, t *task) {
	delete(a.byPrefix, string(t.prefix))
	offer := a.offerOf(t.prefix)
	verb, p := "unregister", control.Parameters{Name: &t.prefix, Origin: new(uint64(control.OriginClient))}
	if offer.wanted {
		verb, p.Cost = "register", &offer.cost
	}
	// The other end may demand that the times, which are in milliseconds, rise.
	a.signedAt = a.signedAt.Add(time.Millisecond)
	if now.After(a.signedAt) {
		a.signedAt = now
	}
	a.asked = &command{t, a.destination.Append(ndn.Text("rib"), ndn.Text(verb), p.Component()), offer.wanted, now.Add(a.Timeout)}
	a.emit(ndn.InterestSpec{Name: a.asked.name, MustBeFresh: true, Nonce: rand.Uint32(), Lifetime: a.Timeout, SignedAt: a.signedAt, Signer: offer.signer}.Encode())
}

func (a *advertiser) fail(now time.Time, reason string) {
	t := a.asked.task
	t.wait = min(max(2*t.wait, a.FirstRetry), a.LongestRetry)
	t.due, a.asked = now.Add(t.wait), nil
	a.plan(t)
	a.log.Warn("cannot advertise a prefix", "prefix", t.prefix, "to", a.destination, "reason", reason, "retry_in", t.wait)
}

// OnData takes Data that may answer a command.
func (a *advertiser) OnData(now time.Time, data *ndn.Data) {
	var response control.Response
	if a.asked == nil || !data.Name().HasPrefix(a.asked.name) || response.FromContent(data.Content()) != nil {
		return
	}
	if response.Code >= control.StatusMalformed {
		a.fail(now, response.Error())
		return
	}
	if t := a.asked.task; a.asked.registers && a.Refresh > 0 {
		t.due, t.wait = now.Add(a.Refresh), 0
		a.plan(t)
	}
	a.asked = nil
}

// schedule is a heap.Interface.
type schedule []*task

func (s schedule) Len() int { return len(s) }

func (s schedule) Less(i, j int) bool {
	return s[i].due.Before(s[j].due) || s[i].due.Equal(s[j].due) && s[i].serial < s[j].serial
}

func (s schedule) Swap(i, j int) {
	s[i], s[j] = s[j], s[i]
	s[i].index, s[j].index = i, j
}

func (s *schedule) Push(added any) {
	added.(*task).index = len(*s)
	*s = append(*s, added.(*task))
}

func (s *schedule) Pop() any {
	last := (*s)[len(*s)-1]
	*s = (*s)[:len(*s)-1]
	return last
}

// Destination is somewhere that prefixes are advertised to.
type Destination interface {
	// OnChange hears of each route that has come, changed or gone.
	OnChange(prefix ndn.Name, route rib.Route, added bool)
	OnData(now time.Time, data *ndn.Data)
	// Advance does what is due, and returns when to call again, or zero.
	Advance(now time.Time) time.Time
}
