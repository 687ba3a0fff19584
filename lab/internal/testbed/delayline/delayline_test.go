package delayline

import (
	"math/rand/v2"
	"testing"
	"time"
)

func offer(lane *Lane, frames int) *schedule {
	s := &schedule{random: rand.New(rand.NewPCG(1, 1))}
	for i := range frames {
		s.add(0, lane, append(make([]byte, 1249), byte(i)))
	}
	return s
}

func TestFramesArriveInOrderAfterTheDelay(t *testing.T) {
	s := offer(&Lane{Shape: Shape{Delay: 5 * time.Millisecond}}, 100)
	if early := s.appendDue(nil, 5*time.Millisecond-1); len(early) > 0 {
		t.Fatalf("%d frames came early", len(early))
	}
	due := s.appendDue(nil, 5*time.Millisecond)
	for i := range 100 {
		if due[i].frame[1249] != byte(i) {
			t.Fatalf("frame %d is out of order", i)
		}
	}
}

func TestBandwidthSpacesFramesAndBoundsTheQueue(t *testing.T) {
	s := offer(&Lane{Shape: Shape{Mbps: 10}}, 1000) // a frame takes 1 ms
	if first, rest := len(s.appendDue(nil, 20*time.Millisecond)), len(s.appendDue(nil, time.Hour)); first != 20 || first+rest != 101 {
		t.Fatalf("%d frames came in 20 ms, and %d later", first, rest)
	}
}

func TestLoss(t *testing.T) {
	if kept := offer(&Lane{Shape: Shape{Loss: 0.1}}, 10_000).Len(); kept < 8900 || kept > 9100 {
		t.Fatalf("%d of 10,000 frames are left", kept)
	}
}
