package face

import (
	"bytes"

	"forwarderd/face/internal/link"
	"forwarderd/ndn"
	"forwarderd/table"
)

// ConnectAgent makes the face by which a router talks to its cooperation
// domain, and must come before any other face is made. deliver is called on a
// loop, keeps the frame, must not block, and reports whether it had room. The
// function returned sends a copy of a frame from the face. The face has local fields.
func (s *System) ConnectAgent(deliver func(*ndn.Frame) bool) (emit func(ndn.Frame)) {
	f := s.table.addReserved(table.AgentFace, "domain://", agentTransport{deliver: deliver})
	return func(frame ndn.Frame) {
		frame.Fragment = bytes.Clone(frame.Fragment)
		s.emitFrom(f, frame)
	}
}

// OpenAgentFace is ConnectAgent for bare packets.
func (s *System) OpenAgentFace(deliver func(packet []byte, nack ndn.NackReason) bool) (emit func(packet []byte)) {
	emitFrame := s.ConnectAgent(func(frame *ndn.Frame) bool { return deliver(frame.Fragment, frame.Nack) })
	return func(packet []byte) { emitFrame(ndn.Frame{Fragment: packet}) }
}

type agentTransport struct {
	nullTransport
	deliver func(*ndn.Frame) bool
}

func (t agentTransport) Queue(l *link.Service, frame *ndn.Frame, _ int) bool {
	taken := t.deliver(&ndn.Frame{Fragment: bytes.Clone(frame.Fragment), Nack: frame.Nack, IncomingFaceID: frame.IncomingFaceID})
	if !taken {
		l.Drop(link.DropQueueFull)
	}
	return taken
}
