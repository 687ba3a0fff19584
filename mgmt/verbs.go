package mgmt

import (
	"context"
	"math"
	"slices"

	"forwarderd/internal/control"
	"forwarderd/table"
)

type fields = []control.Field

// verb is a command. Its run returns nil if it will respond later.
type verb struct {
	run             func(*Server, context.Context, *request) *control.Response
	needed, allowed fields
	// forOwnFace lets anyone use the verb on the face that the command came from.
	forOwnFace bool
}

var faceSettings = fields{
	control.Persistency, control.Flags, control.Mask, control.CongestionInterval, control.CongestionThreshold, control.MTU,
	control.FaceName, control.LinkCost, control.LinkHops, control.CostBeyond, control.MeasureCost,
}

var verbs = map[string]verb{
	"faces/create":  {run: (*Server).createFace, needed: fields{control.URI}, allowed: slices.Concat(faceSettings, fields{control.LocalURI})},
	"faces/update":  {run: (*Server).updateFace, allowed: slices.Concat(faceSettings, fields{control.FaceID}), forOwnFace: true},
	"faces/destroy": {run: (*Server).destroyFace, needed: fields{control.FaceID}, forOwnFace: true},

	"fib/add-nexthop":    {run: (*Server).addNextHop, needed: fields{control.Name}, allowed: fields{control.FaceID, control.Cost}, forOwnFace: true},
	"fib/remove-nexthop": {run: (*Server).removeNextHop, needed: fields{control.Name}, allowed: fields{control.FaceID}, forOwnFace: true},

	"rib/register": {
		run: (*Server).register, needed: fields{control.Name},
		allowed: fields{control.FaceID, control.Origin, control.Cost, control.Flags, control.Expiration}, forOwnFace: true,
	},
	"rib/unregister": {run: (*Server).unregister, needed: fields{control.Name}, allowed: fields{control.FaceID, control.Origin}, forOwnFace: true},
	"rib/announce":   {run: (*Server).announce, forOwnFace: true},

	"strategy-choice/set":   {run: (*Server).setStrategy, needed: fields{control.Name, control.Strategy}},
	"strategy-choice/unset": {run: (*Server).unsetStrategy, needed: fields{control.Name}},

	"cache-choice/set":   {run: (*Server).setCaching, needed: fields{control.Name}, allowed: fields{control.Scheme, control.SchemeParam, control.Evict, control.Share}},
	"cache-choice/unset": {run: (*Server).unsetCaching, needed: fields{control.Name}},

	"config/reload": {run: (*Server).reload},

	"cs/config": {run: (*Server).configureStore, allowed: fields{control.Capacity, control.Flags, control.Mask}},
	"cs/erase":  {run: (*Server).erase, needed: fields{control.Name}, allowed: fields{control.Count}},
}

func (s *Server) runCommand(ctx context.Context, r *request, v verb) *control.Response {
	// The parameters come first in both formats of signed Interest.
	if err := r.FromComponent(r.arguments.At(0)); err != nil && r.path != "rib/announce" {
		return failure(control.StatusMalformed, "unreadable parameters: %v", err)
	}
	if err := r.Check(v.needed, v.allowed); err != nil {
		return failure(control.StatusMalformed, "%v", err)
	}
	if (r.Flags == nil) != (r.Mask == nil) && slices.Contains(v.allowed, control.Mask) {
		return failure(control.StatusMalformed, "the parameters Flags and Mask go together")
	}
	if control.Or(r.Origin, 0) > math.MaxUint16 {
		return failure(control.StatusMalformed, "an origin is at most %d", math.MaxUint16)
	}
	if refusal := authorise(r, v); refusal != nil {
		return refusal
	}
	return v.run(s, ctx, r)
}

// applyFlag changes a setting if the command's Mask has its bit.
func (r *request) applyFlag(bit uint64, setting *bool) {
	if control.Or(r.Mask, 0)&bit != 0 {
		*setting = control.Or(r.Flags, 0)&bit != 0
	}
}

// face returns the face that a command is about, by default the one it came from.
func (r *request) face() table.FaceID {
	if id := control.Or(r.FaceID, 0); id != 0 {
		return table.FaceID(id)
	}
	return r.from.ID
}

// checkPrefix refuses a name that is too long for the tables.
func (r *request) checkPrefix() *control.Response {
	if err := table.CheckPrefix(*r.Name); err != nil {
		return failure(control.StatusPrefixLength, "%v", err)
	}
	return nil
}
