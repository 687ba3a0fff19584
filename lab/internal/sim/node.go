package sim

import (
	"log/slog"
	"math/rand/v2"
	"time"

	"forwarderd/cs"
	"forwarderd/fw"
	"forwarderd/internal/client/traffic"
	"forwarderd/internal/coop/agent"
	"forwarderd/internal/coop/domain"
	"forwarderd/internal/delay"
	"forwarderd/internal/disk"
	"forwarderd/lab/internal/experiment"
	"forwarderd/lab/internal/network"
	"forwarderd/ndn"
	"forwarderd/table"
	"forwarderd/ulcheader"
)

// port is the far end of one of a node's faces.
type port struct {
	*network.Face
	peer *node
	// arrival is the face on which the peer receives.
	arrival *table.Face
	cost    float64
	hops    uint64
}

// node is a router, a host, or a host with a router of its own.
type node struct {
	*network.Node
	sim   *simulation
	index int
	faces []table.Face
	// inside joins a host to its own router: the router receives on it, and the
	// host on hostFace. Likewise agentFace and agentInbox.
	inside table.Face

	shard  *fw.Shard // nil for a stub, and while it is switched off
	agent  *agent.Agent
	disk   *diskTier
	folder disk.MemoryFolder
	wakeAt time.Duration
	// checkedAt is when the shard was last advanced.
	checkedAt time.Duration
	hits      uint64
}

var (
	hostFace, agentInbox table.Face
	agentFace            = table.Face{ID: table.AgentFace, Local: true, LocalFields: true, Privileged: true}
	domainKey            = []byte("the key of every simulated domain")
)

const firstFace = 256

func (n *node) init(s *simulation, index int) {
	n.Node, n.sim, n.index, n.faces = &s.Nodes[index], s, index, make([]table.Face, len(s.Nodes[index].Faces))
}

func (n *node) hasRouter() bool { return !n.Stub && n.Forwards() }

// boot starts the node's router with empty tables.
func (n *node) boot() error {
	s := n.sim
	for i := range n.Faces {
		f := &n.Faces[i]
		peer := &s.nodes[f.To]
		n.faces[i] = table.Face{ID: table.FaceID(firstFace + i), Link: f.Link, Transport: &port{f, peer, &peer.faces[f.Back], f.Link.Cost.Units(), uint64(len(f.Path))}}
		if s.Discovers {
			n.faces[i].Link, n.faces[i].Meter = ulcheader.Link{Cost: ulcheader.CostUnit, Hops: 1}, &delay.Meter{}
		}
	}
	if !n.hasRouter() {
		return nil
	}
	caching, err := cs.Resolve([]cs.Setting{n.Caching})
	if err != nil {
		return err
	}
	if s.future != nil && n.Cache {
		caching[0].Evict = s.future.policy()
	}
	random := rand.New(rand.NewPCG(s.random.Uint64(), uint64(n.index)))
	options := fw.Options{Shards: 1, Key: table.HashKey(random.Uint64()), Capacity: s.miniature.capacity(n.Capacity)}
	if n.InDomain {
		options.Domain = domain.New(domain.Config{Name: n.Name, Key: domainKey, Peers: n.Peers, Discover: s.Discovers}, random.Uint64())
	}
	if s.DiskBytes > 0 && n.Cache {
		options.Disk = n.mountDisk(random)
	}
	router := fw.NewRouter(options)
	if n.InDomain {
		n.agent = agent.New(options.Domain, router, n, random, slog.New(slog.DiscardHandler))
		n.agent.Configure(caching)
	}
	n.connect(router)
	n.shard = fw.NewShard(router, 0, fw.Choices{Strategies: fw.DefaultStrategies(), Caching: caching}, random, n)
	// Routers' timers are out of step, as real ones are.
	n.wakeAt, n.checkedAt = table.Never, -1
	n.wakeBy(s.now + time.Duration(random.Int64N(int64(time.Second))))
	return nil
}

func (n *node) connect(router *fw.Router) {
	router.Faces.Put(&agentFace)
	for i := range n.faces {
		n.faces[i].ID = router.Faces.NewID()
		router.Faces.Put(&n.faces[i])
	}
	n.inside = table.Face{ID: router.Faces.NewID(), Local: true}
	router.Faces.Put(&n.inside)
	for _, route := range n.Routes {
		router.FIB.Set(route.Prefix, []table.NextHop{{Face: n.faces[route.Face].ID}})
	}
	for number, producer := range n.sim.Producers {
		if producer == n.index {
			router.FIB.Set(n.sim.prefixes[number], []table.NextHop{{Face: n.inside.ID}})
		}
	}
}

func (n *node) switchOff() {
	n.shard, n.agent, n.disk, n.wakeAt = nil, nil, nil, table.Never
	n.wakeBy(n.sim.now + experiment.Downtime)
}

func (n *node) wakeBy(deadline time.Duration) {
	if s := n.sim; deadline < n.wakeAt {
		n.wakeAt = max(deadline, s.now)
		s.timers.push(s.newEvent(n.wakeAt, n, nil))
	}
}

func (n *node) wake() {
	now := n.sim.now
	if now != n.wakeAt {
		return // an earlier timer has replaced this one
	}
	if n.shard == nil {
		_ = n.boot() // its settings have passed once
		return
	}
	n.wakeAt, n.checkedAt = table.Never, now
	n.shard.Advance(now)
	if n.agent != nil {
		n.agent.Advance(now)
	}
	if n.disk != nil {
		n.disk.driver.Advance(now)
	}
	n.setTimer()
}

func (n *node) setTimer() {
	n.wakeBy(n.shard.NextDeadline())
	if n.agent != nil {
		n.wakeBy(n.agent.NextDeadline())
	}
	if n.disk != nil {
		n.wakeBy(n.disk.driver.NextDeadline())
	}
}

func (n *node) arrive(face *table.Face, wire []byte) {
	s := n.sim
	if s.frame.Parse(wire) != nil {
		panic("a router has sent a malformed frame")
	}
	if n.Stub || face == &hostFace {
		s.hostReceive(n, &s.frame)
		return
	}
	if n.shard == nil {
		return
	}
	if n.checkedAt != s.now {
		n.checkedAt = s.now
		cause := s.cause
		s.cause = 0
		n.shard.Advance(s.now)
		s.cause = cause
	}
	if face == &agentInbox {
		n.agent.Receive(s.now, &s.frame)
		n.setTimer()
		return
	}
	if s.message.Parse(&s.frame) != nil {
		panic("a router has sent a malformed packet")
	}
	if s.cause == 0 {
		s.cause = s.requestOf(&s.frame)
	}
	before := n.shard.Hits()
	n.shard.Receive(face, &s.message)
	switch {
	case n.shard.Hits() == before:
	case experiment.IsEnvelope(s.frame.Fragment):
		s.noteHit(n, redirectedHit)
	default:
		s.noteHit(n, hit)
	}
	// Only the timers of a domain or a disk can be due before a request's lifetime is over.
	if n.agent != nil || n.disk != nil || n.wakeAt > s.now+lifetime {
		n.setTimer()
	}
}

func (n *node) stats() *fw.Stats {
	stats := &fw.Stats{}
	n.shard.AddTo(stats)
	return stats
}

// Send implements fw.Output.
func (n *node) Send(to *table.Face, frame *ndn.Frame) {
	switch p, isLink := to.Transport.(*port); {
	case isLink:
		n.transmit(p, frame)
	case to == &agentFace:
		n.sim.deliver(0, n, &agentInbox, frame)
	default:
		n.sim.deliver(0, n, &hostFace, frame)
	}
}

// Pass implements fw.Output. There is no other shard.
func (*node) Pass(int, *fw.Message) bool { return false }

// Report implements fw.Output. Routes are fixed.
func (*node) Report(fw.RouteNews) {}

// Emit implements agent.Router.
func (n *node) Emit(frame ndn.Frame) { n.sim.deliver(0, n, &agentFace, &frame) }

// EachShard implements agent.Router.
func (n *node) EachShard(visit func(*fw.Shard)) { visit(n.shard) }

// fromHost sends a host's packet to the network.
func (n *node) fromHost(packet []byte) {
	if frame := (ndn.Frame{Fragment: packet}); n.Stub {
		n.transmit(n.faces[0].Transport.(*port), &frame)
	} else {
		n.sim.deliver(0, n, &n.inside, &frame)
	}
}

func (n *node) transmit(p *port, frame *ndn.Frame) {
	s := n.sim
	if s.measuring {
		s.account(p, frame)
	}
	if p.Loss == 0 || s.random.Float64() >= p.Loss {
		s.deliver(p.Delay, p.peer, p.arrival, frame)
	}
}

func (s *simulation) account(p *port, frame *ndn.Frame) {
	if s.miniature.shrinks() {
		frame = s.atFullSize(frame)
	}
	if data := s.totals.Count(frame, p.cost, p.hops); s.omitsPayloads && data != nil {
		s.totals.DataBytes += uint64(traffic.DataSize(experiment.NameOf(data), s.MaxSize)-len(data)) * p.hops
	}
}
