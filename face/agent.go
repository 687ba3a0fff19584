package face

import (
	"bytes"

	"forwarderd/face/internal/link"
	"forwarderd/ndn"
	"forwarderd/table"
)

// OpenAgentFace makes the face by which a router talks to its cooperation
// domain, and must come before any other face is made. deliver is called on a
// loop, keeps the packet, must not block, and reports whether it had room. The
// function returned sends a copy of a packet from the face.
func (s *System) OpenAgentFace(deliver func(packet []byte, nack ndn.NackReason) bool) (emit func(packet []byte)) {
	f := s.table.addReserved(table.AgentFace, "domain://", agentTransport{deliver: deliver})
	return func(packet []byte) { s.emitFrom(f, ndn.Frame{Fragment: bytes.Clone(packet)}) }
}

type agentTransport struct {
	nullTransport
	deliver func([]byte, ndn.NackReason) bool
}

func (t agentTransport) Queue(l *link.Service, frame *ndn.Frame, _ int) bool {
	taken := t.deliver(bytes.Clone(frame.Fragment), frame.Nack)
	if !taken {
		l.Drop(link.DropQueueFull)
	}
	return taken
}
