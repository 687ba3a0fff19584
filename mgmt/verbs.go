package mgmt

import (
	"context"
	"slices"

	"forwarderd/internal/control"
	"forwarderd/table"
)

type fields = []control.Field

// verb is a command. Its run returns nil if it will respond later.
type verb struct {
	run             func(*Server, context.Context, *request) *control.Response
	needed, allowed fields
}

var faceSettings = fields{
	control.Persistency, control.Flags, control.Mask, control.CongestionInterval, control.CongestionThreshold, control.MTU,
	control.FaceName, control.LinkCost, control.LinkHops, control.CostBeyond,
}

var verbs = map[string]verb{
	"faces/create":  {(*Server).createFace, fields{control.URI}, slices.Concat(faceSettings, fields{control.LocalURI})},
	"faces/update":  {(*Server).updateFace, nil, slices.Concat(faceSettings, fields{control.FaceID})},
	"faces/destroy": {(*Server).destroyFace, fields{control.FaceID}, nil},

	"rib/register":   {(*Server).register, fields{control.Name}, fields{control.FaceID, control.Origin, control.Cost, control.Flags, control.Expiration}},
	"rib/unregister": {(*Server).unregister, fields{control.Name}, fields{control.FaceID, control.Origin}},

	"strategy-choice/set":   {(*Server).setStrategy, fields{control.Name, control.Strategy}, nil},
	"strategy-choice/unset": {(*Server).unsetStrategy, fields{control.Name}, nil},

	"cache-choice/set":   {(*Server).setCaching, fields{control.Name}, fields{control.Scheme, control.SchemeParam, control.Evict, control.Share}},
	"cache-choice/unset": {(*Server).unsetCaching, fields{control.Name}, nil},

	"cs/erase": {(*Server).erase, fields{control.Name}, fields{control.Count}},
}

func (s *Server) runCommand(ctx context.Context, r *request, v verb) *control.Response {
	// The parameters come first in both formats of signed Interest.
	if err := r.FromComponent(r.arguments.At(0)); err != nil {
		return failure(control.StatusMalformed, "unreadable parameters: %v", err)
	}
	if err := r.Check(v.needed, v.allowed); err != nil {
		return failure(control.StatusMalformed, "%v", err)
	}
	return v.run(s, ctx, r)
}

// face returns the face that a command is about, by default the one it came from.
func (r *request) face() table.FaceID {
	if id := control.Or(r.FaceID, 0); id != 0 {
		return table.FaceID(id)
	}
	return r.from
}

// checkPrefix refuses a name that is too long for the tables.
func (r *request) checkPrefix() *control.Response {
	if err := table.CheckPrefix(*r.Name); err != nil {
		return failure(control.StatusPrefixLength, "%v", err)
	}
	return nil
}
