package testbed

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"forwarderd/internal/client/app"
	"forwarderd/internal/client/traffic"
	"forwarderd/internal/control"
	"forwarderd/internal/workload"
	"forwarderd/lab/internal/experiment"
	"forwarderd/lab/internal/network"
	"forwarderd/lab/internal/routing"
	"forwarderd/ndn"
)

// maxRequests bounds a run, whose requests are all drawn beforehand.
const maxRequests = 20_000_000

// Check refuses settings that only the simulator can run.
func Check(s *experiment.Settings) error {
	switch {
	case s.IsYardstick():
		return fmt.Errorf("%s knows the requests beforehand, which only sim can do", s.Scheme)
	case s.Warmup+s.Requests > maxRequests:
		return fmt.Errorf("a run on real routers makes at most %d requests", maxRequests)
	}
	return nil
}

// run is one experiment on a testbed.
type run struct {
	*Testbed
	setup    *experiment.Setup
	stream   experiment.Stream
	progress func(int)
	conns    []*app.Conn // by consumer
	nextHops []uint64
	// lost has the hits of routers that have been killed, by node.
	lost []hitCounts

	mu      sync.Mutex
	traffic experiment.Traffic
}

type hitCounts struct{ all, redirected uint64 }

// Engine returns an experiment.Engine that builds a testbed for each run. plan returns
// its Routing, and warn hears of a run that this machine could not keep up with.
func Engine(o Options, plan func(*network.Network) (*routing.Plan, error), warn func(string)) experiment.Engine {
	return func(ctx context.Context, setup *experiment.Setup, progress func(int)) (result experiment.Result, err error) {
		r := &run{setup: setup, stream: setup.Stream(), progress: progress, lost: make([]hitCounts, len(setup.Nodes))}
		o := o
		o.LossPercent, o.Seed = setup.Loss, setup.Seed
		o.Routing, err = plan(setup.Network)
		if err != nil {
			return result, err
		}
		r.Testbed, err = start(ctx, setup.Network, o, r.count)
		if err != nil {
			return result, err
		}
		defer func() { err = errors.Join(err, r.Close()) }()
		var slip time.Duration
		err = r.untilCrash(ctx, func(ctx context.Context) (err error) {
			result, slip, err = r.measure(ctx)
			return err
		})
		if slip > time.Second && err == nil {
			warn(fmt.Sprintf("%s fell %s behind its schedule; lower --rate", setup.Scheme, slip.Round(time.Second)))
		}
		return result, err
	}
}

// count is the testbed's tap.
func (r *run) count(wire []byte, cost float64, hops int) {
	var frame ndn.Frame
	if size, _ := ndn.FrameSize(wire); size > 0 && frame.Parse(wire[:size]) == nil && frame.FragCount <= 1 && len(frame.Fragment) > 0 {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.traffic.Count(&frame, cost, uint64(hops))
	}
}

func (r *run) takeTraffic() (taken experiment.Traffic) {
	r.mu.Lock()
	defer r.mu.Unlock()
	taken, r.traffic = r.traffic, experiment.Traffic{}
	return taken
}

func (r *run) measure(ctx context.Context) (result experiment.Result, slip time.Duration, err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	for _, node := range r.Consumers {
		if err := r.connectConsumer(ctx, node); err != nil {
			return result, 0, err
		}
	}
	warmupRestarts := r.setup.Restarts * r.setup.Warmup / (r.setup.Warmup + r.setup.Requests)
	if _, err := r.phase(ctx, r.setup.Warmup, warmupRestarts); err != nil {
		return result, 0, err
	}
	before, errBefore := r.readHits()
	r.takeTraffic()
	r.produced.Store(0)
	consumers, err := r.phase(ctx, r.setup.Requests, r.setup.Restarts-warmupRestarts)
	totals := experiment.Totals{Traffic: r.takeTraffic()}
	after, errAfter := r.readHits()
	if err := cmp.Or(err, errBefore, errAfter); err != nil {
		return result, 0, err
	}
	result = experiment.Result{Settings: r.setup.Settings, Graph: r.Topology}
	for node := range after {
		result.Hits = append(result.Hits, after[node].all-before[node].all)
		totals.Hits += result.Hits[node]
		totals.RedirectedHits += after[node].redirected - before[node].redirected
	}
	for _, c := range consumers {
		if c.Wrong > 0 {
			return result, 0, fmt.Errorf("%d packets arrived with a wrong payload", c.Wrong)
		}
		totals.Answered, totals.LatencySeconds, slip = totals.Answered+c.Answered, totals.LatencySeconds+c.Waited.Seconds(), max(slip, c.Slip)
	}
	// A request that is repeated may be answered twice.
	totals.Hits = min(totals.Hits, totals.Answered)
	totals.Aggregated = totals.Answered - min(totals.Hits+r.produced.Load(), totals.Answered)
	result.Figures = totals.Figures(r.setup.Requests)
	return result, slip, nil
}

// connectConsumer has a stub's router pass every Interest on. It would otherwise
// hold back a name's second request, which the network is meant to see.
func (r *run) connectConsumer(ctx context.Context, node int) error {
	conn, err := app.Dial(ctx, r.socketOf(node))
	if err != nil {
		return err
	}
	var nextHop uint64
	if r.Nodes[node].Stub {
		localFields := new(uint64(control.FaceLocalFields))
		_, errUpdate := control.Command(conn, "faces/update", control.Parameters{Flags: localFields, Mask: localFields})
		links, errList := control.Links.Fetch(conn)
		err = cmp.Or(errUpdate, errList)
		if err == nil {
			nextHop = links[slices.IndexFunc(links, func(l control.LinkStatus) bool { return l.Name != "" })].FaceID
		}
	}
	r.conns, r.nextHops = append(r.conns, conn), append(r.nextHops, nextHop)
	return err
}

// phase makes the stream's next requests, and waits for their answers.
func (r *run) phase(ctx context.Context, requests, restarts int) ([]*traffic.Consumer, error) {
	shares := make([][]workload.Request, len(r.Consumers))
	var first, last time.Duration
	for i := range requests {
		request := r.stream.Next()
		last = request.At
		if i == 0 {
			first = last
		}
		shares[request.Consumer] = append(shares[request.Consumer], request)
	}
	var consumers []*traffic.Consumer
	var group errgroup.Group
	start := time.Now()
	for i, share := range shares {
		c := &traffic.Consumer{NextHop: r.nextHops[i], Window: 4096, Lifetime: traffic.Lifetime, Retries: traffic.Retries, Next: func() (traffic.Wish, bool) {
			if len(share) == 0 {
				return traffic.Wish{}, false
			}
			at, content := share[0].At, share[0].Content
			share = share[1:]
			r.progress(1)
			return traffic.Wish{At: at - first, Name: r.stream.AppendName(nil, network.ContentPrefix(r.stream.Producer(content)), content)}, true
		}}
		consumers = append(consumers, c)
		group.Go(func() error { return c.Run(r.conns[i], start) })
	}
	group.Go(func() error { return r.restartCaches(ctx, restarts, last-first) })
	return consumers, group.Wait()
}

// restartCaches switches caches off, one at a time, at even steps within a span.
func (r *run) restartCaches(ctx context.Context, times int, span time.Duration) error {
	caches := slices.DeleteFunc(r.Topology.Caches(), func(node int) bool { return slices.Contains(r.Consumers, node) })
	random, start := rand.New(rand.NewPCG(r.Seed, uint64(span))), time.Now()
	for i := 0; i < times && len(caches) > 0; i++ {
		if err := sleep(ctx, span*time.Duration(i+1)/time.Duration(times+1)-time.Since(start)); err != nil {
			return err
		}
		node := caches[random.IntN(len(caches))]
		var err error
		r.lost[node], err = r.hitsAt(node)
		if err != nil {
			return err
		}
		r.daemons[node].kill()
		if err := cmp.Or(sleep(ctx, experiment.Downtime), r.startDaemon(ctx, node)); err != nil {
			return err
		}
	}
	return nil
}

func (r *run) hitsAt(node int) (hitCounts, error) {
	status, err := control.Router.FetchOne(r.daemons[node].manager)
	if err != nil {
		err = fmt.Errorf("the router of %q: %w", r.Nodes[node].ID, err)
	}
	return hitCounts{r.lost[node].all + status.Hits, r.lost[node].redirected + status.HitsForNeighbors}, err
}

func (r *run) readHits() (counts []hitCounts, err error) {
	counts = make([]hitCounts, len(r.Nodes))
	for _, node := range r.Topology.Caches() {
		counts[node], err = r.hitsAt(node)
		if err != nil {
			break
		}
	}
	return counts, err
}
