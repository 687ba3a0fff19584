package traffic

import (
	"math"
	"time"
)

// Round trips are counted in steps of 1%, from a microsecond to a few minutes.
const stepsPerE, steps = 100, 1900

// Tally is what came of a consumer's requests.
type Tally struct {
	Requests, Answered uint64
	// Wrong counts Data with another payload than its name calls for.
	Wrong, Nacks, Repeats uint64
	// Waited sums the round trips.
	Waited time.Duration
	// Slip is how late the last request was made.
	Slip time.Duration

	roundTrips [steps]uint64
}

func (t *Tally) answer(after time.Duration) {
	t.Answered++
	t.Waited += after
	t.roundTrips[min(int(stepsPerE*math.Log(max(after.Seconds()*1e6, 1))), steps-1)]++
}

// Mean returns the mean round trip.
func (t *Tally) Mean() time.Duration { return t.Waited / time.Duration(max(t.Answered, 1)) }

// Quantile returns the round trip within which a share of the answers came.
func (t *Tally) Quantile(share float64) time.Duration {
	var seen uint64
	for step, count := range t.roundTrips {
		seen += count
		if seen > 0 && float64(seen) >= share*float64(t.Answered) {
			return time.Duration(1e3 * math.Exp((float64(step)+0.5)/stepsPerE))
		}
	}
	return 0
}
