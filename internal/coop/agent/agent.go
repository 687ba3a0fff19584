// Package agent runs a router's scheme coordinators, and carries their calls to
// other routers. Like a shard, an Agent does no I/O and reads no clock.
package agent

import (
	"log/slog"
	"math/rand/v2"
	"time"

	"forwarderd/cs"
	"forwarderd/cs/scheme"
	"forwarderd/fw"
	"forwarderd/internal/coop/discovery"
	"forwarderd/internal/coop/domain"
	"forwarderd/internal/coop/trace"
	"forwarderd/internal/inspect"
	"forwarderd/ndn"
	"forwarderd/table"
)

const (
	tickPeriod = time.Second
)

// Router is what an Agent acts on.
type Router interface {
	// Emit sends a frame, whose bytes it must copy, from the agent face. It must not
	// call back into the Agent.
	Emit(ndn.Frame)
	// EachShard runs a function on each shard in turn, between packets.
	EachShard(func(*fw.Shard))
}

// Agent is not safe for concurrent use. Its driver gives it what reaches the
// agent face, and calls Advance by NextDeadline.
type Agent struct {
	sealer *domain.Sealer
	router Router
	tables *fw.Router
	// discovery is nil while the domain does not discover.
	discovery *discovery.Protocol
	// tracer is nil until ServeTraces.
	tracer *trace.Tracer
	random *rand.Rand
	log    *slog.Logger
	now    time.Duration

	hosts    []*host
	nextTick time.Duration
	// probes holds the peers that are being checked, or are down.
	probes []*probe
	// members are those that the domain had when last seen.
	members []*domain.Member

	calls     []*call
	publisher publisher
	// bytesSent counts the packets emitted.
	bytesSent uint64
}

// New returns an agent with no coordinators.
func New(d *domain.Domain, tables *fw.Router, router Router, random *rand.Rand, log *slog.Logger) *Agent {
	a := &Agent{sealer: d.NewSealer(random), tables: tables, router: router, random: random, log: log}
	a.followDomain()
	return a
}

// ServeTraces has the agent answer and pass on other routers' traces.
func (a *Agent) ServeTraces(explain func(inspect.Query) (*inspect.Explanation, error)) {
	a.tracer = trace.New(a.sealer.Domain, trace.Router{Explain: explain, Emit: a.emitTo}, a.random)
}

// SetDomain changes the key, the listed peers, or whether others are discovered.
func (a *Agent) SetDomain(now time.Duration, c domain.Config) {
	before := a.sealer.Keys().Current
	a.sealer.Configure(now, c)
	a.followDomain()
	if a.sealer.Keys().Current == before {
		return
	}
	// A greeting shows the new key to the peers that have it too.
	for _, m := range a.members {
		if m.Reach() != domain.Unknown {
			a.sealer.RequestCheck(m)
		}
	}
}

func (a *Agent) followDomain() {
	if !a.sealer.Discovers() {
		a.discovery = nil
	} else if a.discovery == nil {
		caches := func() bool {
			limit := a.tables.Capacity.Limit()
			return limit.Packets > 0 && limit.Bytes > 0
		}
		a.discovery = discovery.New(a.sealer.Domain, discovery.Router{Faces: a.tables.Faces, Caches: caches, Emit: a.emitTo}, a.random, a.log)
	}
	a.followMembers()
}

// Configure follows the shards' choices. A coordinator that is chosen again stays.
func (a *Agent) Configure(choices []cs.Choice) {
	var hosts []*host
	for _, c := range choices {
		if h := a.hostOf(c.Prefix, c.Scheme.Name); h != nil && h.choice.SameScheme(&c) {
			hosts = append(hosts, h)
		} else if c.Scheme.Coordinate != nil {
			h := &host{Domain: a.sealer.Domain, agent: a, choice: c}
			h.coordinator = c.Scheme.Coordinate(scheme.Setup{Params: c.Params, Rand: a.random, Metrics: &h.metrics}, h)
			hosts = append(hosts, h)
		}
	}
	a.hosts = hosts
}

func (a *Agent) hostOf(prefix ndn.Name, schemeName string) *host {
	for _, h := range a.hosts {
		if h.choice.Prefix.Equal(prefix) && h.choice.Scheme.Name == schemeName {
			return h
		}
	}
	return nil
}

// Receive takes a request, a reply, or a request of its own that was refused.
func (a *Agent) Receive(now time.Duration, frame *ndn.Frame) {
	a.now = now
	var interest ndn.Interest
	var data ndn.Data
	isData, name := data.Parse(frame.Fragment) == nil, ndn.Name(nil)
	if isData {
		name = data.Name()
	} else if interest.Parse(frame.Fragment) == nil {
		name = interest.Name()
	}
	switch _, channel := domain.Split(name); {
	case channel == domain.LinkChannel && a.discovery != nil:
		a.discovery.Receive(now, frame)
	case channel == domain.PathChannel && a.tracer != nil:
		a.tracer.Receive(now, frame)
	case channel != domain.CallChannel:
	case isData:
		a.onReply(&data)
	case frame.Nack != 0:
		a.onNack(name, frame.Nack)
	default:
		a.onRequest(&interest)
	}
}

// Advance does the work that is due.
func (a *Agent) Advance(now time.Duration) {
	a.now = now
	if a.discovery != nil {
		changed := a.discovery.Advance(now)
		if changed {
			a.followMembers()
		}
	}
	a.expireCalls()
	if now < a.nextTick {
		return
	}
	a.nextTick = now + tickPeriod
	a.sealer.Advance(now)
	a.publisher.expire(now)
	if a.tracer != nil {
		a.tracer.Advance(now)
	}
	a.checkPeers()
	for _, h := range a.hosts {
		h.coordinator.Tick(now)
	}
}

// NextDeadline returns when Advance is next needed.
func (a *Agent) NextDeadline() time.Duration {
	next := a.nextTick
	for _, c := range a.calls {
		next = min(next, c.deadline)
	}
	if a.discovery != nil {
		next = min(next, a.discovery.NextDeadline())
	}
	return next
}

func (a *Agent) emit(packet []byte) { a.emitTo(packet, 0) }

func (a *Agent) emitTo(packet []byte, face table.FaceID) {
	a.bytesSent += uint64(len(packet))
	a.router.Emit(ndn.Frame{Fragment: packet, NextHopFaceID: uint64(face)})
}

// Report is an agent's state.
type Report struct {
	BytesSent uint64
	// Pending counts the calls under way and the replies kept for fetching.
	Pending  int
	Prefixes []PrefixReport
}

// PrefixReport is one coordinator's state.
type PrefixReport struct {
	cs.PartitionStats
	scheme.Status
}

// Report describes the agent. With detail, which may read the whole store, the
// coordinators describe themselves too.
func (a *Agent) Report(now time.Duration, detail bool) Report {
	r := Report{BytesSent: a.bytesSent, Pending: len(a.calls) + len(a.publisher.replies)}
	for _, h := range a.hosts {
		p := PrefixReport{PartitionStats: cs.PartitionStats{Prefix: h.choice.Prefix, Scheme: h.choice.Scheme.Name}}
		p.AddMetrics(h.metrics, 1)
		if detail {
			h.coordinator.Describe(now, &p.Status)
		}
		r.Prefixes = append(r.Prefixes, p)
	}
	return r
}
