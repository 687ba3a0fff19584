package mgmt

import (
	"context"
	"errors"
	"time"

	"forwarderd/fw"
	"forwarderd/internal/control"
	"forwarderd/mgmt/internal/rib"
	"forwarderd/ndn"
	"forwarderd/table"
)

// These two are NFD's.
const (
	announcedCost  = 2048
	learntLifetime = 10 * time.Minute
)

// announcedRoute returns the route that an announcement earns a face.
func (s *Server) announcedRoute(now time.Time, a *ndn.Announcement, face table.FaceID) (rib.Route, error) {
	switch keys := s.options.AnnouncementKeys; {
	case len(keys) > 0 && !keys.Signed(now, a.Data.Signature()):
		return rib.Route{}, errors.New("the announcement is not signed by a trusted key")
	case !a.Holds(now):
		return rib.Route{}, errors.New("the announcement is outside its validity period")
	}
	expiry := now.Add(a.Expiration)
	return rib.Route{
		Face: face, Origin: control.OriginAnnouncement, Cost: announcedCost, ChildInherit: true,
		Expiry: earliest(expiry, a.NotAfter), Announcement: string(a.Data.Wire()),
	}, nil
}

func (s *Server) announce(_ context.Context, r *request) *control.Response {
	var a ndn.Announcement
	if err := a.Parse(r.interest.Parameters()); err != nil {
		return failure(control.StatusMalformed, "unreadable announcement: %v", err)
	}
	r.Name = &a.Prefix
	if refusal := s.checkRoute(r, control.OriginAnnouncement); refusal != nil {
		return refusal
	}
	now := time.Now()
	route, err := s.announcedRoute(now, &a, r.from.ID)
	if err != nil {
		return failure(control.StatusForbidden, "%v", err)
	}
	s.rib.Add(a.Prefix, route)
	return success(control.Parameters{
		Name: r.Name, FaceID: new(uint64(route.Face)), Origin: &route.Origin, Cost: &route.Cost,
		Flags: new(uint64(control.RouteChildInherit)), Expiration: millis(route.Expiry.Sub(now)),
	})
}

// learn acts on what the self-learning strategy has found.
func (s *Server) learn(news fw.RouteNews) {
	var a ndn.Announcement
	if a.Parse(news.Announcement) != nil {
		s.rib.RemoveLongest(news.Unreachable, news.Face, control.OriginAnnouncement)
		return
	}
	r := &request{from: s.router.Faces.Get(news.Face), Parameters: control.Parameters{Name: &a.Prefix}}
	if r.from == nil || s.checkRoute(r, control.OriginAnnouncement) != nil {
		return
	}
	a.Expiration = min(a.Expiration, learntLifetime)
	if route, err := s.announcedRoute(time.Now(), &a, news.Face); err == nil {
		s.rib.Add(a.Prefix, route)
	}
}
