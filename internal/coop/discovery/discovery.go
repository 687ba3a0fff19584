// Package discovery finds the routers that hold a domain's key, and the ways to them.
//
// It is a small link-state protocol. A router sends a hello on each of its faces, and
// one that has the key answers it. Each router describes its answered links in a record,
// which hellos carry to all the others, and finds the cheapest paths among the records.
// docs/cooperation.md specifies the messages.
package discovery

import (
	"cmp"
	"log/slog"
	"math/rand/v2"
	"slices"
	"time"

	"forwarderd/internal/coop/domain"
	"forwarderd/ndn"
	"forwarderd/table"
)

const (
	// maxLinks keeps a record within a hello.
	maxLinks = 512
	// firstHellos bounds those sent in a second on faces that have not answered.
	firstHellos = 32
	tickPeriod  = time.Second
	// settleTime lets one search for paths serve a flood of records.
	settleTime = 200 * time.Millisecond
)

// Router is what discovery acts on.
type Router struct {
	Faces *table.Faces
	// Caches reports whether the router has room for any Data.
	Caches func() bool
	// Emit sends Data, or an Interest on a face.
	Emit func(packet []byte, to table.FaceID)
}

// Protocol is one router's part. It does no I/O, reads no clock, and is not safe for concurrent use.
type Protocol struct {
	domain *domain.Domain
	router Router
	log    *slog.Logger
	box    *domain.Box
	now    time.Duration
	// run tells this start of the router from the others.
	run uint32

	links    []*link // by rising face ID
	database database
	key      *domain.Key

	nextTick, nextSearch, nextWarning time.Duration
	firstHelloCredits                 int

	// sequence is that of the router's own record, which is not renewed before nextRecord.
	sequence   uint64
	nextRecord time.Duration
	// recordOutbid is true while others hold a newer record with the router's ID. outbids counts those.
	recordOutbid bool
	outbids      int
	outbidAt     time.Duration
}

// New returns a protocol that has found nobody.
func New(d *domain.Domain, router Router, random *rand.Rand, log *slog.Logger) *Protocol {
	return &Protocol{
		domain: d, router: router, log: log, box: domain.NewBox(random), run: random.Uint32() | 1,
		database: database{records: map[uint32]*stored{}}, key: d.Keys().Current, nextSearch: table.Never,
	}
}

// Advance does the work that is due. It reports whether it has told the domain of a change.
func (p *Protocol) Advance(now time.Duration) (changed bool) {
	p.now = now
	if now >= p.nextTick {
		p.nextTick, p.firstHelloCredits = now+tickPeriod, firstHellos
		p.followFaces()
		p.followKey()
		p.renewOwnRecord()
		p.database.forgetUnreachable(now)
	}
	for _, l := range p.links {
		if l.pending != nil && now >= l.due {
			p.onSilence(l)
		}
	}
	changed = now >= p.nextSearch
	if changed {
		p.nextSearch = table.Never
		p.publishRoutes()
	}
	p.sendHellos()
	return changed
}

// NextDeadline returns when Advance is next needed. Only a hello's timeout cannot wait for a tick.
func (p *Protocol) NextDeadline() time.Duration {
	next := min(p.nextTick, p.nextSearch)
	for _, l := range p.links {
		if l.pending != nil {
			next = min(next, l.due)
		}
	}
	return next
}

// Receive takes a packet of the link channel.
func (p *Protocol) Receive(now time.Duration, frame *ndn.Frame) {
	p.now = now
	var interest ndn.Interest
	var data ndn.Data
	switch {
	case data.Parse(frame.Fragment) == nil:
		p.onAnswer(&data)
	case interest.Parse(frame.Fragment) != nil:
	case frame.Nack == 0:
		p.onHello(table.FaceID(frame.IncomingFaceID), &interest)
	}
	p.sendHellos()
}

// Check has the link on a face tried at once, since a router behind it does not answer.
func (p *Protocol) Check(face table.FaceID) {
	if l := p.linkOn(face); l != nil {
		l.sendHelloSoon()
	}
}

func (p *Protocol) findLink(face table.FaceID) (at int, found bool) {
	return slices.BinarySearchFunc(p.links, face, func(l *link, face table.FaceID) int { return cmp.Compare(l.face, face) })
}

func (p *Protocol) linkOn(face table.FaceID) *link {
	if at, found := p.findLink(face); found {
		return p.links[at]
	}
	return nil
}

func (p *Protocol) addLink(face table.FaceID) *link {
	at, found := p.findLink(face)
	if !found {
		p.links = slices.Insert(p.links, at, &link{face: face, key: p.key, sentAt: -tickPeriod, due: p.now})
	}
	return p.links[at]
}

func leadsToOneHost(f *table.Face) bool {
	return f != nil && !f.ID.Reserved() && !f.Local && f.LinkType == table.PointToPoint && !f.Down
}

// followFaces leaves it to the other end to speak first on the faces that it has made,
// since most of those lead to consumers.
func (p *Protocol) followFaces() {
	p.links = slices.DeleteFunc(p.links, func(l *link) bool {
		f := p.router.Faces.Get(l.face)
		gone := !leadsToOneHost(f) || f.OnDemand && l.misses >= allowedMisses
		if gone && l.up() {
			p.searchSoon()
		}
		return gone
	})
	for f := range p.router.Faces.All() {
		if leadsToOneHost(f) && !f.OnDemand {
			p.addLink(f.ID)
		}
	}
}

// followKey tries a new key on every link.
func (p *Protocol) followKey() {
	if current := p.domain.Keys().Current; current != p.key {
		p.key = current
		for _, l := range p.links {
			l.key = current
			l.sendHelloSoon()
		}
	}
}

func (p *Protocol) searchSoon() { p.nextSearch = min(p.nextSearch, p.now+settleTime) }

// warn logs a fault that may last, at most once a minute.
func (p *Protocol) warn(message string, args ...any) {
	if p.now >= p.nextWarning {
		p.nextWarning = p.now + time.Minute
		p.log.Warn(message, args...)
	}
}

func (p *Protocol) warnOfDuplicateName() {
	p.warn("another router of the domain has this router's name, or one with the same hash; give each its own with the key `name`", "name", p.domain.Self().Name)
}
