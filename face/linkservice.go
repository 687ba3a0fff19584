package face

import (
	"forwarderd/fw"
	"forwarderd/ndn"
	"forwarderd/table"
)

// parse reads a frame into l.frame and, if it holds a whole packet, that into
// the burst's next message. It needs no face, so that garbage from a stranger makes none.
func (l *loop) parse(wire []byte) bool {
	if l.frame.Parse(wire) != nil {
		l.drop(dropMalformed)
		return false
	}
	return l.parsePacket()
}

func (l *loop) parsePacket() bool {
	if l.frame.FragCount <= 1 && len(l.frame.Fragment) > 0 && l.burst.Next().Parse(&l.frame) != nil {
		l.drop(dropMalformed)
		return false
	}
	return true
}

// receive takes in the frame, of the given size, that parse has just accepted.
// The sender tells apart the hosts that share a multicast face. The frame's
// bytes are in use until deliver.
func (l *loop) receive(from *link, sender uint64, size int) {
	counters := &from.face.counters[l.index]
	counters.InBytes += uint64(size)
	if from.reliable != nil && !l.receiveReliably(from) || len(l.frame.Fragment) == 0 {
		return
	}
	pieced := l.frame.FragCount > 1
	if pieced {
		complete, err := l.reassembler.Add(l.now, uint64(from.ID)^sender, &l.frame)
		if complete {
			err = l.burst.Next().Parse(&l.frame)
		}
		if err != nil {
			l.drop(dropMalformed)
		}
		if !complete || err != nil {
			return
		}
	}
	counters.In[l.burst.Next().Kind()]++
	// The reassembler lends a packet only until its next piece.
	if l.burst.Add(&from.Face) || pieced {
		l.deliver()
	}
}

// deliver hands the shard what has been received.
func (l *loop) deliver() { l.shard.ReceiveBurst(&l.burst) }

// Send implements fw.Output.
func (l *loop) Send(to *table.Face, frame *ndn.Frame) {
	if link := linkOf(to); link.owner != nil && link.owner != l {
		l.passFrame(link, frame, outbound)
	} else {
		l.transmit(link, frame)
	}
}

func (l *loop) transmit(to *link, frame *ndn.Frame) {
	if f := to.face; f.markNext.Load() && f.markNext.Swap(false) {
		frame.CongestionMark = max(frame.CongestionMark, 1)
		f.counters[l.index].Marked++
	}
	frame.Reliable = to.reliable != nil
	size := frame.Size()
	if size > ndn.MaxFrameSize {
		size = shedFields(frame, to.mtu != 0)
	}
	kind, sent := kindOf(frame), false
	switch {
	case size > to.frameLimit() && to.mtu == 0:
		l.drop(dropOverMTU)
	case size > to.frameLimit():
		sent = l.queueFragments(to, frame)
	case frame.Reliable:
		frame.Sequence = to.face.sequence.Add(1) - 1
		fallthrough
	default:
		sent = l.queue(to, frame, size)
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
	frame.Announcement, frame.Reliable = nil, false
	if frame.Size() > ndn.MaxFrameSize {
		frame.CongestionMark, frame.IncomingFaceID = 0, 0
	}
	if frame.Size() > ndn.MaxFrameSize {
		frame.PitToken = nil
	}
	return frame.Size()
}

func (l *loop) queue(to *link, frame *ndn.Frame, size int) bool {
	if frame.Reliable {
		frame = l.sendReliably(to, frame)
		size = frame.Size()
	}
	return l.queueAsIs(to, frame, size)
}

func (l *loop) queueAsIs(to *link, frame *ndn.Frame, size int) bool {
	if !to.face.transport.queue(l, frame, size) {
		return false
	}
	to.face.counters[l.index].OutBytes += uint64(size)
	return true
}

func (l *loop) queueFragments(to *link, frame *ndn.Frame) bool {
	count := l.fragmenter.Start(frame, to.mtu)
	if count == 0 && len(frame.Announcement) > 0 { // it must fit in the first piece
		if frame.Announcement = nil; frame.Size() <= to.mtu {
			frame.Sequence = to.face.sequence.Add(1) - 1
			return l.queue(to, frame, frame.Size())
		}
		count = l.fragmenter.Start(frame, to.mtu)
	}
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
