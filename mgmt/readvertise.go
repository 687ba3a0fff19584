package mgmt

import (
	"math/rand/v2"
	"time"

	"forwarderd/internal/control"
	"forwarderd/mgmt/internal/rib"
	"forwarderd/ndn"
)

// routingDaemon is where NLSR and NDNd's dv take commands.
var routingDaemon = ndn.MustParseName("/localhost/nlsr")

const firstPatience, longestPatience = time.Second, time.Minute

// readvertiser tells a routing daemon of the prefixes that clients register. It
// sends one command at a time, so that they take effect in order.
type readvertiser struct {
	rib  *rib.RIB
	emit func(interest []byte)

	// stale holds the prefixes that the daemon may be wrong about, and queue
	// their order. Both are empty while there is no daemon.
	stale map[string]bool
	queue []ndn.Name

	asked    ndn.Name // the command that awaits its answer, or nil
	about    ndn.Name
	retryAt  time.Time
	patience time.Duration
	signedAt time.Time
}

func newReadvertiser(routes *rib.RIB, emit func([]byte)) *readvertiser {
	return &readvertiser{rib: routes, emit: emit, stale: map[string]bool{}, patience: firstPatience}
}

func (r *readvertiser) onChange(prefix ndn.Name, route rib.Route, added bool) {
	switch {
	case len(r.rib.Routes(routingDaemon)) == 0:
		clear(r.stale)
		r.queue, r.asked = nil, nil
	case added && prefix.Equal(routingDaemon): // a new daemon knows nothing
		for prefix := range r.rib.All() {
			if _, wanted := r.costOf(prefix); wanted {
				r.enqueue(prefix)
			}
		}
	case route.Origin == control.OriginClient && !prefix.HasPrefix(localhost):
		r.enqueue(prefix)
	}
}

func (r *readvertiser) enqueue(prefix ndn.Name) {
	if !r.stale[string(prefix)] {
		r.stale[string(prefix)], r.queue = true, append(r.queue, prefix)
	}
}

// costOf returns the lowest cost at which a client offers a prefix.
func (r *readvertiser) costOf(prefix ndn.Name) (cost uint64, wanted bool) {
	for _, route := range r.rib.Routes(prefix) {
		if route.Origin == control.OriginClient && (!wanted || route.Cost < cost) {
			cost, wanted = route.Cost, true
		}
	}
	return cost, wanted && !prefix.HasPrefix(localhost)
}

// advance sends the next command if it is time, and returns when to call
// again, or zero.
func (r *readvertiser) advance(now time.Time) time.Time {
	if r.asked != nil && now.Before(r.retryAt) {
		return r.retryAt
	}
	if r.asked != nil {
		r.enqueue(r.about)
		r.asked, r.patience = nil, min(2*r.patience, longestPatience)
	}
	if len(r.queue) == 0 {
		return time.Time{}
	}
	r.about, r.queue = r.queue[0], r.queue[1:]
	delete(r.stale, string(r.about))

	verb, p := "unregister", control.Parameters{Name: &r.about, Origin: new(uint64(control.OriginClient))}
	if cost, wanted := r.costOf(r.about); wanted {
		verb, p.Cost = "register", &cost
	}
	// A daemon may demand that the times, which are in milliseconds, rise.
	if r.signedAt = r.signedAt.Add(time.Millisecond); now.After(r.signedAt) {
		r.signedAt = now
	}
	r.asked, r.retryAt = routingDaemon.Append(ndn.Text("rib"), ndn.Text(verb), p.Component()), now.Add(r.patience)
	r.emit(ndn.InterestSpec{Name: r.asked, MustBeFresh: true, Nonce: rand.Uint32(), SignedAt: r.signedAt}.Encode())
	return r.retryAt
}

// onAnswer takes Data for the internal face. A refusal is left to be retried.
func (r *readvertiser) onAnswer(data *ndn.Data) {
	var response control.Response
	if r.asked != nil && data.Name().HasPrefix(r.asked) && response.FromContent(data.Content()) == nil && response.Code < control.StatusMalformed {
		r.asked, r.patience = nil, firstPatience
	}
}
