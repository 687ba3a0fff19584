package face

import (
	"cmp"
	"context"
	"log/slog"
	"sync"
	"time"

	"forwarderd/face/internal/ethernet"
	"forwarderd/face/internal/keeper"
	"forwarderd/face/internal/link"
	"forwarderd/face/internal/loop"
	"forwarderd/face/internal/netwatch"
	"forwarderd/face/internal/stream"
	"forwarderd/face/internal/transport"
	"forwarderd/face/internal/udp"
	"forwarderd/face/internal/websocket"
	"forwarderd/fw"
)

// Defaults for Options.
const (
	DefaultPartialPackets = 1024
	DefaultIdleTimeout    = 600 * time.Second
)

// ErrClosed is the result of using a System after Close.
var ErrClosed = loop.ErrClosed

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
	// Patient keeps a listener that cannot be opened yet, as down, instead of
	// failing. Once open, a listener follows the network either way.
	Patient bool
	Log     *slog.Logger
}

// System is a router's faces and loops. It is safe for concurrent use.
type System struct {
	router *fw.Router
	loops  *loop.Group
	table  *faceTable
	env    *transport.Env

	udp       *udp.Transport
	stream    *stream.Transport
	websocket *websocket.Transport
	ethernet  *ethernet.Transport
	dialers   map[string]transport.Dialer // by a URI's protocol

	internal                *link.Face
	requests, otherRequests chan Request
	routeNews               chan fw.RouteNews

	beginClosing context.CancelFunc
	closeOnce    sync.Once

	mu             sync.Mutex
	interfaceRules []*interfaceRule
}

// NewSystem makes a shard and starts a loop for each of a router's shards.
func NewSystem(router *fw.Router, choices fw.Choices, o Options) (*System, error) {
	loops, err := loop.NewGroup(router.Shards(), o.Cores)
	if err != nil {
		return nil, err
	}
	env := &transport.Env{Log: cmp.Or(o.Log, slog.New(slog.DiscardHandler)), Now: loops.Now, Patient: o.Patient}
	s := &System{
		router: router, loops: loops, env: env, routeNews: make(chan fw.RouteNews, maxWaitingRequests),
		requests: make(chan Request, maxWaitingRequests), otherRequests: make(chan Request, maxWaitingRequests),
	}
	env.Closing, s.beginClosing = context.WithCancel(context.Background())
	shared := &link.Shared{
		Router: router, Choices: choices, PartialPackets: cmp.Or(o.PartialPackets, DefaultPartialPackets),
		Queues: link.NewQueueWatch(), OnRouteNews: s.queueRouteNews, OnRefusal: s.logRefusal,
	}
	env.Services = link.NewServices(loops.Loops, shared)
	s.table = newFaceTable(env, router.Faces, cmp.Or(o.IdleTimeout, DefaultIdleTimeout))
	env.Faces, env.Channels, env.Host = s.table, transport.NewChannels(env.Log), netwatch.NewWatcher(env.Log)
	env.Keeper = keeper.New(env.Closing, env.Host.Current)

	s.udp = udp.New(env)
	s.stream = stream.New(env)
	s.websocket = websocket.New(env, s.stream.Attach)
	s.ethernet = ethernet.New(env, o.NoXDP)
	s.dialers = map[string]transport.Dialer{"udp": s.udp, "tcp": s.stream, "ether": s.ethernet}

	s.SetLimits(o.Limits)
	s.addReservedFaces()
	loops.Start(env.Log)
	env.Go(env.Keeper.Run)
	env.Go(func() { env.Host.Run(env.Closing, env.Keeper.WakeAll) })
	env.Go(s.table.expireIdleFaces)
	env.Go(func() { shared.Queues.Run(env.Closing, loops.Now, netwatch.Backlogs) })
	return s, nil
}

// Now is the shards' clock. It is monotonic, so that setting the date expires nothing.
func (s *System) Now() time.Duration { return s.loops.Now() }

// Close closes every channel and face, and waits for the loops to end.
func (s *System) Close() {
	s.closeOnce.Do(func() {
		s.beginClosing()
		s.table.removeIf(func(*entry) bool { return true })
		s.env.Wait()
		s.loops.Close()
	})
}

// EachShard runs do on each shard in turn, between batches, and waits for it.
// The calls do not overlap. They hold up forwarding, so they must be short.
func (s *System) EachShard(ctx context.Context, do func(*fw.Shard)) error {
	return s.eachLoop(ctx, func(l *link.Service) { do(l.Shard) })
}

func (s *System) eachLoop(ctx context.Context, do func(*link.Service)) error {
	for _, l := range s.env.Services {
		if err := l.Do(ctx, func() { do(l) }); err != nil {
			return err
		}
	}
	return nil
}

// WakeShard has one take a turn.
func (s *System) WakeShard(index int) { s.env.Services[index].Post(func() {}) }

// Wake has the shards notice a change to the FIB or the capacity.
func (s *System) Wake() { s.env.WakeLoops() }
