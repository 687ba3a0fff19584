package mgmt

import (
	"context"
	"strings"

	"forwarderd/face"
	"forwarderd/fw"
	"forwarderd/internal/control"
)

func packetsOf(in, out fw.Packets) control.Packets {
	return control.Packets{
		InInterests: in[fw.Interest], InData: in[fw.Data], InNacks: in[fw.Nack],
		OutInterests: out[fw.Interest], OutData: out[fw.Data], OutNacks: out[fw.Nack],
	}
}

func faceRecord(f *face.Status) control.FaceStatus {
	record := control.FaceStatus{
		ID: uint64(f.ID), URI: f.RemoteURI, LocalURI: f.LocalURI,
		Scope: control.Flag(f.Local, 1), Persistency: uint64(f.Persistency), LinkType: uint64(f.LinkType), MTU: mtuOf(&f.Info),
		Packets: packetsOf(f.In, f.Out), InBytes: f.InBytes, OutBytes: f.OutBytes, Flags: faceFlags(&f.Info),
	}
	if !f.ID.Reserved() {
		record.CongestionInterval, record.CongestionThreshold = new(uint64(f.Marking.Interval)), new(uint64(f.Marking.Threshold))
	}
	if f.ExpiresIn > 0 {
		record.Expiration = millis(f.ExpiresIn)
	}
	return record
}

func (s *Server) listFaces(ctx context.Context, _ *request) ([]byte, error) {
	return s.listMatchingFaces(ctx, &control.FaceFilter{})
}

func (s *Server) queryFaces(ctx context.Context, r *request) ([]byte, error) {
	var filter control.FaceFilter
	if err := filter.FromComponent(r.arguments.At(0)); err != nil {
		return nil, failure(control.StatusMalformed, "unreadable filter: %v", err)
	}
	return s.listMatchingFaces(ctx, &filter)
}

func (s *Server) listMatchingFaces(ctx context.Context, filter *control.FaceFilter) (payload []byte, err error) {
	faces, err := s.faces.Faces(ctx)
	for i := range faces {
		if record := faceRecord(&faces[i]); matches(filter, &record) {
			payload = append(payload, control.Faces.Encode(record)...)
		}
	}
	return payload, err
}

func matches(f *control.FaceFilter, r *control.FaceStatus) bool {
	if s := f.URIScheme; s != nil && !strings.HasPrefix(r.URI, *s+"://") && !strings.HasPrefix(r.LocalURI, *s+"://") {
		return false
	}
	return allows(f.ID, r.ID) && allows(f.URI, r.URI) && allows(f.LocalURI, r.LocalURI) &&
		allows(f.Scope, r.Scope) && allows(f.Persistency, r.Persistency) && allows(f.LinkType, r.LinkType)
}

func allows[T comparable](wanted *T, value T) bool { return wanted == nil || *wanted == value }

func (s *Server) listLinks(ctx context.Context, _ *request) (payload []byte, err error) {
	faces, err := s.faces.Faces(ctx)
	for i := range faces {
		f := &faces[i]
		payload = append(payload, control.Links.Encode(control.LinkStatus{
			FaceID: uint64(f.ID), Name: f.Name, IO: f.IO, Down: control.Flag(f.Down, 1), Fault: control.Fault(f.Fault),
			Cost: uint64(f.CostInForce), CostSource: f.SourceInForce.String(), CostBeyond: uint64(f.Link.CostBeyond), Hops: uint64(f.Link.Hops),
		})...)
	}
	return payload, err
}

func (s *Server) listChannels(context.Context, *request) (payload []byte, _ error) {
	for _, uri := range s.faces.Channels() {
		payload = append(payload, control.Channels.Encode(control.ChannelStatus{LocalURI: uri})...)
	}
	return payload, nil
}

func (s *Server) listListeners(context.Context, *request) (payload []byte, _ error) {
	for _, channel := range s.faces.AllChannels() {
		payload = append(payload, control.Listeners.Encode(control.ListenerStatus{URI: channel.URI, Fault: control.Fault(channel.Fault)})...)
	}
	return payload, nil
}
