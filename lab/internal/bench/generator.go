package bench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"forwarderd/internal/client/app"
	"forwarderd/internal/client/traffic"
	"forwarderd/lab/internal/experiment"
	"forwarderd/ndn"
)

var prefix = ndn.MustParseName("/bench")

// Load is what is asked of a forwarder.
type Load struct {
	// Hot, unless 0, is how many names are asked for in turn. Otherwise each name is new.
	Hot    int
	Window int
	// Zipf draws the names from zipfNames by popularity. Scattered numbers them in no order.
	Zipf, Scattered bool
	// Offload has the generator use UDP's GSO and GRO.
	Offload bool
	// Mixed has payloads from 100 to 8000 bytes in place of 1024.
	Mixed, LongNames bool
	// Consumers, unless 0, is how many faces ask.
	Consumers int
	// Routes, unless 0, is how many prefixes the names are spread over.
	Routes int
	// CachePackets, unless 0, replaces the usual 65,535.
	CachePackets int
	// CacheBytes, unless 0, bounds the cache in bytes instead, and has it filled with each of shiftingSizes in turn.
	CacheBytes int64
	// Managed adds route changes, listings and scrapes.
	Managed bool
	// Listed adds a page of the cache's names, and Captured a capture that matches nothing.
	Listed, Captured bool
	// Files has the names be the segments of files, in order. Disk gives the router a disk tier.
	Files, Disk bool
	// payload, unless 0, replaces the usual size.
	payload int
	// Ethernet uses veth pairs, and Unix the applications' socket, with 8000-byte payloads.
	Ethernet, Unix bool
}

func routeOf(n int) ndn.Name { return prefix.Append(ndn.Text(fmt.Sprint(1e7 + n))) }

var longPart = ndn.MustParseName(strings.Repeat("/sixteen-letters.", 12))

const firstContent = 1e9

// appendName makes names of one length, which GSO needs.
func (l *Load) appendName(name ndn.Name, serial uint64) ndn.Name {
	if l.Hot > 0 {
		serial %= uint64(l.Hot)
	}
	if l.Files {
		return appendSegment(append(name, prefix...), serial)
	}
	scattered := serial * 0x9e3779b97f4a7c15 >> 32
	name = append(name, prefix...)
	if l.Routes > 0 {
		name = strconv.AppendUint(append(name, byte(ndn.Generic), 8), 1e7+scattered%uint64(l.Routes), 10)
	}
	if l.LongNames {
		name = append(name, longPart...)
	}
	size := cmp.Or(l.payload, 1024)
	if l.Mixed {
		size = int(100 * math.Pow(80, float64(scattered)/(1<<32)))
	} else if l.Unix {
		size = 8000
	}
	if l.Scattered {
		const prime = 899_999_963
		serial = serial % prime * 556_230_589 % prime
	}
	return traffic.AppendName(name, nil, firstContent+serial, size)
}

// tally is what came of a turn.
type tally struct {
	answered, lost uint64
	// produced counts the Interests that reached the producer.
	produced uint64
	// roundTrips has each exchange's time, if the window is 1.
	roundTrips []float64
	// longestPause is the longest wait for any packet.
	longestPause time.Duration
}

// generator plays consumers and producer. A turn ends after so many exchanges, or at a time.
type generator interface {
	turn(ctx context.Context, exchanges uint64, until time.Time) (tally, error)
}

// responder answers Interests as a producer does.
type responder struct {
	frame ndn.Frame
	data  []byte
}

// parse returns the packet of a frame, which may be padded, or nil.
func (r *responder) parse(wire []byte) []byte {
	if size, _ := ndn.FrameSize(wire); r.frame.Parse(wire[:size]) != nil || r.frame.Nack != 0 {
		return nil
	}
	return r.frame.Fragment
}

func (r *responder) answer(on *pipe, wire []byte) {
	name := experiment.NameOf(r.parse(wire))
	content, size, ok := traffic.ParseName(name)
	if !ok {
		content, ok = name.At(-1).Number(ndn.Segment)
		size = segmentSize
	}
	if ok {
		r.data = traffic.AppendData(r.data[:0], name, content, size)
		on.queue((&ndn.Frame{Fragment: r.data, PitToken: r.frame.PitToken}).Append(on.next()))
	}
}

// datagrams is a generator on one thread.
type datagrams struct {
	*Load
	consumers []*pipe
	producer  *pipe
	serial    uint64
	name      ndn.Name
	popular   popularNames
	scratch
	responder
}

func (g *datagrams) nextContent() uint64 {
	if g.Zipf {
		return g.popular.draw()
	}
	return g.serial
}

func (g *datagrams) turn(ctx context.Context, exchanges uint64, until time.Time) (t tally, _ error) {
	poller, waiting, last := pollerOf(append(g.consumers, g.producer)...), 0, g.serial+exchanges
	count := func(wire []byte) {
		if packet := g.parse(wire); len(packet) > 0 && packet[0] == ndn.TypeData && waiting > 0 {
			waiting, t.answered = waiting-1, t.answered+1
			g.popular.answered(packet)
		}
	}
	for askedAt := time.Now(); ctx.Err() == nil; {
		now := time.Now()
		if g.Window == 1 && waiting == 0 && t.answered > 0 {
			t.roundTrips, askedAt = append(t.roundTrips, float64(now.Sub(askedAt).Nanoseconds())/1e3), now
		}
		for ; waiting < g.Window && g.serial < last && now.Before(until); g.serial, waiting = g.serial+1, waiting+1 {
			g.name = g.appendName(g.name[:0], g.nextContent())
			from := g.consumers[g.serial%uint64(len(g.consumers))]
			from.queue(traffic.AppendInterest(from.next(), g.name, uint32(g.serial), traffic.Lifetime))
		}
		if waiting == 0 {
			return t, nil
		}
		for _, consumer := range g.consumers {
			consumer.flush(&g.scratch)
		}
		patienceMs := 200
		if t.answered == 0 {
			patienceMs = 5000 // since giving up then ends the run
		}
		ready := poller.wait(patienceMs)
		if !ready {
			clear(g.popular.pending)
			t.lost, waiting = t.lost+uint64(waiting), 0
			if t.answered == 0 {
				return t, errors.New("nothing is answered")
			}
		}
		t.longestPause = max(t.longestPause, time.Since(now))
		if poller[len(g.consumers)].Revents != 0 {
			g.producer.receive(&g.scratch, func(wire []byte) {
				t.produced++
				g.answer(g.producer, wire)
			})
			g.producer.flush(&g.scratch)
		}
		for i, consumer := range g.consumers {
			if poller[i].Revents != 0 {
				consumer.receive(&g.scratch, count)
			}
		}
	}
	return t, ctx.Err()
}

// application is a generator on the Unix socket. Its producer runs by itself.
type application struct {
	*Load
	conn   *app.Conn
	serial uint64
}

func (a *application) turn(_ context.Context, exchanges uint64, until time.Time) (tally, error) {
	last := a.serial + exchanges
	c := traffic.Consumer{Window: a.Window, Lifetime: traffic.Lifetime, Impatient: true, Next: func() (traffic.Wish, bool) {
		a.serial++
		return traffic.Wish{Name: a.appendName(nil, a.serial)}, a.serial <= last && time.Now().Before(until)
	}}
	err := c.Run(a.conn, time.Now())
	return tally{answered: c.Answered, lost: c.Requests - c.Answered}, err
}
