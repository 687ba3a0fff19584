// Package mgmt serves NFD's management protocol on the internal face, and owns
// what that protocol changes: the routes and each prefix's choices.
package mgmt

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"forwarderd/cs"
	"forwarderd/face"
	"forwarderd/fw"
	"forwarderd/internal/control"
	"forwarderd/internal/coop/agent"
	"forwarderd/internal/coop/domain"
	"forwarderd/internal/disk"
	"forwarderd/internal/trust"
	"forwarderd/mgmt/internal/advertise"
	"forwarderd/mgmt/internal/rib"
	"forwarderd/ndn"
	"forwarderd/table"
)

const (
	// responseFreshness is NFD's.
	responseFreshness = time.Second
	// maxConnecting bounds the commands that wait for a name lookup or a peer.
	maxConnecting = 64
	// longestStatusText leaves room in a packet when the text quotes the request.
	longestStatusText = 1000
)

// Options configures a Server.
type Options struct {
	// Name and Version are reported in the status datasets.
	Name    ndn.Name
	Version string
	// Choices are those that the System's shards were made with.
	Choices *Choices
	// Domain and Agent are nil for a router that is in no domain.
	Domain *domain.Domain
	Agent  *agent.Runner
	// Disk is nil for a router that has no disk tier.
	Disk *disk.Runner
	// TrustedKeys may sign the commands of other hosts.
	TrustedKeys trust.Keys
	// AnnouncementKeys, unless empty, must sign prefix announcements.
	AnnouncementKeys trust.Keys
	Trust            Trust
	// Propagation is nil unless prefixes are to be registered with a gateway.
	Propagation *Propagation
	// Readvertise passes clients' prefixes on to a routing daemon.
	Readvertise bool
	// Reload reads the configuration again. Dump, which is called on the server's
	// goroutine, returns the running state as one.
	Reload func(context.Context) error
	Dump   func() []byte
	Log    *slog.Logger
}

// Server is the management of one router. Once Run is called, its goroutine
// alone uses the server.
type Server struct {
	router  *fw.Router
	faces   *face.System
	options Options
	started time.Time

	rib           *rib.RIB
	choices       *Choices
	switches      cs.Switches
	snapshots     snapshots
	remoteListing sharedListing
	events        eventLog
	signatures    signatures
	destinations  []advertise.Destination
	withholding   withholding
	lastErasure   lastErasure
	captures      map[table.FaceID]*capture

	// Requests wait until the first settings have been applied.
	configured bool
	applied    Settings
	budgets    map[table.FaceID]*rate.Limiter

	tasks          chan func()
	connecting     sync.WaitGroup
	connectingRoom chan struct{}
}

// NewServer returns a server, and routes management Interests to it.
func NewServer(router *fw.Router, faces *face.System, o Options) *Server {
	o.Log = cmp.Or(o.Log, slog.New(slog.DiscardHandler))
	router.FIB.Set(control.Prefix, []table.NextHop{{Face: table.InternalFace}})
	s := &Server{
		router: router, faces: faces, options: o, started: time.Now(),
		rib: rib.New(router.FIB), choices: o.Choices, connectingRoom: make(chan struct{}, maxConnecting),
		budgets: map[table.FaceID]*rate.Limiter{}, tasks: make(chan func()), captures: map[table.FaceID]*capture{},
	}
	s.signatures = newSignatures(s.started, o.Trust, certificateNetwork{s})
	s.startAdvertising()
	return s
}

// Run serves until ctx ends.
func (s *Server) Run(ctx context.Context) {
	defer s.connecting.Wait()
	timer := time.NewTimer(0)
	defer timer.Stop()
	for fibVersion := uint64(0); ; {
		var requests, otherRequests <-chan face.Request
		if s.configured {
			requests, otherRequests = s.faces.Requests(), s.faces.OtherRequests()
		}
		select {
		case <-ctx.Done():
			return
		case <-timer.C:
		case task := <-s.tasks:
			task()
		case <-s.faces.News():
			s.onFaceEvents()
		case r := <-requests:
			s.onRequest(ctx, r)
		case r := <-otherRequests:
			s.onRequest(ctx, r)
		case news := <-s.faces.RouteNews():
			s.learn(news)
		}
		now := time.Now()
		timer.Stop()
		next := earliest(s.signatures.validator.Advance(now), s.rib.Expire(now), s.snapshots.expire(now), s.advertise(now))
		if !next.IsZero() {
			timer.Reset(next.Sub(now))
		}
		s.releaseWithheld(ctx)
		if v := s.router.FIB.Version(); v != fibVersion {
			fibVersion = v
			s.faces.Wake()
		}
	}
}

// earliest takes the zero time for never.
func earliest(times ...time.Time) (first time.Time) {
	for _, t := range times {
		if first.IsZero() || !t.IsZero() && t.Before(first) {
			first = t
		}
	}
	return first
}

// request is a management Interest.
type request struct {
	interest ndn.Interest
	from     *table.Face
	// path is the module and the verb; arguments is the rest of the name.
	path, module string
	arguments    ndn.Name
	control.Parameters
}

func parseRequest(raw face.Request) (r *request, ok bool) {
	r = &request{from: raw.From}
	if r.interest.Parse(raw.Packet) != nil {
		return nil, false
	}
	name, prefix := r.interest.Name(), control.Prefix
	if !name.HasPrefix(prefix) {
		prefix = control.NeighbourPrefix
	}
	if !name.HasPrefix(prefix) {
		return nil, false
	}
	module, rest := name[len(prefix):].Cut()
	verb, rest := rest.Cut()
	r.path, r.module, r.arguments = module.String()+"/"+verb.String(), module.String(), rest
	return r, true
}

func (s *Server) onRequest(ctx context.Context, raw face.Request) {
	if data := new(ndn.Data); data.Parse(raw.Packet) == nil {
		s.onData(data)
		return
	}
	r, ok := parseRequest(raw)
	if !ok {
		return
	}
	// A listing must not show the routes of a face that has closed.
	s.onFaceEvents()
	allowed := s.withinRate(time.Now(), r)
	if !allowed {
		s.respond(r, failure(control.StatusBusy, "a face without full rights may make %d requests a second", s.applied.RequestRate))
		return
	}
	if !r.from.Local && !openToNeighbours(r) {
		s.respond(r, failure(control.StatusForbidden, "another host may only list routes, and register, unregister and announce prefixes"))
		return
	}
	if r.path == control.Events.Path {
		s.serveEvent(r)
		return
	}
	if list, ok := datasets[r.path]; ok {
		s.serveDataset(ctx, r, list)
		return
	}
	if start, ok := inspections[r.path]; ok {
		s.serveInspection(ctx, r, start)
		return
	}
	verb, ok := verbs[r.path]
	if !ok {
		s.respond(r, failure(control.StatusUnknownVerb, "unknown command %s", r.path))
		return
	}
	s.authenticate(time.Now(), r, func(err error) {
		if err != nil {
			s.respond(r, distrusted(err))
			return
		}
		response := s.runCommand(ctx, r, verb)
		if response != nil {
			s.respond(r, response)
		}
	})
}

// onData takes the answer to one of the router's own Interests.
func (s *Server) onData(data *ndn.Data) {
	now := time.Now()
	s.signatures.validator.OnData(now, data)
	for _, destination := range s.destinations {
		destination.OnData(now, data)
	}
}

// later answers from another goroutine, for a command that has to wait.
func (s *Server) later(ctx context.Context, r *request, patience time.Duration, run func(context.Context) *control.Response) *control.Response {
	started := s.inBackground(ctx, patience, func(ctx context.Context) { s.respond(r, run(ctx)) })
	if !started {
		return failure(control.StatusBusy, "%s", errBusy.Text)
	}
	return nil
}

var errBusy = failure(control.StatusBusy, "too many commands are waiting")

// inBackground reports whether there is room for one more goroutine.
func (s *Server) inBackground(ctx context.Context, patience time.Duration, run func(context.Context)) bool {
	select {
	case s.connectingRoom <- struct{}{}:
	default:
		return false
	}
	s.connecting.Go(func() {
		defer func() { <-s.connectingRoom }()
		ctx, cancel := context.WithTimeout(ctx, patience)
		defer cancel()
		run(ctx)
	})
	return true
}

func (s *Server) respond(r *request, response *control.Response) {
	response.Text = response.Text[:min(len(response.Text), longestStatusText)]
	if response.Code == control.StatusForbidden {
		s.logRefusal(r, response)
	}
	s.options.Log.Debug("command", "verb", r.path, "face", r.from.ID, "status", response.Code, "text", response.Text)
	s.faces.Emit(ndn.DataSpec{Name: r.interest.Name(), Freshness: responseFreshness, Content: response.Content()}.Encode())
}

func success(body control.Parameters) *control.Response {
	return &control.Response{Code: control.StatusOK, Text: "OK", Body: body}
}

func failure(code uint64, format string, args ...any) *control.Response {
	return &control.Response{Code: code, Text: fmt.Sprintf(format, args...)}
}
