package face

import (
	"bytes"

	"forwarderd/fw"
	"forwarderd/ndn"
	"forwarderd/table"
)

const maxWaitingRequests = 1024

// Request is a packet that was routed to the internal face: an Interest, or Data
// that answers one of its own.
type Request struct {
	Packet []byte
	// From is the face that it came from, as that was then.
	From *table.Face
}

// Requests delivers what reaches the internal face from applications with full rights.
func (s *System) Requests() <-chan Request { return s.requests }

// OtherRequests delivers the rest, apart so that a flood cannot lock the operator out.
func (s *System) OtherRequests() <-chan Request { return s.otherRequests }

// RouteNews delivers what strategies learn. News that finds no room is lost.
func (s *System) RouteNews() <-chan fw.RouteNews { return s.routeNews }

// Report implements fw.Output.
func (l *loop) Report(news fw.RouteNews) {
	news.Announcement, news.Unreachable = bytes.Clone(news.Announcement), news.Unreachable.Clone()
	select {
	case l.system.routeNews <- news:
	default:
	}
}

// Emit sends a packet, which the System keeps, from the internal face.
func (s *System) Emit(packet []byte) { s.emitFrom(s.internal, packet) }

func (s *System) emitFrom(f *face, packet []byte) {
	l := s.loops[0]
	l.post(func() {
		l.frame = ndn.Frame{Fragment: packet}
		if from := f.current.Load(); from != nil && l.burst.Next().Parse(&l.frame) == nil {
			l.receive(from, 0, len(packet))
			l.deliver()
		}
	})
}

func (s *System) addReservedFaces() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.internal = s.addReservedLocked(table.InternalFace, "internal://", internalTransport{system: s})
	s.addReservedLocked(table.ContentStoreFace, "contentstore://", nullTransport{})
	s.addReservedLocked(table.NullFace, "null://", nullTransport{})
}

func (s *System) addReservedLocked(id table.FaceID, uri string, t transport) *face {
	f := &face{id: id, transport: t, info: Info{
		Settings:  Settings{Persistency: Permanent, LocalFields: id == table.InternalFace},
		RemoteURI: uri, LocalURI: uri, Local: true,
	}}
	s.reserved++
	_ = s.addLocked(f) // it is outside the limits
	s.events = nil
	return f
}

// nullTransport discards what it is given.
type nullTransport struct{}

func (nullTransport) queue(*loop, *ndn.Frame, int) bool { return true }
func (nullTransport) linkMTU() int                      { return 0 }
func (nullTransport) backlog(*backlogs) int             { return 0 }
func (nullTransport) release()                          {}

// internalTransport leads to the management goroutine.
type internalTransport struct {
	nullTransport
	system *System
}

func (t internalTransport) queue(l *loop, frame *ndn.Frame, _ int) bool {
	from := t.system.router.Faces.Get(table.FaceID(frame.IncomingFaceID))
	if frame.Nack != 0 || from == nil {
		return true
	}
	requests := t.system.otherRequests
	if from.Privileged {
		requests = t.system.requests
	}
	select {
	case requests <- Request{bytes.Clone(frame.Fragment), from}:
		return true
	default:
		l.drop(dropQueueFull)
		return false
	}
}
