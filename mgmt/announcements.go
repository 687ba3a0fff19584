package mgmt

import (
	"context"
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

// addAnnounced gives a face the route that an announcement earns it, if that is to be trusted.
func (s *Server) addAnnounced(a *ndn.Announcement, from *table.Face, done func(*control.Response)) {
	r := &request{from: from, Parameters: control.Parameters{Name: &a.Prefix}}
	s.validateAnnouncement(time.Now(), a, from, func(err error) {
		if err != nil {
			done(distrusted(err))
			return
		}
		if refusal := s.checkRoute(r, control.OriginAnnouncement); refusal != nil {
			done(refusal)
			return
		}
		now := time.Now()
		route := rib.Route{
			Face: from.ID, Origin: control.OriginAnnouncement, Cost: announcedCost, ChildInherit: true,
			Expiry: earliest(now.Add(a.Expiration), a.NotAfter), Announcement: string(a.Data.Wire()),
		}
		s.withhold(from.ID)
		s.rib.Add(a.Prefix, route)
		done(success(control.Parameters{
			Name: r.Name, FaceID: new(uint64(route.Face)), Origin: &route.Origin, Cost: &route.Cost,
			Flags: new(uint64(control.RouteChildInherit)), Expiration: millis(route.Expiry.Sub(now)),
		}))
	})
}

func (s *Server) announce(_ context.Context, r *request) *control.Response {
	var a ndn.Announcement
	if err := a.Parse(r.interest.Parameters()); err != nil {
		return failure(control.StatusMalformed, "unreadable announcement: %v", err)
	}
	s.addAnnounced(&a, r.from, func(response *control.Response) { s.respond(r, response) })
	return nil
}

// learn acts on what the self-learning strategy has found.
func (s *Server) learn(news fw.RouteNews) {
	var a ndn.Announcement
	if a.Parse(news.Announcement) != nil {
		s.rib.RemoveLongest(news.Unreachable, news.Face, control.OriginAnnouncement)
		return
	}
	if from := s.router.Faces.Get(news.Face); from != nil {
		a.Expiration = min(a.Expiration, learntLifetime)
		s.addAnnounced(&a, from, func(*control.Response) {})
	}
}
