package face

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"forwarderd/fw"
	"forwarderd/table"
)

// Defaults for Options.
const (
	DefaultPartialPackets = 1024
	DefaultIdleTimeout    = 600 * time.Second
)

// ErrClosed is the result of using a System after Close.
var ErrClosed = errors.New("the router is shutting down")

// Options configures a System. A zero value is the default.
type Options struct {
	Limits
	// IdleTimeout is how long an on-demand datagram face may be silent.
	IdleTimeout time.Duration
	// PartialPackets bounds the packets that each loop reassembles at once.
	PartialPackets int
	// Cores, unless empty, are the processors that the loops keep to, in turn.
	Cores []int
	// NoXDP keeps Ethernet faces to AF_PACKET.
	NoXDP bool
	Log   *slog.Logger
}

// System is a router's faces and loops. It is safe for concurrent use.
type System struct {
	router  *fw.Router
	options Options
	origin  time.Time
	loops   []*loop

	limits atomic.Pointer[Limits]
	// spentUntil has, for each allowance, the time up to which its rate is used up.
	spentUntil    [allowances]atomic.Int64
	allowanceSeed uint64

	requests, otherRequests chan Request
	routeNews               chan fw.RouteNews
	suspects                chan *face
	internal                *face
	news                    chan struct{}
	// malformedMessages counts what WebSocket clients sent that was no frame.
	malformedMessages atomic.Uint64

	// closing ends the goroutines that accept, dial and expire faces.
	closing        context.Context
	beginClosing   context.CancelFunc
	helpers, pumps sync.WaitGroup
	closeOnce      sync.Once

	mu        sync.Mutex
	faces     map[table.FaceID]*face
	byName    map[string]*face
	byRemote  map[string]*face // the faces that Connect would duplicate
	reserved  int              // faces that are part of the router
	strangers int              // on-demand datagram faces
	owned     int              // faces given to a loop so far
	events    []Event
	channels  []string
	udp       []*udpChannel
	cleanups  []func()

	deviceUsers     []deviceUser
	watchingDevices bool
	following       sync.Mutex
}

// NewSystem makes a shard and starts a loop for each of a router's shards.
func NewSystem(router *fw.Router, choices fw.Choices, o Options) (*System, error) {
	o.PartialPackets, o.IdleTimeout = cmp.Or(o.PartialPackets, DefaultPartialPackets), cmp.Or(o.IdleTimeout, DefaultIdleTimeout)
	o.Log = cmp.Or(o.Log, slog.New(slog.DiscardHandler))
	s := &System{
		router: router, options: o, origin: time.Now(), allowanceSeed: rand.Uint64(),
		requests: make(chan Request, maxWaitingRequests), otherRequests: make(chan Request, maxWaitingRequests),
		routeNews: make(chan fw.RouteNews, maxWaitingRequests), suspects: make(chan *face, maxSuspects), news: make(chan struct{}, 1),
		faces: map[table.FaceID]*face{}, byName: map[string]*face{}, byRemote: map[string]*face{},
	}
	if err := checkCores(o.Cores); err != nil {
		return nil, err
	}
	s.SetLimits(o.Limits)
	for i := range router.Shards() {
		l, err := newLoop(s, i)
		if err != nil {
			for _, made := range s.loops {
				made.poller.close()
			}
			return nil, err
		}
		l.seed.Seed(rand.Uint64(), rand.Uint64())
		l.shard = fw.NewShard(router, i, choices, rand.New(&l.seed), l)
		s.loops = append(s.loops, l)
	}
	connectLoops(s.loops)
	s.closing, s.beginClosing = context.WithCancel(context.Background())
	s.addReservedFaces()
	for _, l := range s.loops {
		s.pumps.Go(l.run)
	}
	s.helpers.Go(s.expireIdleFaces)
	s.helpers.Go(s.watchQueues)
	return s, nil
}

// Now is the shards' clock. It is monotonic, so that setting the date expires nothing.
func (s *System) Now() time.Duration { return time.Since(s.origin) }

// Close closes every channel and face, and waits for the loops to end.
func (s *System) Close() {
	s.closeOnce.Do(func() {
		s.mu.Lock()
		s.beginClosing()
		for _, cleanup := range s.cleanups {
			cleanup()
		}
		for _, f := range s.faces {
			s.removeLocked(f)
		}
		s.mu.Unlock()
		s.helpers.Wait()

		for _, l := range s.loops {
			l.stop()
		}
		s.pumps.Wait()
		for _, l := range s.loops {
			l.poller.close()
		}
	})
}

// EachShard runs do on each shard in turn, between batches, and waits for it.
// The calls do not overlap. They hold up forwarding, so they must be short.
func (s *System) EachShard(ctx context.Context, do func(*fw.Shard)) error {
	return s.eachLoop(ctx, func(l *loop) { do(l.shard) })
}

func (s *System) eachLoop(ctx context.Context, do func(*loop)) error {
	for _, l := range s.loops {
		if err := l.do(ctx, func() { do(l) }); err != nil {
			return err
		}
	}
	return nil
}

// Wake has the shards notice a change to the FIB or the capacity.
func (s *System) Wake() {
	for _, l := range s.loops {
		l.post(func() {})
	}
}

// Channels returns the local URIs on which the System accepts peers.
func (s *System) Channels() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return append([]string(nil), s.channels...)
}
