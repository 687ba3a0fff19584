package face_test

import (
	"fmt"
	"slices"
	"testing"

	"forwarderd/internal/control"
	"forwarderd/internal/testkit"
	"forwarderd/ndn"
)

func TestAReliableFaceAcknowledgesAndRepeats(t *testing.T) {
	r := start(t, "shards = 4")
	r.Produce("/p", ofSize(400))
	// Some of these faces are owned by a loop that does not receive for them.
	for i := range 4 {
		peer, uri := r.Peer("udp4"), fmt.Sprint("/p/", i)
		r.Connect(peer.URI(), control.Parameters{Flags: new(uint64(control.FaceReliability)), Mask: new(uint64(control.FaceReliability))})
		interest := ndn.Frame{Fragment: testkit.Ask(uri).Encode(), Reliable: true, Sequence: 5}
		for interest.TxSequence = 7; interest.TxSequence <= 8; interest.TxSequence++ {
			peer.Send(interest.Append(nil))
		}
		var acks []uint64
		var copies []*ndn.Frame
		for len(copies) < 2 || len(acks) < 2 {
			frame := peer.Next()
			acks = slices.AppendSeq(acks, frame.Acks.All())
			if len(frame.Fragment) > 0 {
				copies = append(copies, frame)
			}
		}
		testkit.Equal(t, "Acks", fmt.Sprint(acks), "[7 8]")
		testkit.Equal(t, "the repeat's Sequence", copies[1].Sequence, copies[0].Sequence)
		testkit.Equal(t, "the repeat's TxSequence", copies[1].TxSequence, copies[0].TxSequence+1)
		testkit.Equal(t, "Interests let in", r.Face(peer.URI()).InInterests, 1)
	}
}

func TestASlowReaderGetsCongestionMarks(t *testing.T) {
	r := start(t, "")
	r.Produce("/p", ofSize(8000))
	peer := r.Peer("unix")
	for i := range 200 {
		peer.Ask(fmt.Sprint("/p/", i))
	}
	eventually(t, "a packet is marked", func() bool {
		peer.Ask("/p/0")
		return r.Metric("face_congestion_marks_total") > 0
	})
	for marked := false; !marked; {
		marked = peer.Next().CongestionMark > 0
	}
}
