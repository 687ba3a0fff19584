package discovery

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"forwarderd/internal/coop/domain"
	"forwarderd/ndn"
	"forwarderd/table"
)

const (
	// Hellos start a tick apart, and the pause doubles while nothing is news.
	longestPause       = 20 * time.Second
	longestSilentPause = 16 * time.Second
	helloPatience      = time.Second
	allowedMisses      = 4
)

// link is a face on which a holder of the key may listen.
type link struct {
	face table.FaceID
	// neighbor is the zero value until it has answered a hello. Anyone can replay a hello, but not its answer.
	neighbor identity
	key      *domain.Key
	// told is the database's serial up to which the neighbor has the records.
	told uint64

	// pending is the name of the hello that awaits its answer, and telling the serial that it reaches.
	pending ndn.Name
	telling uint64
	sentAt  time.Duration
	// due is when that hello is given up, or else when the next is to go.
	due, pause time.Duration
	misses     int
}

func (l *link) up() bool { return l.neighbor != identity{} }

func (l *link) sendHelloSoon() {
	if l.pending == nil {
		l.due = min(l.due, l.sentAt+tickPeriod)
	}
}

func (p *Protocol) sendHellos() {
	var unanswered []*link
	for _, l := range p.links {
		switch {
		case l.pending != nil:
		case l.up() && (p.now >= l.due || l.told < p.database.serial):
			p.sendHello(l)
		case p.now >= l.due && p.firstHelloCredits > 0:
			unanswered = append(unanswered, l)
		}
	}
	// Those that have waited longest go first, so that each gets its turn.
	slices.SortStableFunc(unanswered, func(a, b *link) int { return cmp.Compare(a.sentAt, b.sentAt) })
	for _, l := range unanswered[:min(len(unanswered), p.firstHelloCredits)] {
		p.firstHelloCredits--
		p.sendHello(l)
	}
}

func (p *Protocol) sendHello(l *link) {
	hello := message{identity: p.identity()}
	if l.up() {
		hello.records, l.telling = p.database.since(l.told, l.neighbor)
		if len(hello.records) == 0 && p.now < l.due {
			l.told = l.telling // it was the source of all the news
			return
		}
	}
	if keys := p.domain.Keys(); l.key != keys.Previous {
		l.key = keys.Current
	}
	name, wire := p.box.Ask(l.key, helloPrefix, hello.encode())
	l.pending, l.sentAt, l.due = name, p.now, p.now+l.patience()
	p.router.Emit(wire, l.face)
}

// patience grows with the misses, for a link whose round trip is over a second.
func (l *link) patience() time.Duration { return helloPatience << min(l.misses/2, 1) }

func (p *Protocol) identity() identity { return identity{p.domain.Self().ID, p.run} }

func (p *Protocol) onSilence(l *link) {
	l.pending, l.key = nil, p.domain.Keys().Other(l.key)
	l.misses++
	if l.misses < allowedMisses {
		return
	}
	if l.up() {
		l.neighbor, l.pause = identity{}, 0
		p.searchSoon()
	}
	l.pause = min(max(2*l.pause, tickPeriod), longestSilentPause)
	l.due = l.sentAt + l.pause
}

func (p *Protocol) onHello(face table.FaceID, interest *ndn.Interest) {
	hello, key, err := p.open(helloPrefix, interest.Parameters())
	if err != nil {
		p.reject(err, face)
		return
	}
	if hello.identity == p.identity() || !leadsToOneHost(p.router.Faces.Get(face)) {
		return
	}
	if hello.ID == p.domain.Self().ID {
		p.warnOfDuplicateName()
		return
	}
	p.router.Emit(p.box.Answer(key, interest.Name(), (&message{identity: p.identity()}).encode()), 0)
	l := p.addLink(face)
	if l.neighbor != hello.identity {
		l.misses = 0
		l.sendHelloSoon()
	}
	if l.pending == nil && (key == p.key || !l.up()) {
		l.key = key
	}
	for _, r := range hello.records {
		p.learn(r, hello.identity)
	}
}

var helloPrefix = domain.OnLink(domain.LinkChannel)

func (p *Protocol) open(name ndn.Name, sealed []byte) (*message, *domain.Key, error) {
	plain, key, err := p.box.Open(p.domain.Keys(), name, sealed)
	if err != nil {
		return nil, nil, err
	}
	m, err := decode(plain)
	return m, key, err
}

func (p *Protocol) reject(err error, face table.FaceID) {
	if errors.Is(err, domain.BadSignature) {
		p.domain.Reject(domain.BadSignature)
		p.warn("a router on this link has another key", "face", face)
	} else {
		p.domain.Reject(domain.Malformed)
	}
}

func (p *Protocol) onAnswer(data *ndn.Data) {
	for _, l := range p.links {
		if l.pending != nil && l.pending.Equal(data.Name()) {
			p.takeAnswer(l, data)
			return
		}
	}
}

func (p *Protocol) takeAnswer(l *link, data *ndn.Data) {
	answer, _, err := p.open(data.Name(), data.Content())
	if err != nil {
		return // an application that answers every name, perhaps
	}
	l.pending, l.misses = nil, 0
	l.pause = min(max(2*l.pause, tickPeriod), longestPause)
	if l.neighbor == answer.identity {
		l.told = l.telling
	} else {
		l.neighbor, l.told, l.pause = answer.identity, 0, tickPeriod
		p.database.forgetSource(l.neighbor)
		p.searchSoon()
	}
	if f := p.router.Faces.Get(l.face); f != nil && f.Meter != nil {
		expected := f.Meter.ObserveEcho(p.now, p.now-l.sentAt)
		if !expected {
			l.pause = tickPeriod
		}
	}
	l.due = l.sentAt + l.pause
}
