package mgmt

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"forwarderd/face"
	"forwarderd/internal/control"
	"forwarderd/ndn"
	"forwarderd/table"
	"forwarderd/ulcheader"
)

// connectTimeout is shorter than the 10 s that clients wait.
const connectTimeout = 8 * time.Second

// checkFaceSettings refuses values that no face could take.
func checkFaceSettings(p *control.Parameters) error {
	switch {
	case control.Or(p.Persistency, 0) > uint64(face.Permanent):
		return errors.New("unknown persistency")
	case max(control.Or(p.LinkCost, 0), control.Or(p.CostBeyond, 0)) > uint64(ulcheader.MaxCost):
		return fmt.Errorf("a cost is at most %s", ulcheader.MaxCost)
	case control.Or(p.LinkHops, 0) > ulcheader.MaxHops:
		return fmt.Errorf("a link spans at most %d hops", ulcheader.MaxHops)
	case p.FaceName != nil:
		return face.CheckName(*p.FaceName)
	}
	return nil
}

// applyFaceSettings changes the settings that a command mentions.
func applyFaceSettings(p *request, s *face.Settings) {
	s.Name = control.Or(p.FaceName, s.Name)
	s.Persistency = face.Persistency(control.Or(p.Persistency, uint64(s.Persistency)))
	if p.MeasureCost != nil {
		s.Link.Cost, s.CostSource = ulcheader.CostUnit, face.MeasuredCost
	} else if p.LinkCost != nil {
		s.Link.Cost, s.CostSource = ulcheader.Cost(*p.LinkCost), face.ConfiguredCost
	}
	s.Link.CostBeyond = ulcheader.Cost(control.Or(p.CostBeyond, uint64(s.Link.CostBeyond)))
	s.Link.Hops = ulcheader.Hops(control.Or(p.LinkHops, uint64(s.Link.Hops)))
	if p.MTU != nil {
		// nfdc's "auto" is the largest number. In Settings it is 0, which here is refused.
		s.MTU = int(min(max(*p.MTU, 1), math.MaxInt32))
		if s.MTU == math.MaxInt32 {
			s.MTU = 0
		}
	}
	const longestInterval = 24 * time.Hour
	s.Marking.Interval = time.Duration(min(control.Or(p.CongestionInterval, uint64(s.Marking.Interval)), uint64(longestInterval)))
	s.Marking.Threshold = int(min(control.Or(p.CongestionThreshold, uint64(s.Marking.Threshold)), math.MaxInt32))
	p.applyFlag(control.FaceLocalFields, &s.LocalFields)
	p.applyFlag(control.FaceReliability, &s.Reliable)
	p.applyFlag(control.FaceCongestionMarking, &s.Marking.On)
}

func faceFlags(info *face.Info) uint64 {
	return control.Flag(info.LocalFields, control.FaceLocalFields) | control.Flag(info.Reliable, control.FaceReliability) |
		control.Flag(info.Marking.On, control.FaceCongestionMarking)
}

// mtuOf reports a stream's MTU as NFD does, as the longest frame.
func mtuOf(info *face.Info) *uint64 {
	if info.MTU == 0 {
		return new(uint64(ndn.MaxFrameSize))
	}
	return new(uint64(info.MTU))
}

// faceBody is the response to faces/update; faces/create adds the URIs.
func faceBody(info *face.Info) control.Parameters {
	return control.Parameters{
		FaceID: new(uint64(info.ID)), Flags: new(faceFlags(info)), Persistency: new(uint64(info.Persistency)), MTU: mtuOf(info),
		CongestionInterval: new(uint64(info.Marking.Interval)), CongestionThreshold: new(uint64(info.Marking.Threshold)),
	}
}

func (s *Server) createFace(ctx context.Context, r *request) *control.Response {
	if err := checkFaceSettings(&r.Parameters); err != nil {
		return failure(control.StatusMalformed, "%v", err)
	}
	uri, err := face.ParseURI(*r.URI)
	if err == nil {
		uri, err = uri.From(control.Or(r.LocalURI, ""))
	}
	switch {
	case errors.Is(err, face.ErrUnsupported):
		return failure(control.StatusUnsupported, "%v", err)
	case err != nil:
		return failure(control.StatusMalformed, "%v", err)
	}
	for _, scheme := range uri.Schemes() {
		if slices.Contains(s.applied.RefusedSchemes, scheme) {
			return failure(control.StatusUnsupported, "the configuration allows no %s faces", scheme)
		}
	}
	settings := s.faces.InitialSettings()
	applyFaceSettings(r, &settings)

	return s.later(ctx, r, connectTimeout, func(ctx context.Context) *control.Response {
		return createResponse(s.faces.Connect(ctx, uri, settings))
	})
}

func createResponse(info face.Info, err error) *control.Response {
	body := faceBody(&info)
	body.URI, body.LocalURI = &info.RemoteURI, &info.LocalURI
	switch {
	case err == nil:
		return success(body)
	case errors.Is(err, face.ErrExists):
		return &control.Response{Code: control.StatusConflict, Text: err.Error(), Body: body}
	case errors.Is(err, face.ErrUnsupported):
		return failure(control.StatusUnsupported, "%v", err)
	case errors.Is(err, face.ErrTooManyFaces):
		return failure(control.StatusBusy, "%v", err)
	}
	return failure(control.StatusUnreachable, "%v", err)
}

func (s *Server) updateFace(_ context.Context, r *request) *control.Response {
	if err := checkFaceSettings(&r.Parameters); err != nil {
		return failure(control.StatusMalformed, "%v", err)
	}
	info, err := s.faces.Update(r.face(), func(settings *face.Settings) { applyFaceSettings(r, settings) })
	if refused, ok := errors.AsType[*face.RefusedError](err); ok {
		return &control.Response{Code: control.StatusConflict, Text: err.Error(), Body: map[face.Setting]control.Parameters{
			face.SettingName: {FaceName: r.FaceName}, face.SettingPersistency: {Persistency: r.Persistency},
			face.SettingFlags: {Flags: r.Flags, Mask: r.Mask}, face.SettingMTU: {MTU: r.MTU},
		}[refused.Setting]}
	}
	if err != nil {
		return failure(control.StatusNotFound, "there is no face %d to change", r.face())
	}
	return success(faceBody(&info))
}

func (s *Server) destroyFace(_ context.Context, r *request) *control.Response {
	if *r.FaceID == 0 {
		return failure(control.StatusMalformed, "0 is not a face")
	}
	s.faces.Destroy(table.FaceID(*r.FaceID))
	s.onFaceEvents()
	return success(control.Parameters{FaceID: r.FaceID})
}
