package mgmt

import (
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
// Under Trust.Localhost every application is privileged, and its signature decides.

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
		budget = rate.NewLimiter(rate.Limit(s.applied.RequestRate), 5*s.applied.RequestRate)
		if s.router.Faces.Get(r.from.ID) != nil {
			s.budgets[r.from.ID] = budget
		}
	}
	return budget.AllowN(now, 1)
}

// openToNeighbours reports whether another host may make a request at all.
func openToNeighbours(r *request) bool {
	_, isCommand := verbs[r.path]
	return isCommand && r.module == "rib" || r.path == control.RIB.Path
}

// ownFaceSettings are those that affect nobody else.
var ownFaceSettings = fields{control.FaceID, control.Flags, control.Mask, control.CongestionInterval, control.CongestionThreshold}

const whoHasFullRights = "needs root, the router's user or its management group"

// authorise refuses a command that reaches past its sender's own face.
func authorise(r *request, v verb) *control.Response {
	switch {
	case r.from.Privileged:
		return nil
	case !v.forOwnFace:
		return failure(control.StatusForbidden, "%s %s", r.path, whoHasFullRights)
	case r.face() != r.from.ID:
		return failure(control.StatusForbidden, "%s for another face %s", r.path, whoHasFullRights)
	case r.path == "faces/update" && r.Check(nil, ownFaceSettings) != nil:
		return failure(control.StatusForbidden, "changing that setting %s", whoHasFullRights)
	}
	return nil
}

var localhost = ndn.MustParseName("/localhost")

// mayRoute reports whether a face may draw a prefix to itself.
func mayRoute(from *table.Face, prefix ndn.Name) bool {
	if !from.Local {
		return !prefix.HasPrefix(control.NeighbourPrefix) && !prefix.HasPrefix(localhost)
	}
	return from.Privileged || !drawsManagement(prefix)
}

// drawsManagement reports whether a route would take other applications' requests under /localhop/nfd.
func drawsManagement(prefix ndn.Name) bool {
	if !prefix.HasPrefix(control.NeighbourPrefix) {
		return false
	}
	module, rest := prefix[len(control.NeighbourPrefix):].Cut()
	return len(rest) == 0 || managementPaths[module.String()+"/"+rest.At(0).String()]
}

var managementPaths = map[string]bool{control.Events.Path: true}

// The tables of verbs and datasets lead back to mayRoute, so they cannot be used in its initialiser.
func init() {
	for path := range verbs {
		managementPaths[path] = true
	}
	for path := range inspections {
		managementPaths[path] = true
	}
	for path := range datasets {
		managementPaths[path] = true
	}
}
