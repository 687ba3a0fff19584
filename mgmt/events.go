package mgmt

import (
	"forwarderd/face"
	"forwarderd/internal/control"
	"forwarderd/ndn"
)

// eventLog keeps the latest face events, so that a subscriber, which asks for
// one at a time, loses nothing of a burst.
type eventLog struct {
	recent [1024]face.Event
	count  uint64
}

func (s *Server) onFaceEvents() {
	for _, event := range s.faces.TakeEvents() {
		if event.Kind == face.Destroyed {
			s.rib.RemoveFace(event.Face.ID)
			delete(s.budgets, event.Face.ID)
			s.endCapture(event.Face.ID)
		}
		log := &s.events
		log.recent[log.count%uint64(len(log.recent))] = event
		log.count++
		s.publishEvent(log.count - 1)
	}
}

// serveEvent leaves an Interest for a future event pending in the PIT, since a
// Nack would make the subscriber back off.
func (s *Server) serveEvent(r *request) {
	n, ok := r.arguments.At(0).Number(ndn.SequenceNumber)
	if ok && n < s.events.count && s.events.count-n <= uint64(len(s.events.recent)) {
		s.publishEvent(n)
	}
}

func (s *Server) publishEvent(n uint64) {
	event := &s.events.recent[n%uint64(len(s.events.recent))]
	f := &event.Face
	s.faces.Emit(ndn.DataSpec{
		Name: control.NameOf(control.Events.Path).Append(ndn.Numbered(ndn.SequenceNumber, n)), Freshness: responseFreshness,
		Content: control.Events.Encode(control.FaceEvent{
			Kind: uint64(event.Kind), ID: uint64(f.ID), URI: f.RemoteURI, LocalURI: f.LocalURI, Scope: control.Flag(f.Local, 1),
			Persistency: uint64(f.Persistency), LinkType: uint64(f.LinkType), Flags: faceFlags(f),
		}),
	}.Encode())
}
