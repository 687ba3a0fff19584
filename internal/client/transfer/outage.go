package transfer

import (
	"errors"
	"time"

	"forwarderd/internal/client/app"
	"forwarderd/ndn"
)

// outage bounds the wait for a forwarder or a route to come back. Only Data ends
// it, so a forwarder that keeps restarting cannot hold a fetch for ever.
type outage struct {
	patience time.Duration
	notify   func(string)
	// deadline is zero while all is well.
	deadline time.Time
}

func newOutage(o Options) outage { return outage{patience: o.Patience, notify: o.Notify} }

func (o *outage) begun() bool { return !o.deadline.IsZero() }

func (o *outage) end() { o.deadline = time.Time{} }

// reconnect returns nil if cause was the loss of the connection, and that is mended.
func (o *outage) reconnect(conn *app.Conn, cause error) error {
	if !o.begun() {
		o.deadline = time.Now().Add(o.patience)
	}
	return conn.Recover(cause, app.Recovery{Deadline: o.deadline, Notify: o.notify})
}

// awaitRoute notes that the route is gone, and reports whether to go on waiting for it.
func (o *outage) awaitRoute() bool {
	if !o.begun() {
		o.deadline = time.Now().Add(o.patience)
		if o.notify != nil && o.patience > 0 {
			o.notify("no route leads to the producer; waiting up to " + o.patience.String())
		}
	}
	return time.Now().Before(o.deadline)
}

// DiscoverPatiently is Discover, carried across a restart of the forwarder.
func DiscoverPatiently(conn *app.Conn, name ndn.Name, o Options) (Object, error) {
	const pause = 500 * time.Millisecond
	trouble := newOutage(o)
	for {
		object, err := Discover(conn, name)
		switch {
		case errors.Is(err, app.ErrLost):
			if err := trouble.reconnect(conn, err); err != nil {
				return Object{}, err
			}
		case refusedWith(err, ndn.NackNoRoute) && time.Now().Before(trouble.deadline):
			time.Sleep(pause) // the producer has to reconnect too
		default:
			return object, err
		}
	}
}
