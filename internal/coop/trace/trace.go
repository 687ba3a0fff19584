// Package trace asks the routers along a name's route what an Interest for it would meet.
//
// A question goes from link to link as an Interest would, sealed like discovery's hellos,
// and counts down the routers that are to pass it on. So each answer shows a real round
// trip, and a forwarder without the key can neither read it nor pass it on.
package trace

import (
	"encoding/json"
	"math/rand/v2"
	"slices"
	"time"

	"forwarderd/internal/coop/domain"
	"forwarderd/internal/inspect"
	"forwarderd/ndn"
	"forwarderd/table"
)

const (
	// MaxDepth is how many routers a trace may pass.
	MaxDepth = 32
	patience = 2 * time.Second
	// A question can be replayed by whoever overhears it, so the work that they cause is bounded.
	questionsPerSecond = 50
	maxPending         = 256
)

var prefix = domain.OnLink(domain.PathChannel)

type question struct {
	Name                     []byte
	CanBePrefix, MustBeFresh bool
	// Depth counts the routers that are still to pass it on.
	Depth int
}

// Router is what a Tracer acts on.
type Router struct {
	Explain func(inspect.Query) (*inspect.Explanation, error)
	// Emit sends Data, or an Interest on a face.
	Emit func(packet []byte, to table.FaceID)
}

// Tracer is one router's part. It reads no clock, and is not safe for concurrent use.
type Tracer struct {
	domain *domain.Domain
	router Router
	box    *domain.Box
	now    time.Duration

	pending  []*pending
	second   time.Duration
	answered int
}

// pending is a question that has gone to the next router.
type pending struct {
	name   ndn.Name
	sentAt time.Duration
	done   func(inspect.Hop)
}

// New returns a tracer with nothing to do.
func New(d *domain.Domain, router Router, random *rand.Rand) *Tracer {
	return &Tracer{domain: d, router: router, box: domain.NewBox(random)}
}

// Ask has the router that is so many links beyond a face explain a query. It calls done once, perhaps at once.
func (t *Tracer) Ask(now time.Duration, q inspect.Query, face table.FaceID, links int, done func(inspect.Hop)) {
	t.now = now
	t.send(question{q.Name, q.CanBePrefix, q.MustBeFresh, links - 1}, face, done)
}

func (t *Tracer) send(q question, face table.FaceID, done func(inspect.Hop)) {
	plain, _ := json.Marshal(q) // it has nothing that JSON cannot hold
	if len(t.pending) >= maxPending {
		done(inspect.Hop{Failure: inspect.Silence})
		return
	}
	// While the key is being changed, the next router may have either.
	asked, finished := 0, false
	finish := func(hop inspect.Hop) {
		asked--
		if !finished && (hop.Explanation != nil || hop.Failure != inspect.Silence || asked == 0) {
			finished = true
			done(hop)
		}
	}
	for key := range t.domain.Keys().All {
		name, wire := t.box.Ask(key, prefix, plain)
		t.pending = append(t.pending, &pending{name, t.now, finish})
		asked++
		t.router.Emit(wire, face)
	}
}

// Receive takes a packet of the path channel.
func (t *Tracer) Receive(now time.Duration, frame *ndn.Frame) {
	t.now = now
	var interest ndn.Interest
	var data ndn.Data
	switch {
	case data.Parse(frame.Fragment) == nil:
		t.onAnswer(&data)
	case interest.Parse(frame.Fragment) != nil:
	case frame.Nack != 0:
		t.finish(interest.Name(), inspect.Hop{Failure: inspect.Outside})
	default:
		t.onQuestion(table.FaceID(frame.IncomingFaceID), &interest)
	}
}

func (t *Tracer) onAnswer(data *ndn.Data) {
	var hop inspect.Hop
	plain, _, err := t.box.Open(t.domain.Keys(), data.Name(), data.Content())
	if err != nil || json.Unmarshal(plain, &hop) != nil {
		hop = inspect.Hop{Failure: inspect.Outside} // a producer that answers every name
	}
	t.finish(data.Name(), hop)
}

func (t *Tracer) finish(name ndn.Name, hop inspect.Hop) {
	i := slices.IndexFunc(t.pending, func(p *pending) bool { return p.name.Equal(name) })
	if i < 0 {
		return
	}
	p := t.pending[i]
	t.pending = slices.Delete(t.pending, i, i+1)
	if hop.Failure != inspect.Silence {
		hop.RoundTripMs = float64((t.now - p.sentAt).Microseconds()) / 1000
	}
	p.done(hop)
}

// Advance gives up the questions that have had no answer. It need only be called once a second.
func (t *Tracer) Advance(now time.Duration) {
	t.now = now
	for len(t.pending) > 0 && now-t.pending[0].sentAt >= patience {
		t.finish(t.pending[0].name, inspect.Hop{Failure: inspect.Silence})
	}
}

func (t *Tracer) onQuestion(from table.FaceID, interest *ndn.Interest) {
	var q question
	plain, key, err := t.box.Open(t.domain.Keys(), prefix, interest.Parameters())
	if err != nil {
		t.domain.Reject(domain.BadSignature)
		return
	}
	err = json.Unmarshal(plain, &q)
	name, nameErr := ndn.NameFromValue(q.Name)
	if err != nil || nameErr != nil || q.Depth < 0 || q.Depth > MaxDepth || IsLocal(name) {
		t.domain.Reject(domain.Malformed)
		return
	}
	if t.now-t.second >= time.Second {
		t.second, t.answered = t.now, 0
	}
	t.answered++
	if t.answered > questionsPerSecond {
		return
	}
	e, err := t.router.Explain(inspect.Query{Name: name, CanBePrefix: q.CanBePrefix, MustBeFresh: q.MustBeFresh})
	if err != nil {
		return
	}
	asked, hop := interest.Name().Clone(), inspect.Hop{Explanation: e, Via: e.FirstHop(from)}
	answer := func(hop inspect.Hop) { t.router.Emit(t.box.Answer(key, asked, encode(hop)), 0) }
	// If the route has changed and ends here, this router answers in the place of a later one.
	if q.Depth == 0 || hop.Via == nil || hop.Via.Local {
		answer(hop)
		return
	}
	q.Depth--
	t.send(q, hop.Via.Face, answer)
}

// MaxName keeps a question, and an answer with a few such names, within a packet.
const MaxName = 700

// encode leaves out what another router has no need of, and the most if it is still too long.
func encode(hop inspect.Hop) []byte {
	const room, mostHops = 8000, 8
	if e := hop.Explanation; e != nil {
		e.NextEvicted, e.Downstreams = nil, nil
		e.NextHops, e.Upstreams = e.NextHops[:min(len(e.NextHops), mostHops)], e.Upstreams[:min(len(e.Upstreams), mostHops)]
	}
	plain, _ := json.Marshal(hop) // values are finite
	if e := hop.Explanation; len(plain) > room && e != nil {
		hop.Explanation = &inspect.Explanation{Router: e.Router, Route: e.Route, Scheme: e.Scheme, Cached: e.Cached, Reason: e.Reason, Why: e.Why}
		plain, _ = json.Marshal(hop)
	}
	return plain
}

var localhost, localhop = ndn.MustParseName("/localhost"), ndn.MustParseName("/localhop")

// IsLocal reports whether a name stays on its host or link, where another router has no business to look.
func IsLocal(name ndn.Name) bool { return name.HasPrefix(localhost) || name.HasPrefix(localhop) }
