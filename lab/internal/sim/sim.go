// Package sim runs an experiment in virtual time. Each router is one shard of the
// daemon's own engine, and what crosses a link is an encoded frame. Links have a
// delay and may lose frames; they have no queue.
package sim

import (
	"context"
	"math/rand/v2"
	"slices"
	"time"

	"forwarderd/fw"
	"forwarderd/lab/internal/experiment"
	"forwarderd/lab/internal/network"
	"forwarderd/ndn"
	"forwarderd/table"
)

type simulation struct {
	*experiment.Setup
	stream   experiment.Stream
	random   *rand.Rand
	nodes    []node
	prefixes []ndn.Name
	// omitsPayloads is true if payloads are of one size, and no agent weighs its traffic against them.
	omitsPayloads bool
	// miniature takes its place where caches are sized in bytes.
	miniature miniature
	// future is nil but for Belady's yardstick.
	future *future

	now time.Duration
	// Timers are many and far off, so frames have a shorter heap of their own.
	frames, timers queue
	serial         uint64
	spare          []*event
	// cause is the request of the event that is being handled.
	cause uint32

	requests
	measuring bool
	totals    experiment.Totals

	// Scratch space.
	frame        ndn.Frame
	message      fw.Message
	name, packet []byte
	fullFrame    ndn.Frame
	fullData     []byte
}

func newSimulation(setup *experiment.Setup) (*simulation, error) {
	s := &simulation{Setup: setup, stream: setup.Stream(), random: rand.New(rand.NewPCG(setup.Seed, 0x73696d)), nodes: make([]node, len(setup.Nodes))}
	s.waiting = map[demand]uint32{}
	for number := range setup.Producers {
		s.prefixes = append(s.prefixes, network.ContentPrefix(number))
	}
	switch {
	case setup.DiskBytes > 0:
		if err := checkDisks(setup); err != nil {
			return nil, err
		}
	case slices.ContainsFunc(setup.Nodes, func(n network.Node) bool { return n.InDomain }): // its agents need the true sizes
	case setup.CacheBytes > 0:
		s.miniature = s.chooseMiniature()
	default:
		s.omitsPayloads = setup.EqualSizes()
	}
	if setup.IsOffline() {
		if err := s.checkOffline(); err != nil {
			return nil, err
		}
	}
	if setup.IsBelady() {
		var err error
		s.future, err = foresee(setup)
		if err != nil {
			return nil, err
		}
	}
	for i := range s.nodes {
		s.nodes[i].init(s, i)
	}
	for i := range s.nodes {
		if err := s.nodes[i].boot(); err != nil {
			return nil, err
		}
	}
	if setup.IsOffline() {
		s.preload()
	}
	return s, nil
}

// Run is an experiment.Engine.
func Run(ctx context.Context, setup *experiment.Setup, progress func(requests int)) (experiment.Result, error) {
	s, err := newSimulation(setup)
	if err == nil {
		err = s.run(ctx, progress)
	}
	if err != nil {
		return experiment.Result{}, err
	}
	return s.result(), nil
}

func (s *simulation) run(ctx context.Context, progress func(int)) error {
	const step = 4096
	total, restarted := s.Warmup+s.Requests, 0
	for made := range total {
		r := s.stream.Next()
		if err := s.runUntil(ctx, r.At); err != nil {
			return err
		}
		if restarted < s.Restarts && made >= (restarted+1)*total/(s.Restarts+1) {
			restarted++
			s.switchOffACache()
		}
		s.now, s.measuring = r.At, made >= s.Warmup
		if s.future != nil {
			s.noteRequest(made, r.Content)
		}
		s.issue(r)
		if made%step == step-1 {
			progress(step)
		}
	}
	progress(total % step)
	for len(s.waiting) > 0 {
		if err := s.runUntil(ctx, min(s.frames.next(), s.nextTimeout())); err != nil {
			return err
		}
	}
	return nil
}

func (s *simulation) runUntil(ctx context.Context, end time.Duration) error {
	for {
		frameAt, timerAt, timeoutAt := s.frames.next(), s.timers.next(), s.nextTimeout()
		next := min(frameAt, timerAt, timeoutAt)
		if next > end {
			return nil
		}
		s.now, s.cause = next, 0
		switch next {
		case frameAt:
			e := s.frames.pop()
			s.cause = e.request
			e.to.arrive(e.face, e.frame)
			s.spare = append(s.spare, e)
			if e.serial%4096 == 0 && ctx.Err() != nil {
				return ctx.Err()
			}
		case timerAt:
			e := s.timers.pop()
			e.to.wake()
			s.spare = append(s.spare, e)
			if e.serial%4096 == 0 && ctx.Err() != nil {
				return ctx.Err()
			}
		default:
			s.timeOut()
		}
	}
}

func (s *simulation) newEvent(at time.Duration, to *node, face *table.Face) (e *event) {
	if last := len(s.spare) - 1; last >= 0 {
		e, s.spare = s.spare[last], s.spare[:last]
	} else {
		e = &event{}
	}
	s.serial++
	e.at, e.serial, e.to, e.face, e.request = at, s.serial, to, face, s.cause
	return e
}

// deliver has a frame arrive on a face after a delay.
func (s *simulation) deliver(delay time.Duration, to *node, face *table.Face, frame *ndn.Frame) {
	e := s.newEvent(s.now+delay, to, face)
	e.frame = frame.Append(e.frame[:0])
	s.frames.push(e)
}

func (s *simulation) switchOffACache() {
	if caches := s.Network.Topology.Caches(); len(caches) > 0 {
		s.nodes[caches[s.random.IntN(len(caches))]].switchOff()
	}
}

func (s *simulation) result() experiment.Result {
	r := experiment.Result{Settings: s.Settings, Graph: s.Network.Topology, Gauges: map[string]float64{}, Figures: s.totals.Figures(s.Requests)}
	caches := float64(len(r.Graph.Caches()))
	for i := range s.nodes {
		node := &s.nodes[i]
		r.Hits = append(r.Hits, node.hits)
		if node.Cache && node.shard != nil {
			for _, reading := range node.stats().Store.Partitions[0].Metrics {
				r.Gauges[reading.Name] += reading.Value / caches
			}
		}
	}
	return r
}
