package face

import (
	"forwarderd/fw"
	"forwarderd/ndn"
	"forwarderd/table"
)

// parse reads a frame into l.frame and, if it holds a whole packet, that into
// l.message. It needs no face, so that garbage from a stranger makes none.
func (l *loop) parse(wire []byte) bool {
	err := l.frame.Parse(wire)
	if err == nil && l.frame.FragCount <= 1 && len(l.frame.Fragment) > 0 {
		err = l.message.Parse(&l.frame)
	}
	if err != nil {
		l.drop(dropMalformed)
	}
	return err == nil
}

// receive takes in the frame, of the given size, that parse has just accepted.
func (l *loop) receive(from *link, size int) {
	counters := &from.face.counters[l.index]
	counters.InBytes += uint64(size)
	if len(l.frame.Fragment) == 0 {
		return // IDLE
	}
	if l.frame.FragCount > 1 {
		complete, err := l.reassembler.Add(l.now, uint64(from.ID), &l.frame)
		if complete {
			err = l.message.Parse(&l.frame)
		}
		if err != nil {
			l.drop(dropMalformed)
		}
		if !complete || err != nil {
			return
		}
	}
	counters.In[l.message.Kind()]++
	l.shard.Receive(&from.Face, &l.message)
}

// Send implements fw.Output.
func (l *loop) Send(to *table.Face, frame *ndn.Frame) {
	link := linkOf(to)
	if owner := link.face.owner; owner != nil && owner != l {
		l.passFrame(owner, link, frame)
	} else {
		l.transmit(link, frame)
	}
}

func (l *loop) transmit(to *link, frame *ndn.Frame) {
	size := frame.Size()
	if size > ndn.MaxFrameSize {
		size = shedFields(frame, to.mtu != 0)
	}
	kind, sent := kindOf(frame), false
	switch {
	case size <= to.mtu, to.mtu == 0 && size <= ndn.MaxFrameSize:
		sent = l.queue(to, frame, size)
	case to.mtu != 0:
		sent = l.queueFragments(to, frame)
	default:
		l.drop(dropOverMTU)
	}
	if sent {
		to.face.counters[l.index].Out[kind]++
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
	frame.CongestionMark, frame.IncomingFaceID = 0, 0
	if frame.Size() > ndn.MaxFrameSize {
		frame.PitToken = nil
	}
	return frame.Size()
}

func (l *loop) queue(to *link, frame *ndn.Frame, size int) bool {
	if !to.face.transport.queue(l, frame, size) {
		return false
	}
	to.face.counters[l.index].OutBytes += uint64(size)
	return true
}

func (l *loop) queueFragments(to *link, frame *ndn.Frame) bool {
	count := l.fragmenter.Start(frame, to.mtu)
	if count == 0 {
		l.drop(dropOverMTU)
		return false
	}
	l.fragmenter.Number(to.face.sequence.Add(uint64(count)) - uint64(count))
	for range count {
		if piece := l.fragmenter.Next(); !l.queue(to, piece, piece.Size()) {
			return false
		}
	}
	return true
}
