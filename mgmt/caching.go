package mgmt

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"forwarderd/cs"
	"forwarderd/fw"
	"forwarderd/internal/control"
	"forwarderd/ndn"
)

// eraseLimit is the most that one cs/erase removes, as in NFD.
const eraseLimit = 256

func (s *Server) setCaching(ctx context.Context, r *request) *control.Response {
	if refusal := r.checkPrefix(); refusal != nil {
		return refusal
	}
	if r.Share != nil && *r.Share == 0 {
		return failure(control.StatusConflict, "a share must be above 0")
	}
	setting := cs.Setting{
		Prefix: *r.Name, Scheme: control.Or(r.Scheme, ""), Evict: control.Or(r.Evict, ""), Share: control.Or(r.Share, 0),
		Params: map[string]string{},
	}
	for _, param := range r.SchemeParams {
		key, value, ok := strings.Cut(param, "=")
		if !ok {
			return failure(control.StatusMalformed, "parameter %q is not of the form key=value", param)
		}
		setting.Params[key] = value
	}
	return s.choose(ctx, s.choices.strategiesNotCaching(*r.Name), append(s.choices.cachingWithout(*r.Name), setting), r.Parameters)
}

func (s *Server) unsetCaching(ctx context.Context, r *request) *control.Response {
	return s.choose(ctx, s.choices.strategiesNotCaching(*r.Name), s.choices.cachingWithout(*r.Name), control.Parameters{Name: r.Name})
}

func (s *Server) listCaching(ctx context.Context, _ *request) (payload []byte, err error) {
	stats, err := s.faces.Stats(ctx)
	if err != nil {
		return nil, err
	}
	// Both lists are in canonical order, and only this goroutine changes them.
	for i, c := range s.choices.resolved.Caching {
		partition := stats.Store.Partitions[i]
		lookups := partition.Outcomes[c.Scheme.Name]
		record := control.CacheChoice{
			Prefix: c.Prefix, Scheme: c.Scheme.Name, Evict: c.Evict.Name, Share: c.Share,
			Packets: uint64(partition.Used.Packets), Bytes: uint64(partition.Used.Bytes), Hits: lookups.Hits, Misses: lookups.Misses,
		}
		for _, key := range slices.Sorted(maps.Keys(c.Params)) {
			record.Params = append(record.Params, fmt.Sprint(key, "=", c.Params[key]))
		}
		payload = append(payload, control.Caches.Encode(record)...)
	}
	return payload, nil
}

func (s *Server) storeFlags() uint64 {
	return control.Flag(!s.switches.NoAdmit, control.StoreAdmit) | control.Flag(!s.switches.NoServe, control.StoreServe)
}

// configureStore sets the limit in packets. The one in bytes holds as well, unless PacketsOnly.
func (s *Server) configureStore(ctx context.Context, r *request) *control.Response {
	limit := s.router.Capacity.Limit()
	limit.Packets = int64(min(control.Or(r.Capacity, uint64(limit.Packets)), cs.MaxPackets))
	if s.applied.PacketsOnly {
		limit.Bytes = limit.Packets * ndn.MaxFrameSize
	}
	s.router.Capacity.SetLimit(limit)
	admit, serve := !s.switches.NoAdmit, !s.switches.NoServe
	r.applyFlag(control.StoreAdmit, &admit)
	r.applyFlag(control.StoreServe, &serve)
	switches := cs.Switches{NoAdmit: !admit, NoServe: !serve}
	s.switches = switches
	if err := s.faces.EachShard(ctx, func(shard *fw.Shard) { shard.Switch(switches) }); err != nil {
		return failure(control.StatusInternal, "%v", err)
	}
	return success(control.Parameters{Capacity: new(uint64(limit.Packets)), Flags: new(s.storeFlags())})
}

func (s *Server) describeStore(ctx context.Context, _ *request) ([]byte, error) {
	stats, err := s.faces.Stats(ctx)
	if err != nil {
		return nil, err
	}
	return control.Store.Encode(control.StoreInfo{
		Capacity: uint64(s.router.Capacity.Limit().Packets), Flags: s.storeFlags(),
		Entries: uint64(stats.Store.Used.Packets), Hits: stats.Lookups.Hits, Misses: stats.Lookups.Misses,
	}), nil
}

func (s *Server) describeDisk(context.Context, *request) ([]byte, error) {
	if s.options.Disk == nil {
		return nil, nil
	}
	d, err := s.options.Disk.Stats()
	return control.Disk.Encode(control.DiskStatus{
		State: d.State, Reason: d.Fault, Packets: uint64(d.Packets), Bytes: uint64(d.Bytes), CapacityBytes: uint64(d.Capacity),
		Hits: d.Hits, WrittenBytes: d.Written, ReadBytes: d.Read,
	}), err
}
