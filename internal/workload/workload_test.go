package workload

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"forwarderd/internal/testkit"
)

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s: got %.4f, want %.4f", what, got, want)
	}
}

func TestZipfDrawsItsDistribution(t *testing.T) {
	const draws = 100_000
	random := rand.New(rand.NewPCG(1, 1))
	for _, c := range [][3]float64{{1, 0.8, 0}, {20, 0, 0}, {20, 0.6, 0}, {20, 1, 0}, {20, 1.2, 10}, {20, 100, 0}, {5e8, 0.8, 0}, {5e8, 1, 10}} {
		z, counts := NewZipf(uint64(c[0]), c[1], c[2]), map[uint64]float64{}
		for range draws {
			rank := z.Draw(random)
			for _, top := range []uint64{1, 2, 7, 19, 1e6, uint64(c[0])} {
				if rank <= top && (top != uint64(c[0]) || rank >= 1) {
					counts[top] += 1.0 / draws
				}
			}
		}
		for _, top := range []uint64{2, 7, 19, 1e6} {
			near(t, fmt.Sprint(c, " top ", top), counts[top], z.Share(top), 0.006)
		}
	}
	near(t, "1 / (1 + 1/2 + 1/3)", NewZipf(3, 1, 0).Share(1), 6.0/11, 1e-12)
	near(t, "a sum past the exact ranks", 1/NewZipf(1e6, 1, 0).Share(1), math.Log(1e6)+0.5772157, 1e-5)
}

func requests(spec Spec, count int) (all []Request) {
	g := New(spec, 1, Weights{1, 0, 3}, Weights{1})
	for range count {
		all = append(all, g.Next())
	}
	return all
}

func TestArrivalsArePoissonAndFollowTheWeights(t *testing.T) {
	var long, byConsumer [3]float64
	all := requests(Default(), 60_000)
	for i, r := range all[1:] {
		byConsumer[r.Consumer] += 1.0 / 60_000
		if r.At-all[i].At > time.Second/120 {
			long[0] += 1.0 / 60_000
		}
	}
	near(t, "seconds", all[len(all)-1].At.Seconds(), 500, 6)
	near(t, "gaps above the mean", long[0], 1/math.E, 0.01)
	near(t, "the third consumer's share", byConsumer[2], 0.75, 0.01)
	testkit.Equal(t, "the second's", byConsumer[1], 0)
}

func TestPopularityMoves(t *testing.T) {
	// overlap is how much of the last quarter's requests the first quarter's names draw.
	overlap := func(change func(*Spec)) float64 {
		spec := Default()
		spec.Contents, spec.Zipf = 1e6, 1.4
		change(&spec)
		all, early, shared := requests(spec, 80_000), map[uint64]bool{}, 0.0
		for i, r := range all {
			if i < 20_000 {
				early[r.Content] = true
			} else if i >= 60_000 && early[r.Content] {
				shared++
			}
		}
		return shared / 20_000
	}
	steady := overlap(func(*Spec) {})
	near(t, "steady", steady, 0.95, 0.02)
	near(t, "with swaps", overlap(func(s *Spec) { s.Swaps = 20 }), 0.45, 0.1)
	near(t, "with short lives", overlap(func(s *Spec) { s.Lifetime = 300 }), 0, 0)
	near(t, "with scans", overlap(func(s *Spec) { s.Scan = 0.5 }), steady/2, 0.02)
}

func TestSegmentsComeInOrderFromOneProducer(t *testing.T) {
	spec := Default()
	spec.Segments, spec.MinSize, spec.MaxSize = 10, 100, 8000
	g, awaited, last := New(spec, 1, Weights{1}, Weights{1, 2}), map[uint64]int{}, time.Duration(0)
	var logSizes float64
	for i := range uint64(20_000) {
		r := g.Next()
		if r.Content%10 != 1 {
			testkit.Equal(t, "the one before was asked for", awaited[r.Content] > 0 && g.Producer(r.Content) == g.Producer(r.Content-1), true)
			awaited[r.Content]--
		}
		testkit.Equal(t, "time goes on", r.At >= last, true)
		awaited[r.Content+1], last, logSizes = awaited[r.Content+1]+1, r.At, logSizes+math.Log(float64(g.Size(1+i)))/20_000
	}
	near(t, "the geometric mean of the sizes", math.Exp(logSizes), math.Sqrt(100*8000), 25)
}

// Python gives this for random.seed(1) and random.choice(range(13)).
func TestProducersAreThoseOfIcarus(t *testing.T) {
	testkit.Equal(t, "producers", fmt.Sprint(placeAsIcarus(1, 13)[:8]), "[2 9 12 12 1 4 1 7]")
}
