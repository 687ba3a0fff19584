package link

import (
	"forwarderd/fw"
	"forwarderd/ndn"
)

// Parse reads a frame into s.frame and, if it holds a whole packet, that into
// the burst's next message. It needs no face, so that garbage from an unknown peer makes none.
func (s *Service) Parse(wire []byte) bool {
	if s.frame.Parse(wire) != nil {
		s.Drop(DropMalformed)
		return false
	}
	return s.parsePacket()
}

func (s *Service) parsePacket() bool {
	if s.frame.FragCount <= 1 && len(s.frame.Fragment) > 0 && s.burst.Next().Parse(&s.frame) != nil {
		s.Drop(DropMalformed)
		return false
	}
	return true
}

// Receive takes in the frame, of the given size, that Parse has just accepted.
// The sender tells apart the hosts that share a multicast face. The frame's
// bytes are in use until Deliver.
func (s *Service) Receive(from *State, sender uint64, size int) {
	counters := &from.face.counters[s.Index]
	counters.InBytes += uint64(size)
	if from.reliable != nil {
		goOn := s.receiveReliably(from)
		if !goOn {
			return
		}
	}
	if len(s.frame.Fragment) == 0 {
		return
	}
	pieced := s.frame.FragCount > 1
	if pieced {
		complete := s.reassemble(s.reassembler, from, sender)
		if !complete {
			return
		}
	}
	counters.In[s.burst.Next().Kind()]++
	s.admit(from, pieced)
}

// ReceiveFaceless is Receive for a peer that may not have a face. Only its Data
// and Nacks go on, since those may prove to be an upstream's answer from another address.
func (s *Service) ReceiveFaceless(sender uint64) {
	pieced := s.frame.FragCount > 1
	if pieced {
		complete := s.reassemble(s.facelessReassembler, s.shared.faceless, sender)
		if !complete {
			return
		}
	}
	if s.Parsed(fw.Data) || s.Parsed(fw.Nack) {
		s.admit(s.shared.faceless, pieced)
	} else {
		s.Drop(DropRefusedPeer)
	}
}

// reassemble reports whether the frame has completed a packet, which is then parsed.
// Any loop may receive a piece, so those of one packet are sent to meet at one.
func (s *Service) reassemble(r *ndn.Reassembler, from *State, sender uint64) bool {
	if home := s.homeOfPiece(); home != s.Index && from.owner == nil {
		s.PassReceived(home, &from.Face, sender, &s.frame)
		return false
	}
	complete, err := r.Add(s.Now, uint64(from.ID)^sender, &s.frame)
	if complete {
		err = s.burst.Next().Parse(&s.frame)
	}
	if err != nil {
		s.Drop(DropMalformed)
	}
	return complete && err == nil
}

func (s *Service) homeOfPiece() int {
	// Packets of equal size start at evenly spaced numbers, which this spreads over any count of loops.
	const goldenRatio = 0x9e3779b97f4a7c15
	first := s.frame.Sequence - uint64(s.frame.FragIndex)
	return int(first * goldenRatio >> 32 * uint64(s.shared.loops) >> 32)
}

func (s *Service) admit(from *State, pieced bool) {
	full := s.burst.Add(&from.Face)
	// The reassembler lends a packet only until its next piece.
	if full || pieced {
		s.Deliver()
	}
}

// Parsed reports whether the frame that Parse has just accepted is a whole packet of one kind.
func (s *Service) Parsed(kind fw.Kind) bool {
	return s.frame.FragCount <= 1 && len(s.frame.Fragment) > 0 && s.burst.Next().Kind() == kind
}

// SetEndpoint gives that frame the Endpoint that replies to it are to have.
func (s *Service) SetEndpoint(endpoint uint8) {
	s.frame.Endpoint = endpoint
	s.burst.Next().SetEndpoint(endpoint)
}

// Deliver hands the shard what has been received.
func (s *Service) Deliver() { s.Shard.ReceiveBurst(&s.burst) }

// Inject receives a packet that the router itself has made.
func (s *Service) Inject(from *State, frame ndn.Frame) {
	s.frame = frame
	parsed := s.parsePacket()
	if parsed {
		s.Receive(from, 0, len(frame.Fragment))
		s.Deliver()
	}
}
