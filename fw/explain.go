package fw

import (
	"cmp"
	"strings"

	"forwarderd/cs/scheme"
	"forwarderd/internal/inspect"
	"forwarderd/ndn"
	"forwarderd/table"
)

// Explainer works out what an Interest would meet, and changes nothing that forwarding
// or a scheme could notice. It is shown every shard in turn, until Ready.
type Explainer struct {
	inspect.Explanation
	interest ndn.Interest
	// anyAge is the Interest without MustBeFresh.
	anyAge ndn.Interest

	stale       *inspect.Packet
	neverFresh  bool
	longerNames bool
	// reason is what the name's own shard can tell of a miss.
	reason inspect.Reason
	// added has each store's count when it was last prepared.
	added map[int]int
}

// NewExplainer fails for a name that no Interest can have.
func NewExplainer(q inspect.Query) (*Explainer, error) {
	x := &Explainer{Explanation: inspect.Explanation{Query: q, NextHops: []inspect.NextHop{}}, added: map[int]int{}}
	spec := ndn.InterestSpec{Name: q.Name, CanBePrefix: q.CanBePrefix}
	if q.Name.At(-1).Type == ndn.ParametersDigest {
		spec.Name, spec.Parameters = q.Name.Prefix(-1), []byte{} // what those were cannot be known
	}
	anyAge := spec.Encode()
	spec.MustBeFresh = q.MustBeFresh
	return x, cmp.Or(x.interest.Parse(spec.Encode()), x.anyAge.Parse(anyAge))
}

// Prepare takes a short step of the work that Visit would otherwise do at once, and
// reports whether that is all of it.
func (x *Explainer) Prepare(s *Shard) (ready bool) {
	if !x.CanBePrefix {
		return true
	}
	added := s.store.Added()
	since := added - cmp.Or(x.added[s.index], added)
	x.added[s.index] = added
	return s.store.Prepare(x.Name, s.router.options.Key.Hash(x.Name), since)
}

// Visit adds what one shard knows.
func (x *Explainer) Visit(s *Shard) {
	name, _ := x.interest.DataName()
	subject, owned := s.SubjectOf(name)
	x.findPacket(s, subject.Key)
	x.longerNames = x.longerNames || !x.CanBePrefix && s.store.MayHold(s.index, subject.Key)
	if owned {
		x.explainRoute(s)
		x.explainPending(s)
		s.store.Explain(&subject, &x.Explanation)
		x.reason = x.likelyReason(s, &subject)
	}
}

func (x *Explainer) findPacket(s *Shard, hash uint64) {
	if id := s.store.Find(s.now, &x.interest, hash); id != 0 {
		if x.Packet == nil || s.store.Name(id).Compare(x.Packet.Name) < 0 {
			x.Cached, x.Packet = true, s.store.Describe(id)
		}
	} else if id := s.store.Find(s.now, &x.anyAge, hash); id != 0 {
		var data ndn.Data
		x.stale, x.neverFresh = s.store.Describe(id), data.Parse(s.store.Wire(id)) == nil && data.Freshness() == 0
	}
}

func (x *Explainer) explainRoute(s *Shard) {
	prefix, hops := s.router.FIB.Lookup(x.Name)
	if len(hops) > 0 {
		x.Route = new(prefix.Clone())
	}
	for _, hop := range hops {
		x.NextHops = append(x.NextHops, inspect.NextHop{Face: hop.Face, Cost: hop.Cost})
	}
	instance, _ := s.strategies.Longest(x.Name)
	x.Strategy = strings.TrimPrefix(instance.name.String(), "/localhost/nfd/strategy/")
}

func (x *Explainer) explainPending(s *Shard) {
	for _, e := range s.pit.AppendNamed(nil, x.Name, s.router.options.Key.Hash(x.Name)) {
		if e.Lingering || s.pit.Expired(e, s.now) {
			continue
		}
		x.Pending = true
		for _, in := range e.In {
			x.Downstreams = append(x.Downstreams, in.Face)
		}
		for _, out := range e.Out {
			upstream := inspect.Upstream{Face: out.Face, WaitedMs: (s.now - out.SentAt).Milliseconds()}
			if out.Nack != 0 {
				upstream.Nack = out.Nack.String()
			}
			x.Upstreams = append(x.Upstreams, upstream)
		}
	}
}

func (x *Explainer) likelyReason(s *Shard, subject *scheme.Subject) inspect.Reason {
	switch last := s.store.History.Of(subject.Key); {
	case scopeOf(x.Name).managed():
		return inspect.Managed
	case s.store.NoServe:
		return inspect.ServingOff
	case s.store.Closed() != 0:
		return s.store.Closed()
	case x.Scheme == "none":
		return inspect.SchemeNone
	case len(x.Upstreams) > 0:
		return inspect.Awaited
	case last != 0:
		return last
	case x.Route == nil:
		return inspect.NoRoute
	case s.store.Full():
		return inspect.Forgotten
	}
	return inspect.NeverAsked
}

// Result returns the explanation, without the router's name or the state of its faces.
func (x *Explainer) Result() *inspect.Explanation {
	unknown := x.reason == inspect.NoRoute || x.reason == inspect.Forgotten || x.reason == inspect.NeverAsked
	switch {
	case x.Cached:
		x.Tier, x.Neighbor = "memory", nil
	case x.stale != nil && x.neverFresh:
		x.Packet = x.stale
		x.SetReason(inspect.NeverFresh)
	case x.stale != nil:
		x.Packet = x.stale
		x.SetReason(inspect.Stale)
	case x.longerNames && unknown:
		x.SetReason(inspect.LongerNames)
	default:
		x.SetReason(x.reason)
	}
	if _, digest := x.interest.DataName(); x.CanBePrefix || digest != nil {
		x.Neighbor = nil // these are never redirected
	}
	return &x.Explanation
}

// reasonFor says why an entry ends with no Data.
func reasonFor(e *table.Entry) inspect.Reason {
	if len(e.Out) == 0 {
		return inspect.NoRoute
	}
	for i := range e.Out {
		if e.Out[i].Nack == 0 {
			return inspect.Unanswered
		}
	}
	return inspect.Nacked
}
