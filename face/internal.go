package face

import (
	"bytes"

	"forwarderd/ndn"
	"forwarderd/table"
)

const maxWaitingRequests = 1024

// Request is an Interest that was routed to the internal face.
type Request struct {
	Interest []byte
	From     table.FaceID
}

// Requests delivers the Interests that reach the internal face.
func (s *System) Requests() <-chan Request { return s.requests }

// Reply sends Data, which the System keeps, from the internal face. It is not cached.
func (s *System) Reply(data []byte) {
	l := s.loops[0]
	l.post(func() {
		l.frame = ndn.Frame{Fragment: data, NoCache: true}
		if from := s.internal.current.Load(); from != nil && l.message.Parse(&l.frame) == nil {
			l.receive(from, len(data))
		}
	})
}

func (s *System) addInternalFace() {
	s.internal = &face{id: table.InternalFace, transport: internalTransport{s}, info: Info{
		Settings:  Settings{Persistency: Permanent, LocalFields: true},
		RemoteURI: "internal://", LocalURI: "internal://", Local: true,
	}}
	s.mu.Lock()
	defer s.mu.Unlock()
	_ = s.addLocked(s.internal) // the first face of an open System always fits
	s.events = nil
}

// internalTransport leads to the management goroutine.
type internalTransport struct{ system *System }

func (t internalTransport) queue(l *loop, frame *ndn.Frame, _ int) bool {
	if frame.Nack != 0 || frame.Fragment[0] != ndn.TypeInterest {
		return true
	}
	select {
	case t.system.requests <- Request{bytes.Clone(frame.Fragment), table.FaceID(frame.IncomingFaceID)}:
		return true
	default:
		l.drop(dropQueueFull)
		return false
	}
}

func (internalTransport) linkMTU() int { return 0 }
func (internalTransport) release()     {}
