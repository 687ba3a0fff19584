package mgmt

import (
	"strings"
	"time"

	"golang.org/x/time/rate"

	"forwarderd/internal/control"
	"forwarderd/ndn"
	"forwarderd/table"
)

// A face has one of three degrees of authority:
//   - a privileged application may do everything;
//   - any other application may read, and manage its own face and the routes to it;
//   - another host may manage the routes to its own face, with a trusted signature.

// Defaults for Limits.
const (
	DefaultRoutesPerFace = 4096
	DefaultRequestRate   = 1000
)

// Limits bounds each face that lacks full rights.
type Limits struct {
	RoutesPerFace int
	// RequestRate is commands and listings a second. Five seconds' worth may come at once.
	RequestRate int
}

// withinRate does not count the later segments of a listing, which cost nothing to make.
func (s *Server) withinRate(now time.Time, r *request) bool {
	if _, isListing := datasets[r.path]; r.from.Privileged || isListing && r.arguments.At(-1).Type == ndn.Segment {
		return true
	}
	budget := s.budgets[r.from.ID]
	if budget == nil {
		if budget = rate.NewLimiter(rate.Limit(s.applied.RequestRate), 5*s.applied.RequestRate); s.router.Faces.Get(r.from.ID) != nil {
			s.budgets[r.from.ID] = budget
		}
	}
	return budget.AllowN(now, 1)
}

// admitRemote refuses what another host may not ask at all.
func (s *Server) admitRemote(r *request) *control.Response {
	if _, isCommand := verbs[r.path]; !isCommand || !strings.HasPrefix(r.path, "rib/") {
		return failure(control.StatusForbidden, "another host may only register, unregister and announce prefixes")
	}
	if err := s.remoteCommands.Admit(time.Now(), &r.interest); err != nil {
		return failure(control.StatusForbidden, "%v", err)
	}
	return nil
}

// ownFaceSettings are those that affect nobody else.
var ownFaceSettings = fields{control.FaceID, control.Flags, control.Mask, control.CongestionInterval, control.CongestionThreshold}

// authorise refuses a command that reaches past its sender's own face.
func authorise(r *request, v verb) *control.Response {
	const who = "needs root, the router's user or its management group"
	switch {
	case r.from.Privileged:
		return nil
	case !v.forOwnFace:
		return failure(control.StatusForbidden, "%s %s", r.path, who)
	case r.face() != r.from.ID:
		return failure(control.StatusForbidden, "%s for another face %s", r.path, who)
	case r.path == "faces/update" && r.Check(nil, ownFaceSettings) != nil:
		return failure(control.StatusForbidden, "changing that setting %s", who)
	}
	return nil
}

var localhost = ndn.MustParseName("/localhost")

// mayRoute reports whether a face may draw a prefix to itself. Other
// applications' commands travel under /localhop/nfd.
func mayRoute(from *table.Face, prefix ndn.Name) bool {
	return from.Privileged || !prefix.HasPrefix(control.NeighbourPrefix) && (from.Local || !prefix.HasPrefix(localhost))
}
