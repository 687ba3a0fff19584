package face

import (
	"bytes"
	"context"

	"forwarderd/face/internal/link"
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

func (s *System) queueRouteNews(news fw.RouteNews) {
	news.Announcement, news.Unreachable = bytes.Clone(news.Announcement), news.Unreachable.Clone()
	select {
	case s.routeNews <- news:
	default:
	}
}

// Emit sends a packet, which the System keeps, from the internal face.
func (s *System) Emit(packet []byte) { s.emitFrom(s.internal, ndn.Frame{Fragment: packet}) }

// EmitTo is Emit for an Interest that is to leave by one face, whatever the FIB says.
func (s *System) EmitTo(interest []byte, face table.FaceID) {
	s.emitFrom(s.internal, ndn.Frame{Fragment: interest, NextHopFaceID: uint64(face)})
}

// AwaitEmitted waits for the Data that has been emitted to reach its faces' queues.
// Only loops that are held back by a flood can still have it afterwards.
func (s *System) AwaitEmitted(ctx context.Context) error {
	// Mail is taken within three rounds of its being written: one for the sender to end
	// its turn, and two for the receiver to begin one. Data goes to the owner of its name,
	// perhaps by way of a shard that watches a prefix, and then to the face's loop.
	const rounds, hops = 3, 4
	for range rounds * hops {
		if err := s.eachLoop(ctx, func(*link.Service) {}); err != nil {
			return err
		}
	}
	return nil
}

func (s *System) emitFrom(f *link.Face, frame ndn.Frame) {
	l := s.env.Services[0]
	l.Post(func() {
		if from := f.State(); from != nil {
			l.Inject(from, frame)
		}
	})
}

func (s *System) addReservedFaces() {
	s.internal = s.table.addReserved(table.InternalFace, "internal://", internalTransport{system: s})
	s.table.addReserved(table.ContentStoreFace, "contentstore://", nullTransport{})
	s.table.addReserved(table.NullFace, "null://", nullTransport{})
}

// nullTransport discards what it is given.
type nullTransport struct{}

func (nullTransport) Queue(*link.Service, *ndn.Frame, int) bool { return true }
func (nullTransport) Backlog(link.Backlogs) int                 { return 0 }
func (nullTransport) Release()                                  {}

// internalTransport leads to the management goroutine.
type internalTransport struct {
	nullTransport
	system *System
}

func (t internalTransport) Queue(l *link.Service, frame *ndn.Frame, _ int) bool {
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
		l.Drop(link.DropQueueFull)
		return false
	}
}
