package workload

import (
	"math"
	"math/rand/v2"
)

// Zipf is the distribution P(k) ∝ (k+q)^-s over the ranks 1..n. It draws by
// rejection-inversion (Hörmann and Derflinger, 1996), and so needs no table.
type Zipf struct {
	n, s, q float64
	// A draw is uniform between these values of the integral.
	low, high float64
	// squeeze accepts most draws without a second integral.
	squeeze float64
}

// NewZipf takes any s and q from 0 up.
func NewZipf(n uint64, s, q float64) *Zipf {
	z := &Zipf{n: float64(n), s: s, q: q}
	z.low, z.high = z.integral(1.5)-1, z.integral(z.n+0.5)
	z.squeeze = 2 - z.inverse(z.integral(2.5)-z.weight(2))
	return z
}

// weight is scaled to 1 at rank 1, so that a large s or q loses no precision.
func (z *Zipf) weight(k float64) float64 { return math.Pow((k+z.q)/(1+z.q), -z.s) }

// integral is that of weight, from 1.
func (z *Zipf) integral(k float64) float64 {
	log := math.Log1p((k - 1) / (1 + z.q))
	if z.s == 1 {
		return (1 + z.q) * log
	}
	return (1 + z.q) * math.Expm1((1-z.s)*log) / (1 - z.s)
}

func (z *Zipf) inverse(area float64) float64 {
	log := area / (1 + z.q)
	if z.s != 1 {
		log = math.Log1p(max(log*(1-z.s), -1)) / (1 - z.s)
	}
	return 1 + (1+z.q)*math.Expm1(log)
}

// Draw returns a rank.
func (z *Zipf) Draw(random *rand.Rand) uint64 {
	for {
		area := z.high + random.Float64()*(z.low-z.high)
		x := z.inverse(area)
		k := min(max(math.Floor(x+0.5), 1), z.n)
		if k-x <= z.squeeze || area >= z.integral(k+0.5)-z.weight(k) {
			return uint64(k)
		}
	}
}

// sum adds the weights of the first ranks, and integrates over the rest.
func (z *Zipf) sum(ranks float64) (sum float64) {
	const exact = 1000
	for k := 1.0; k <= min(ranks, exact); k++ {
		sum += z.weight(k)
	}
	return sum + max(z.integral(ranks+0.5)-z.integral(exact+0.5), 0)
}

// Share returns the probability of the first ranks together.
func (z *Zipf) Share(ranks uint64) float64 { return z.sum(min(float64(ranks), z.n)) / z.sum(z.n) }

// Weight returns the probability of a rank, relative to that of rank 1.
func (z *Zipf) Weight(rank uint64) float64 { return z.weight(float64(rank)) }

// head returns how many ranks, at least one, draw half of the requests.
func (z *Zipf) head() uint64 { return uint64(max(z.inverse((z.low+z.high)/2)-0.5, 1)) }
