package link

import (
	"forwarderd/fw"
	"forwarderd/ndn"
	"forwarderd/table"
)

// Send implements fw.Output.
func (s *Service) Send(to *table.Face, frame *ndn.Frame) {
	if state := stateOf(to); state.owner != nil && state.owner != s {
		s.PassToSend(state.owner.Index, to, frame)
	} else {
		s.transmit(state, frame)
	}
}

func (s *Service) transmit(to *State, frame *ndn.Frame) {
	marked := to.face.takeMark()
	if marked {
		frame.CongestionMark = max(frame.CongestionMark, 1)
		to.face.counters[s.Index].Marked++
	}
	frame.Reliable = to.reliable != nil
	size := frame.Size()
	if size > ndn.MaxFrameSize {
		size = shedFields(frame, to.MTU != 0)
	}
	kind, sent := kindOf(frame), false
	switch {
	case size > to.frameLimit() && to.MTU == 0:
		s.Drop(DropOverMTU)
	case size > to.frameLimit():
		sent = s.queueFragments(to, frame)
	case frame.Reliable:
		frame.Sequence = to.face.sequence.Add(1) - 1
		fallthrough
	default:
		sent = s.queue(to, frame, size)
	}
	if sent {
		to.face.counters[s.Index].Out[kind]++
	}
}

func kindOf(frame *ndn.Frame) fw.Kind {
	switch {
	case frame.Nack != 0:
		return fw.Nack
	case frame.Fragment[0] == ndn.TypeData:
		return fw.Data
	}
	return fw.Interest
}

// shedFields makes a frame fit the limit by leaving out link fields, the least
// needed first, and returns its size. A longer frame would close an NFD or
// ndn-cxx stream. A face that can fragment has no need to lose more than hints.
func shedFields(frame *ndn.Frame, canFragment bool) int {
	frame.Hints = nil
	if size := frame.Size(); size <= ndn.MaxFrameSize || canFragment {
		return size
	}
	frame.Announcement, frame.Reliable = nil, false
	if frame.Size() > ndn.MaxFrameSize {
		frame.CongestionMark, frame.IncomingFaceID = 0, 0
	}
	if frame.Size() > ndn.MaxFrameSize {
		frame.PitToken = nil
	}
	return frame.Size()
}

func (s *Service) queue(to *State, frame *ndn.Frame, size int) bool {
	if frame.Reliable {
		frame = s.sendReliably(to, frame)
		size = frame.Size()
	}
	return s.queueAsIs(to, frame, size)
}

func (s *Service) queueAsIs(to *State, frame *ndn.Frame, size int) bool {
	taken := to.face.transport.Queue(s, frame, size)
	if taken {
		to.face.counters[s.Index].OutBytes += uint64(size)
	}
	return taken
}

func (s *Service) queueFragments(to *State, frame *ndn.Frame) bool {
	count := s.fragmenter.Start(frame, to.MTU)
	if count == 0 && len(frame.Announcement) > 0 { // it must fit in the first piece
		frame.Announcement = nil
		if frame.Size() <= to.MTU {
			frame.Sequence = to.face.sequence.Add(1) - 1
			return s.queue(to, frame, frame.Size())
		}
		count = s.fragmenter.Start(frame, to.MTU)
	}
	if count == 0 {
		s.Drop(DropOverMTU)
		return false
	}
	s.fragmenter.Number(to.face.sequence.Add(uint64(count)) - uint64(count))
	for range count {
		piece := s.fragmenter.Next()
		taken := s.queue(to, piece, piece.Size())
		if !taken {
			return false
		}
	}
	return true
}
