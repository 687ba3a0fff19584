package mgmt

import (
	"context"
	"errors"
	"time"

	"forwarderd/internal/control"
	"forwarderd/ndn"
)

// lister makes a dataset's payload. An error that is a *control.Response is sent as it is.
type lister func(*Server, context.Context, *request) ([]byte, error)

var datasets = map[string]lister{
	control.General.Path:    (*Server).describeGeneral,
	control.Router.Path:     (*Server).describeRouter,
	control.Faces.Path:      (*Server).listFaces,
	control.FaceQuery.Path:  (*Server).queryFaces,
	control.Links.Path:      (*Server).listLinks,
	control.Listeners.Path:  (*Server).listListeners,
	control.Channels.Path:   (*Server).listChannels,
	control.FIB.Path:        (*Server).listFIB,
	control.RIB.Path:        (*Server).listRIB,
	control.Strategies.Path: (*Server).listStrategies,
	control.Caches.Path:     (*Server).listCaching,
	control.Neighbors.Path:  (*Server).listNeighbors,
	control.Partitions.Path: (*Server).listPartitions,
	control.Config.Path:     (*Server).dumpConfig,
	control.Disk.Path:       (*Server).describeDisk,
	control.Store.Path:      (*Server).describeStore,
}

func (s *Server) serveDataset(ctx context.Context, r *request, list lister) {
	served := s.serveSegment(r)
	if served {
		return
	}
	if !r.from.Local {
		list = (*Server).listRIBSparingly
	}
	payload, err := list(s, ctx, r)
	s.publish(r.interest.Name(), payload, err)
}

// serveSegment reports whether a request is for a dataset that has been made already.
func (s *Server) serveSegment(r *request) bool {
	name := r.interest.Name()
	if last := name.At(-1).Type; last != ndn.Version && last != ndn.Segment {
		return false
	}
	if data := s.snapshots.segment(time.Now(), name); data != nil {
		s.faces.Emit(data)
	}
	return true
}

// publish answers with the first segment of a payload, or with an error.
func (s *Server) publish(name ndn.Name, payload []byte, err error) {
	if err == nil {
		s.faces.Emit(s.snapshots.add(time.Now(), name, payload))
		return
	}
	refusal, ok := errors.AsType[*control.Response](err)
	if !ok {
		refusal = failure(control.StatusInternal, "%v", err)
	}
	s.faces.Emit(ndn.DataSpec{Name: name, ContentType: ndn.ContentNack, Freshness: responseFreshness, Content: refusal.Content()}.Encode())
}

func (s *Server) describeGeneral(ctx context.Context, _ *request) ([]byte, error) {
	stats, err := s.faces.Stats(ctx)
	if err != nil {
		return nil, err
	}
	return control.General.Encode(control.GeneralStatus{
		Version: s.options.Version, StartedAt: uint64(s.started.UnixMilli()), Now: uint64(time.Now().UnixMilli()),
		FIBEntries: uint64(s.router.FIB.Len()), PITEntries: uint64(stats.PITEntries), StoreEntries: uint64(stats.Store.Used.Packets),
		Packets: packetsOf(stats.In, stats.Out), Satisfied: stats.Satisfied, Unsatisfied: stats.Unsatisfied,
	}), nil
}

func (s *Server) describeRouter(ctx context.Context, _ *request) ([]byte, error) {
	stats, err := s.faces.Stats(ctx)
	if err != nil {
		return nil, err
	}
	return control.Router.Encode(control.RouterStatus{
		Name: s.options.Name, Shards: uint64(s.router.Shards()),
		CachedBytes: uint64(stats.Store.Used.Bytes), CapacityBytes: uint64(s.router.Capacity.Limit().Bytes),
		Hits: stats.Lookups.Hits, HitsForNeighbors: stats.Detours.Hits,
	}), nil
}
