package delay

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"forwarderd/internal/testkit"
	"forwarderd/ulcheader"
)

func TestACostIgnoresJitterAndFollowsAChange(t *testing.T) {
	var m Meter
	random, now := rand.New(rand.NewPCG(1, 1)), time.Duration(0)
	observe := func(roundTrip, span time.Duration) (changes int) {
		for end := now + span; now < end; now += dataInterval {
			sample, before := roundTrip+time.Duration(random.Int64N(int64(roundTrip/2))), m.Cost()
			if random.IntN(5) == 0 {
				sample += time.Second
			}
			m.ObserveData(now, sample, 0)
			if m.Cost() != before {
				changes++
			}
		}
		return changes
	}
	observe(40*time.Millisecond, time.Minute)
	testkit.Equal(t, "changes in a steady hour", observe(40*time.Millisecond, time.Hour) <= 2, true)
	testkit.Equal(t, fmt.Sprint("a cost of ", m.Cost()), m.Cost().Units() > 20 && m.Cost().Units() < 32, true)
	observe(8*time.Millisecond, 2*time.Minute)
	testkit.Equal(t, fmt.Sprint("then ", m.Cost()), m.Cost().Units() > 4 && m.Cost().Units() < 6.5, true)
}

func TestAnEchoOutranksData(t *testing.T) {
	var m Meter
	m.ObserveData(0, 40*time.Millisecond, ulcheader.CostOf(500))
	testkit.Equal(t, "with more beyond than it took", m.Cost(), 0)
	m.ObserveData(0, 40*time.Millisecond, ulcheader.CostOf(15))
	testkit.Equal(t, "less what lies beyond", m.Cost().Units(), 5)
	m.ObserveEcho(time.Second, 2*time.Millisecond)
	testkit.Equal(t, "after an echo", m.Cost().Units(), 1)
	testkit.Equal(t, "Data is wanted", m.WantsData(30*time.Second), false)
}
