// Package coop_test runs whole domains in virtual time: shards, agents and the links between them.
package coop_test

import (
	"bytes"
	"cmp"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"forwarderd/cs"
	"forwarderd/fw"
	"forwarderd/internal/coop/agent"
	"forwarderd/internal/coop/domain"
	"forwarderd/internal/delay"
	"forwarderd/internal/testkit"
	"forwarderd/ndn"
	"forwarderd/table"
	"forwarderd/ulcheader"
)

const (
	theKey = "the key of this domain"
	ms     = time.Millisecond
)

type event struct {
	at  time.Duration
	run func()
}

type network struct {
	t      testkit.Failer
	now    time.Duration
	random *rand.Rand
	events []event
	// loss is the share of frames that every link loses.
	loss    float64
	routers []*router
	log     strings.Builder
}

func newNetwork(t testkit.Failer, seed uint64) *network {
	return &network{t: t, random: rand.New(rand.NewPCG(seed, 1))}
}

func (n *network) after(d time.Duration, run func()) {
	at, _ := slices.BinarySearchFunc(n.events, n.now+d+1, func(e event, at time.Duration) int { return cmp.Compare(e.at, at) })
	n.events = slices.Insert(n.events, at, event{n.now + d, run})
}

func (n *network) wait(d time.Duration) {
	for end := n.now + d; ; {
		next := end + 1
		if len(n.events) > 0 {
			next = min(next, n.events[0].at)
		}
		for _, r := range n.routers {
			next = min(next, max(r.wakeAt, n.now))
		}
		n.now = min(next, end)
		switch {
		case next > end:
			return
		case len(n.events) > 0 && n.events[0].at <= n.now:
			e := n.events[0]
			n.events = n.events[1:]
			e.run()
		default:
			for _, r := range n.routers {
				if r.wakeAt <= n.now {
					r.advance()
				}
			}
		}
	}
}

// port is one end of a link.
type port struct {
	owner *router
	far   *port
	face  *table.Face
	delay time.Duration
	// prefixes are routed to it.
	prefixes      []string
	cut, onDemand bool
	// sent has every frame that has left by it.
	sent [][]byte
}

type router struct {
	*network
	// config has no key for a router that is in no domain.
	config   domain.Config
	caching  cs.Setting
	capacity int64
	shards   int
	// dropsHints makes it behave as NFD does.
	dropsHints bool
	ports      []*port
	// produce, unless nil, answers the Interests under /p.
	produce func(name ndn.Name) []byte
	onData  func(*ndn.Data)

	// These are nil while it is off.
	engine        []*fw.Shard
	domain        *domain.Domain
	agent         *agent.Agent
	app, producer *table.Face
	wakeAt        time.Duration
}

var agentFace = table.Face{ID: table.AgentFace, Local: true, LocalFields: true, Privileged: true}

// add makes a router that is off, and has a key and nothing else.
func (n *network) add(name, schemeName string) *router {
	r := &router{
		network: n, caching: cs.Setting{Scheme: schemeName}, capacity: 100, shards: 1 + len(n.routers)%3, wakeAt: table.Never,
		config: domain.Config{Name: ndn.MustParseName(name), Key: []byte(theKey), KeyOverlap: time.Hour, Discover: true},
	}
	n.routers = append(n.routers, r)
	return r
}

// addNFD makes a router that has no key, caches everything and knows no hints.
func (n *network) addNFD(name string) *router {
	r := n.add(name, "lce")
	r.config.Key, r.dropsHints = nil, true
	return r
}

// join links two routers that are off. The first routes some prefixes to the second.
func join(a, b *router, delay time.Duration, prefixes ...string) *port {
	near, far := &port{owner: a, delay: delay, prefixes: prefixes}, &port{owner: b, delay: delay}
	near.far, far.far = far, near
	a.ports, b.ports = append(a.ports, near), append(b.ports, far)
	return near
}

func (n *network) start() {
	for _, r := range n.routers {
		r.start()
	}
}

func (r *router) stop() { r.engine, r.agent, r.domain, r.wakeAt = nil, nil, nil, table.Never }

func (r *router) start() {
	random := rand.New(rand.NewPCG(r.random.Uint64(), 2))
	caching, err := cs.Resolve([]cs.Setting{r.caching})
	testkit.Check(r.t, err)
	if r.config.Key != nil {
		r.domain = domain.New(r.config, random.Uint64())
	}
	tables := fw.NewRouter(fw.Options{Shards: r.shards, Key: table.HashKey(random.Uint64()), Capacity: cs.Usage{Packets: r.capacity, Bytes: 1e9}, Domain: r.domain})
	r.connect(tables)
	r.engine = nil
	for i := range r.shards {
		r.engine = append(r.engine, fw.NewShard(tables, i, fw.Choices{Strategies: fw.DefaultStrategies(), Caching: caching}, random, r))
	}
	if r.domain != nil {
		r.agent = agent.New(r.domain, tables, r, random, slog.New(slog.NewTextHandler(&r.log, nil)))
		r.agent.Configure(caching)
	}
	r.wakeAt = r.now + time.Duration(random.Int64N(int64(time.Second)))
}

func (r *router) connect(tables *fw.Router) {
	tables.Faces.Put(&agentFace)
	put := func(f table.Face, prefixes ...string) *table.Face {
		f.ID = tables.Faces.NewID()
		tables.Faces.Put(&f)
		for _, prefix := range prefixes {
			tables.FIB.Set(ndn.MustParseName(prefix), []table.NextHop{{Face: f.ID}})
		}
		return &f
	}
	for _, p := range r.ports {
		f := table.Face{Link: ulcheader.Link{Cost: ulcheader.CostOf(p.delay.Seconds() * 1000), Hops: ulcheader.Hops(1 + p.delay/(10*ms))}, OnDemand: p.onDemand, Transport: p}
		if r.domain != nil && r.config.Discover {
			f.Link.Cost, f.Meter = ulcheader.CostUnit, &delay.Meter{}
		}
		p.face = put(f, p.prefixes...)
	}
	r.app = put(table.Face{Local: true})
	if r.produce != nil {
		r.producer = put(table.Face{Local: true}, "/p")
	}
}

func (r *router) advance() {
	r.EachShard(func(*fw.Shard) {})
	if r.agent != nil && r.now >= r.agent.NextDeadline() {
		r.agent.Advance(r.now)
	}
	r.setTimer()
}

func (r *router) setTimer() {
	r.wakeAt = table.Never
	for _, shard := range r.engine {
		r.wakeAt = min(r.wakeAt, shard.NextDeadline())
	}
	if r.agent != nil {
		r.wakeAt = min(r.wakeAt, r.agent.NextDeadline())
	}
}

// soon does something after a delay, unless the router is off by then.
func (r *router) soon(d time.Duration, run func()) {
	r.after(d, func() {
		if r.engine != nil {
			r.EachShard(func(*fw.Shard) {})
			run()
			r.setTimer()
		}
	})
}

func (r *router) receive(from *table.Face, wire []byte) {
	var frame ndn.Frame
	var m fw.Message
	testkit.Check(r.t, frame.Parse(wire))
	if r.dropsHints {
		frame.Hints = nil
	}
	testkit.Check(r.t, m.Parse(&frame))
	r.engine[r.random.IntN(r.shards)].Receive(from, &m)
}

func (r *router) Send(to *table.Face, frame *ndn.Frame) {
	wire, packet := frame.Append(nil), bytes.Clone(frame.Fragment)
	p, isLink := to.Transport.(*port)
	switch {
	case isLink:
		p.transmit(wire)
	case to == &agentFace:
		copied := ndn.Frame{Fragment: packet, Nack: frame.Nack, IncomingFaceID: frame.IncomingFaceID}
		r.soon(0, func() { r.agent.Receive(r.now, &copied) })
	case to == r.producer:
		r.soon(0, func() { r.receive(r.producer, r.produce(testkit.Interest(packet).Name())) })
	case frame.Nack == 0 && r.onData != nil:
		r.onData(testkit.Data(packet))
	}
}

func (p *port) transmit(wire []byte) {
	p.sent = append(p.sent, wire)
	testkit.Equal(p.owner.t, "a frame fits", len(wire) <= ndn.MaxFrameSize, true)
	lost := p.cut || p.far.cut || p.owner.random.Float64() < p.owner.loss
	if far := p.far; !lost {
		far.owner.soon(p.delay, func() { far.owner.receive(far.face, bytes.Clone(wire)) })
	}
}

func (r *router) Pass(shard int, m *fw.Message) bool {
	var copied fw.Message
	m.CopyTo(&copied, make([]byte, m.Size()))
	to := r.engine[shard]
	r.soon(0, func() {
		if slices.Contains(r.engine, to) {
			to.Handle(&copied)
		}
	})
	return true
}

func (*router) Report(fw.RouteNews) {}

func (r *router) Emit(frame ndn.Frame) {
	wire := frame.Append(nil)
	r.soon(0, func() { r.receive(&agentFace, wire) })
}

func (r *router) EachShard(visit func(*fw.Shard)) {
	for _, shard := range r.engine {
		shard.Advance(r.now)
		visit(shard)
	}
}

func (r *router) ask(uri string, mustBeFresh bool) {
	wire := ndn.InterestSpec{Name: ndn.MustParseName(uri), MustBeFresh: mustBeFresh, Nonce: r.random.Uint32()}.Encode()
	r.soon(0, func() { r.receive(r.app, wire) })
}

// get returns how long an answer takes.
func (r *router) get(uri string) time.Duration {
	r.t.Helper()
	start, took := r.now, time.Duration(-1)
	r.onData = func(d *ndn.Data) {
		if d.Name().String() == uri {
			took = r.now - start
		}
	}
	r.ask(uri, false)
	for took < 0 && r.now-start < ndn.DefaultLifetime {
		r.wait(10 * ms)
	}
	testkit.Equal(r.t, uri+" is answered", took >= 0, true)
	return took
}

func (r *router) stats() (sum fw.Stats) {
	r.EachShard(func(s *fw.Shard) { s.AddTo(&sum) })
	return sum
}

// neighbors lists those that answer, with their costs.
func (r *router) neighbors() string {
	var all []string
	for _, m := range r.domain.Members() {
		if m.Reach() == domain.Up {
			all = append(all, fmt.Sprint(m.Name, "=", m.Link.Cost))
		}
	}
	return strings.Join(all, " ")
}

// addOrigin makes a producer of packets of one size, and returns the count of its answers.
func (n *network) addOrigin(size int) (origin *router, fetched *int) {
	origin, fetched = n.addNFD("/origin"), new(0)
	origin.capacity = 0
	origin.produce = func(name ndn.Name) []byte {
		*fetched++
		return testkit.Sized(name.String(), size)
	}
	return origin, fetched
}
