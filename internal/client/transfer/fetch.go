package transfer

import (
	"errors"
	"fmt"
	"io"
	"math"
	"time"

	"forwarderd/internal/client/app"
	"forwarderd/internal/rtt"
	"forwarderd/ndn"
)

// Defaults for Options.
const (
	DefaultWindow   = 256
	DefaultRetries  = 10
	DefaultPatience = 30 * time.Second
)

const (
	// lookahead bounds, in windows, the segments held while an earlier one is missing.
	lookahead = 16
	// refusalRetries is for Nacks that waiting is unlikely to cure.
	refusalRetries = 3
	// singleSteps is how many segments are asked for one at a time, from a
	// producer that does not say where the end is until it comes.
	singleSteps    = 8
	unknownSegment = math.MaxUint64
)

// Options tunes a fetch.
type Options struct {
	// Window bounds the Interests in flight, and Retries the repeats of each.
	Window, Retries int
	// Progress, if set, hears of the bytes written and of an estimate of the
	// total, which is -1 while unknown.
	Progress func(written, total int64)
	// Patience bounds the wait for a forwarder or a route that has gone.
	Patience time.Duration
	// Notify, if set, is given sentences for the user about such waits.
	Notify func(string)
}

// Result describes a finished fetch.
type Result struct {
	Bytes           int64 `json:"bytes"`
	Segments        int   `json:"segments"`
	Retransmissions int   `json:"retransmissions"`
}

// request is a segment that has been asked for and has not come.
type request struct {
	sentAt, due time.Time
	// waits counts the repeats for lack of a route, which use up no retries.
	retries, waits int
	// cause is why the latest try failed, if that is known before it is due.
	cause error
}

type fetcher struct {
	Options
	Result
	conn   *app.Conn
	prefix ndn.Name
	out    io.Writer

	window    window
	roundTrip rtt.Estimator
	pending   map[uint64]*request
	nextDue   time.Time // no request is due before this
	// arrived and failed hold outcomes until their turn. A failure may turn out
	// not to matter: the segment may lie beyond the last.
	arrived map[uint64][]byte
	failed  map[uint64]error

	toAsk, toWrite, last uint64
	received             uint64 // segments so far

	outage outage
	// hadRoute means that a missing route may only be a router's restart.
	hadRoute bool
	// stale means that the producer was gone from the start, so segments prove no route.
	stale bool
}

// Fetch writes an object's content to out, in order.
func Fetch(conn *app.Conn, object Object, out io.Writer, o Options) (Result, error) {
	if object.only != nil {
		if err := checkContent(object.only); err != nil {
			return Result{}, fmt.Errorf("%s: %w", object.Name, err)
		}
		n, err := out.Write(object.only.Content())
		return Result{Bytes: int64(n), Segments: 1}, err
	}
	f := &fetcher{
		Options: o, conn: conn, prefix: object.Name, out: out, window: newWindow(o.Window), last: unknownSegment,
		pending: map[uint64]*request{}, arrived: map[uint64][]byte{}, failed: map[uint64]error{},
		outage: newOutage(o), stale: object.Stale, hadRoute: object.fromProducer,
	}
	for f.toWrite <= f.last {
		err := f.step()
		if errors.Is(err, app.ErrLost) {
			err = f.resume(err)
		}
		if err != nil {
			return f.Result, err
		}
	}
	return f.Result, nil
}

// resume reconnects, and goes back to the first segment that has not come.
func (f *fetcher) resume(cause error) error {
	if err := f.outage.reconnect(f.conn, cause); err != nil {
		return fmt.Errorf("%s, after %d bytes: %w", f.prefix, f.Bytes, err)
	}
	f.Retransmissions += len(f.pending)
	clear(f.pending)
	clear(f.failed)
	f.toAsk, f.nextDue, f.window, f.hadRoute = f.toWrite, time.Time{}, newWindow(f.Window), true
	return nil
}

// horizon returns the highest segment to ask for now. An Interest past the end
// goes unsatisfied, so while the end is unknown, the fetch risks fewer of those
// than it has had segments.
func (f *fetcher) horizon() uint64 {
	if f.last != unknownSegment {
		return f.last
	}
	return f.received + max(f.received, singleSteps) - singleSteps
}

func (f *fetcher) fillWindow() error {
	for ; len(f.pending) < int(f.window.size) && f.toAsk <= f.horizon() && f.toAsk-f.toWrite < uint64(lookahead*f.Window); f.toAsk++ {
		if _, held := f.arrived[f.toAsk]; held {
			continue // it came before the connection was lost
		}
		f.pending[f.toAsk] = &request{}
		if err := f.send(f.toAsk); err != nil {
			return err
		}
	}
	return nil
}

func (f *fetcher) step() error {
	if err := f.fillWindow(); err != nil {
		return err
	}
	packet, err := f.conn.Receive(f.nextDue)
	switch {
	case errors.Is(err, app.ErrTimeout):
		err = f.retryOverdue()
	case err != nil:
	case packet.Data != nil:
		f.onData(packet)
	case packet.Frame.Nack != 0:
		f.onNack(packet)
	}
	if err != nil {
		return err
	}
	return f.writeInOrder()
}

func (f *fetcher) send(segment uint64) error {
	r := f.pending[segment]
	r.sentAt, r.cause = time.Now(), app.ErrTimeout
	r.due = r.sentAt.Add(backOff(f.roundTrip.Timeout(), r.retries+r.waits))
	f.noteDue(r)
	_, err := f.conn.Ask(ndn.InterestSpec{Name: f.prefix.Append(ndn.Numbered(ndn.Segment, segment))})
	return err
}

func (f *fetcher) noteDue(r *request) {
	if f.nextDue.IsZero() || r.due.Before(f.nextDue) {
		f.nextDue = r.due
	}
}

func (f *fetcher) retryOverdue() error {
	now := time.Now()
	f.nextDue = time.Time{}
	for segment, r := range f.pending {
		if r.due.After(now) {
			f.noteDue(r)
			continue
		}
		if segment > f.last {
			delete(f.pending, segment)
			continue
		}
		if err := f.countRepeat(now, r); err != nil {
			delete(f.pending, segment)
			f.failed[segment] = err
			continue
		}
		f.Retransmissions++
		if err := f.send(segment); err != nil {
			return err
		}
	}
	return nil
}

// countRepeat accounts for another try of an overdue request, or says why it gets none.
func (f *fetcher) countRepeat(now time.Time, r *request) error {
	// Until the producer has registered again, that of a shorter prefix may disown its files.
	routeGone := f.hadRoute && refusedWith(r.cause, ndn.NackNoRoute) || f.outage.begun() && refusedWith(r.cause, nackAbsent)
	if routeGone && f.Patience > 0 {
		waiting := f.outage.awaitRoute()
		if !waiting {
			return fmt.Errorf("gave up after %v, as %w", f.Patience, explainSegment(r.cause))
		}
		r.waits++
		return nil
	}
	if !f.hadRoute && refusedWith(r.cause, nackAbsent) {
		return explainSegment(r.cause)
	}
	f.window.shrink(now, r.sentAt)
	nack, refused := errors.AsType[*app.NackError](r.cause)
	if r.retries >= f.Retries || refused && !transient(nack.Reason) && r.retries >= refusalRetries {
		return fmt.Errorf("%w, after %d tries", explainSegment(r.cause), r.retries+r.waits+1)
	}
	r.retries++
	return nil
}

// requestFor returns the pending request that a name belongs to, or nil.
func (f *fetcher) requestFor(name ndn.Name) (uint64, *request) {
	segment, ok := name.At(-1).Number(ndn.Segment)
	if !ok || !name.Prefix(-1).Equal(f.prefix) {
		return 0, nil
	}
	return segment, f.pending[segment]
}

// onNack leaves the retry to the timer, so that refusals are not hammered.
func (f *fetcher) onNack(packet *app.Packet) {
	if _, r := f.requestFor(packet.Interest.Name()); r != nil {
		r.cause = &app.NackError{Reason: packet.Frame.Nack}
	}
}

func checkContent(data *ndn.Data) error {
	switch {
	case data.Corrupt():
		return errors.New("its digest does not match its content")
	case data.ContentType() == ndn.ContentNack:
		return errors.New("the producer says that it does not exist")
	}
	return nil
}

func (f *fetcher) onData(packet *app.Packet) {
	segment, r := f.requestFor(packet.Data.Name())
	if r == nil {
		return
	}
	delete(f.pending, segment)
	if err := checkContent(packet.Data); err != nil {
		f.failed[segment] = err
		return
	}
	f.arrived[segment] = packet.Data.Content()
	f.received++
	f.hadRoute = f.hadRoute || !f.stale
	f.outage.end()
	if last, ok := packet.Data.FinalBlock().Number(ndn.Segment); ok {
		f.last = min(f.last, max(last, segment))
	}
	now := time.Now()
	if r.retries+r.waits == 0 {
		f.roundTrip.Observe(now.Sub(r.sentAt))
	}
	if packet.Frame.CongestionMark > 0 {
		f.window.shrink(now, r.sentAt)
	} else {
		f.window.grow()
	}
}

func (f *fetcher) writeInOrder() error {
	for ; f.toWrite <= f.last; f.toWrite++ {
		if err := f.failed[f.toWrite]; err != nil {
			return fmt.Errorf("%s: %w", f.prefix.Append(ndn.Numbered(ndn.Segment, f.toWrite)), err)
		}
		content, ok := f.arrived[f.toWrite]
		if !ok {
			break
		}
		delete(f.arrived, f.toWrite)
		if _, err := f.out.Write(content); err != nil {
			return err
		}
		f.Bytes += int64(len(content))
		f.Segments++
		if f.Progress != nil {
			f.Progress(f.Bytes, f.estimateTotal())
		}
	}
	return nil
}

func (f *fetcher) estimateTotal() int64 {
	if f.last > math.MaxInt64/ndn.MaxFrameSize-1 {
		return -1
	}
	return f.Bytes + f.Bytes/int64(f.Segments)*int64(f.last-f.toWrite)
}
