package mgmt

import (
	"context"
	"fmt"
	"slices"
	"time"

	"forwarderd/internal/control"
	"forwarderd/mgmt/internal/rib"
	"forwarderd/ndn"
	"forwarderd/table"
)

// neverExpires is an ExpirationPeriod, in milliseconds, from which a route
// lasts for good. NLSR sends 2^63-1, which would overflow a Duration.
const neverExpires = 100 * 365 * 24 * 3600 * 1000

// CheckRoutePrefix reports whether routes may be added for a prefix.
func CheckRoutePrefix(prefix ndn.Name) error {
	if prefix.HasPrefix(control.Prefix) {
		return fmt.Errorf("%s belongs to the router", control.Prefix)
	}
	return table.CheckPrefix(prefix)
}

// checkRoute refuses a route that cannot be added.
func (s *Server) checkRoute(r *request, origin uint64) *control.Response {
	if refusal := r.checkPrefix(); refusal != nil {
		return refusal
	}
	if err := CheckRoutePrefix(*r.Name); err != nil {
		return failure(control.StatusForbidden, "%v", err)
	}
	if id := r.face(); id < table.ContentStoreFace || s.router.Faces.Get(id) == nil {
		return failure(control.StatusNoFace, "there is no face %d to route to", id)
	}
	if !mayRoute(r.from, *r.Name) {
		return failure(control.StatusForbidden, "a route for %s needs full rights", *r.Name)
	}
	if limit := s.applied.RoutesPerFace; !r.from.Privileged && s.rib.CountTo(r.face()) >= limit && !s.rib.Has(*r.Name, r.face(), origin) {
		return failure(control.StatusBusy, "a face without full rights has at most %d routes", limit)
	}
	return nil
}

func (s *Server) register(_ context.Context, r *request) *control.Response {
	if refusal := s.checkRoute(r, control.Or(r.Origin, control.OriginApp)); refusal != nil {
		return refusal
	}
	flags := control.Or(r.Flags, control.RouteChildInherit)
	route := rib.Route{
		Face: r.face(), Origin: control.Or(r.Origin, control.OriginApp), Cost: control.Or(r.Cost, 0),
		ChildInherit: flags&control.RouteChildInherit != 0, Capture: flags&control.RouteCapture != 0,
	}
	if period := control.Or(r.Expiration, neverExpires); period < neverExpires {
		route.Expiry = time.Now().Add(time.Duration(period) * time.Millisecond)
	}
	if route.Face == r.from.ID {
		s.withhold(route.Face)
	}
	s.rib.Add(*r.Name, route)
	return success(control.Parameters{
		Name: r.Name, FaceID: new(uint64(route.Face)), Origin: &route.Origin, Cost: &route.Cost, Flags: &flags, Expiration: r.Expiration,
	})
}

func (s *Server) unregister(_ context.Context, r *request) *control.Response {
	origin := control.Or(r.Origin, control.OriginApp)
	s.rib.Remove(*r.Name, r.face(), origin)
	return success(control.Parameters{Name: r.Name, FaceID: new(uint64(r.face())), Origin: &origin})
}

func (s *Server) addNextHop(_ context.Context, r *request) *control.Response {
	if refusal := s.checkRoute(r, rib.Direct); refusal != nil {
		return refusal
	}
	route := rib.Route{Face: r.face(), Origin: rib.Direct, Cost: control.Or(r.Cost, 0)}
	s.rib.Add(*r.Name, route)
	return success(control.Parameters{Name: r.Name, FaceID: new(uint64(route.Face)), Cost: &route.Cost})
}

func (s *Server) removeNextHop(_ context.Context, r *request) *control.Response {
	s.rib.RemoveNextHop(*r.Name, r.face())
	return success(control.Parameters{Name: r.Name, FaceID: new(uint64(r.face()))})
}

func (s *Server) listRIB(context.Context, *request) ([]byte, error) {
	var payload []byte
	now := time.Now()
	for prefix, routes := range s.rib.All() {
		entry := control.RIBEntry{Prefix: prefix}
		for _, route := range routes {
			record := control.Route{
				FaceID: uint64(route.Face), Origin: route.Origin, Cost: route.Cost,
				Flags: control.Flag(route.ChildInherit, control.RouteChildInherit) | control.Flag(route.Capture, control.RouteCapture),
			}
			if !route.Expiry.IsZero() {
				record.Expiration = millis(route.Expiry.Sub(now))
			}
			entry.Routes = append(entry.Routes, record)
		}
		payload = append(payload, control.RIB.Encode(entry)...)
	}
	return payload, nil
}

// sharedListing is the RIB as other hosts were last given it.
type sharedListing struct {
	payload []byte
	expiry  time.Time
}

// listRIBSparingly repeats a listing for ten times as long as it took to make, since
// other hosts need no signature to ask for one.
func (s *Server) listRIBSparingly(ctx context.Context, r *request) (_ []byte, err error) {
	if start := time.Now(); start.After(s.remoteListing.expiry) {
		s.remoteListing.payload, err = s.listRIB(ctx, r)
		s.remoteListing.expiry = start.Add(10 * time.Since(start))
	}
	return s.remoteListing.payload, err
}

func (s *Server) listFIB(context.Context, *request) ([]byte, error) {
	var entries []control.FIBEntry
	for prefix, hops := range s.router.FIB.All() {
		entry := control.FIBEntry{Prefix: prefix}
		for _, hop := range hops {
			entry.NextHops = append(entry.NextHops, control.NextHop{FaceID: uint64(hop.Face), Cost: hop.Cost})
		}
		entries = append(entries, entry)
	}
	slices.SortFunc(entries, func(a, b control.FIBEntry) int { return a.Prefix.Compare(b.Prefix) })
	return control.FIB.Encode(entries...), nil
}

func millis(d time.Duration) *uint64 { return new(uint64(max(d, 0).Milliseconds())) }
