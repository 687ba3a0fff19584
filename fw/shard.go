package fw

import (
	"math/rand/v2"
	"time"

	"forwarderd/cs"
	"forwarderd/cs/scheme"
	"forwarderd/internal/container/cacheline"
	"forwarderd/internal/coop/redirect"
	"forwarderd/internal/inspect"
	"forwarderd/internal/lookaside"
	"forwarderd/ndn"
	"forwarderd/table"
	"forwarderd/ulcheader"
)

// Output takes what a shard produces. Its arguments are valid only during a
// call, and it must not call back into the shard.
type Output interface {
	// Send transmits a whole frame, which it may change, on a face.
	Send(to *table.Face, frame *ndn.Frame)
	// Pass queues a copy of m for another shard's Handle. It reports false if
	// there is no room.
	Pass(shard int, m *Message) bool
	// Report tells whoever keeps the routes of something that a strategy has learnt.
	Report(RouteNews)
}

// RouteNews is what a face has shown of where it leads. One of its other fields is set.
type RouteNews struct {
	Face table.FaceID
	// Announcement is a prefix announcement, not yet validated.
	Announcement []byte
	// Unreachable is a name that the face has no route to.
	Unreachable ndn.Name
}

// Shard forwards and caches the names that hash to it. It is not safe for
// concurrent use.
//
// Its driver calls Advance before and after each batch of Receive and Handle
// calls, and by NextDeadline at the latest.
type Shard struct {
	router *Router
	index  int
	out    Output
	random *rand.Rand
	now    time.Duration
	rules  Rules

	pit        *table.PIT
	dead       *table.DeadNonces
	store      *cs.Store
	strategies *table.PrefixMap[*strategyInstance]
	newHops    newHopsWalk
	sweep      sweep
	parked     parkedSearches
	sources    sources
	// These are the sources. Each is nil if the router has none.
	disk      lookaside.Store
	redirects *redirect.Source
	taps      []*inspect.Tap
	aliases   aliases
	counters  Counters
	drops     [dropReasons]uint64

	// What follows is scratch space. It lives here because anything passed
	// through an interface would otherwise be allocated.
	call          strategyCall
	frame         ndn.Frame
	interestEvent scheme.Interest
	dataEvent     scheme.Data
	sendEvent     scheme.Send
	matches       []*table.Entry
	recipients    map[recipient]bool
	asked         []ulcheader.Hints
	hintField     []byte
	edited        [ndn.MaxFrameSize]byte
}

// NewShard returns shard number index of a router.
func NewShard(r *Router, index int, choices Choices, random *rand.Rand, out Output) *Shard {
	o := &r.options
	var peers scheme.Domain
	if o.Domain != nil {
		peers = o.Domain
	}
	s := &Shard{
		router: r, index: index, out: out, random: random,
		rules:      Rules{Regions: o.Regions, DefaultHopLimit: o.DefaultHopLimit, Unsolicited: o.Unsolicited},
		pit:        table.NewPIT(o.Key, r.pitLimits),
		dead:       table.NewDeadNonces(int(max(o.PITEntries, DefaultPITEntries)) / o.Shards),
		store:      cs.NewStore(r.Capacity, index, o.Key, random, choices.Caching, peers),
		strategies: r.strategies.choose(o.Key, choices.Strategies),
	}
	if o.Disk != nil {
		s.disk = o.Disk(index)
		s.sources.all = append(s.sources.all, s.disk)
	}
	if o.Domain != nil {
		s.redirects = redirect.New(o.Domain, r.FIB, random)
		s.sources.all = append(s.sources.all, s.redirects)
	}
	if o.KeepHistory {
		s.store.History = &inspect.History{}
	}
	s.matches, s.asked, s.hintField = cacheline.Slice[*table.Entry](), cacheline.Slice[ulcheader.Hints](), cacheline.Slice[byte]()
	s.call.Hops = cacheline.Slice[*table.Face]()
	s.call.shard, s.call.Actions, s.call.Rand, s.call.Key = s, &s.call, random, o.Key
	return s
}

// Advance sets the time, and does the work that is due.
func (s *Shard) Advance(now time.Duration) {
	s.now = now
	s.pit.Advance(now, s.abandon)
	s.pit.Timeouts(now, s.onTimeout)
	s.dead.Expire(now)
	s.store.Advance(now)
	s.offerNewHops()
	s.sweepSome()
	s.resumeSearches()
	if s.disk != nil {
		s.disk.Advance(now)
	}
	s.readSources()
}

// NextDeadline returns when Advance is next needed, which may be in the past,
// or table.Never. A change to the FIB, the faces or the capacity can bring it forward.
func (s *Shard) NextDeadline() time.Duration {
	if s.newHopsDue() || len(s.parked.messages) > 0 {
		return s.now
	}
	next := min(s.pit.NextExpiry(), s.store.NextDeadline(), s.nextSweep())
	if s.disk != nil {
		next = min(next, s.disk.NextDeadline())
	}
	return next
}

// Receive takes a packet that has arrived on a face. Any shard may receive any
// packet; it passes on those that it does not own.
func (s *Shard) Receive(from *table.Face, m *Message) {
	s.counters.In[m.kind]++
	s.admit(from, m)
	s.readSources()
}

func (s *Shard) admit(from *table.Face, m *Message) {
	m.from = from
	s.hashName(m)
	s.startPipeline(m)
}

func (s *Shard) hashName(m *Message) {
	if m.kind == Data {
		m.hash = s.router.options.Key.Hash(m.data.Name())
	} else {
		name, _ := m.interest.DataName()
		m.hash = s.router.options.Key.Hash(name)
	}
}

func (s *Shard) startPipeline(m *Message) {
	if m.from.Local {
		m.hints = ulcheader.Hints{}
	}
	switch m.kind {
	case Interest:
		s.receiveInterest(m)
	case Data:
		s.receiveData(m)
	case Nack:
		s.receiveNack(m)
	}
}

// Handle takes a message that another shard has passed.
func (s *Shard) Handle(m *Message) {
	s.takeStep(m)
	s.readSources()
}

func (s *Shard) takeStep(m *Message) {
	switch m.step {
	case stepInterest:
		s.onInterest(m)
	case stepSearch, stepConclude, stepServe:
		s.takeSearchStep(m)
	case stepNack:
		s.onNack(m)
	case stepMatch:
		s.match(m)
	case stepLend:
		s.lend(m)
	case stepDeliver:
		s.deliverAfterLoan(m)
	case stepDeclined:
		s.onDeclined(m)
	}
}

// continueAt has a shard, which may be this one, take the next step.
func (s *Shard) continueAt(shard int, next step, m *Message) {
	m.step = next
	if shard == s.index {
		s.takeStep(m)
		return
	}
	passed := s.out.Pass(shard, m)
	if !passed {
		s.discard(m, dropShardBusy)
	}
}

// Hits counts the Interests that the store has answered.
func (s *Shard) Hits() uint64 { return s.counters.Lookups.Hits }

// Store returns the shard's part of the Content Store.
func (s *Shard) Store() *cs.Store { return s.store }

// SubjectOf returns a name as schemes see it, and whether this shard owns it.
func (s *Shard) SubjectOf(name ndn.Name) (subject scheme.Subject, owned bool) {
	hash := s.router.options.Key.Hash(name)
	return scheme.Subject{Now: s.now, Name: name, Key: hash}, s.router.ownerOf(hash) == s.index
}

// Adopt offers the store a packet that no Interest asked for, with a scheme's
// Cost. The shard must own its name.
func (s *Shard) Adopt(data *ndn.Data, freshFor time.Duration, cost ulcheader.Cost) {
	offer := cs.Offer{Data: data, Hash: s.router.options.Key.Hash(data.Name()), Cost: cost, FreshUntil: s.now + freshFor}
	s.store.Insert(s.store.PartitionOf(data.Name()), &offer)
}

// Erase removes up to limit cached packets under a prefix. It returns their
// number and whether more remain.
func (s *Shard) Erase(prefix ndn.Name, limit int) (erased int, more bool) {
	return s.store.Erase(prefix, limit)
}

// startFrame makes s.frame anew, in place.
func (s *Shard) startFrame(packet, token []byte, endpoint uint8) {
	f := &s.frame
	*f = ndn.Frame{}
	f.Fragment, f.PitToken, f.Endpoint = packet, token, endpoint
}

// send fills in the fields that depend on the face, and sends s.frame.
func (s *Shard) send(kind Kind, to *table.Face, source table.FaceID, hints *ulcheader.Hints) {
	if len(s.taps) > 0 {
		s.recordDeparture(to, hints)
	}
	if to.ID.Reserved() {
		if source := s.sources.withFace(to.ID); source != nil {
			s.sendToSource(source, hints)
			return
		}
	}
	if to.LocalFields {
		s.frame.IncomingFaceID = uint64(source)
	}
	if hints.Present != 0 && !to.Local {
		s.hintField = hints.Append(s.hintField[:0])
		s.frame.Hints = s.hintField
	}
	s.counters.Out[kind]++
	s.out.Send(to, &s.frame)
}
