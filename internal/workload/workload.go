// Package workload makes streams of requests. The same seed gives the same stream.
package workload

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"time"

	"gonum.org/v1/gonum/mathext/prng"
)

// Limits on a Spec.
const (
	MaxContents = 1 << 40
	// MaxSize leaves room in a packet for a name and link headers.
	MaxSize = 8192
)

const segmentGap = 20 * time.Millisecond

// Spec describes a workload.
type Spec struct {
	// Contents is the size of the catalogue, in packets.
	Contents uint64 `json:"contents"`
	// Popularity is (rank + Plateau)^-Zipf.
	Zipf    float64 `json:"zipf"`
	Plateau float64 `json:"plateau"`
	// Rate is requests a second, which arrive as a Poisson process.
	Rate float64 `json:"rate"`
	// Every SwapEvery seconds, Swaps pairs of contents trade ranks: one from
	// those that draw the first half of the requests, and one from the rest.
	Swaps     int     `json:"swaps"`
	SwapEvery float64 `json:"swap_every"`
	// Lifetime, unless 0, is the seconds after which a rank passes to a new content.
	Lifetime float64 `json:"lifetime"`
	// Scan is the share of requests that are for a name never asked for again.
	Scan float64 `json:"scan"`
	// Segments is how many contents make a file, which is fetched in order.
	Segments int `json:"segments"`
	// Payloads are log-uniform between these sizes.
	MinSize int `json:"min_size"`
	MaxSize int `json:"max_size"`
	// Trace, unless nil, replaces all but the rate and sizes, which it may lack.
	Trace *Trace `json:"-"`
	// KeepFiles keeps the segments of a trace's files together; see Generator.File.
	KeepFiles bool `json:"-"`
}

// Default returns the workload of a command that is given no flags.
func Default() Spec {
	return Spec{Contents: 100_000, Zipf: 0.8, Rate: 120, SwapEvery: 60, Segments: 1, MinSize: 1024, MaxSize: 1024}
}

// Within refuses a flag's value that is outside a range, or is not a number.
func Within[N int | uint64 | float64](flag string, value, least, most N) error {
	if value >= least && value <= most {
		return nil
	}
	return fmt.Errorf("--%s must be from %v to %v, not %v", flag, least, most, value)
}

// Check names each flag whose value is out of range.
func (s *Spec) Check() error {
	return errors.Join(
		Within("contents", s.Contents, 1, MaxContents), Within("zipf", s.Zipf, 0, 100), Within("plateau", s.Plateau, 0, 1e12),
		Within("rate", s.Rate, 0.001, 1e9), Within("swaps", s.Swaps, 0, 1_000_000), Within("swap-every", s.SwapEvery, 0.001, 1e9),
		Within("lifetime", s.Lifetime, 0, 1e9), Within("scan", s.Scan, 0, 1), Within("segments", s.Segments, 1, int(min(max(s.Contents, 1), 1e6))),
		cmp.Or(Within("size", s.MinSize, 0, MaxSize), Within("size", s.MaxSize, s.MinSize, MaxSize)),
	)
}

// Steady reports whether content k always has rank k.
func (s *Spec) Steady() bool {
	return s.Trace == nil && s.Swaps == 0 && s.Lifetime == 0 && s.Scan == 0 && s.Segments == 1
}

// EqualSizes reports whether every payload has one size.
func (s *Spec) EqualSizes() bool {
	return s.MinSize == s.MaxSize && (s.Trace == nil || !s.Trace.sized)
}

// Seconds returns about how long the first so many requests take.
func (s *Spec) Seconds(requests int) float64 {
	if s.Trace == nil {
		return float64(requests) / s.Rate
	}
	share := float64(requests) / float64(s.Trace.Len())
	if s.Trace.Timed {
		return share * s.Trace.Span.Seconds()
	}
	return share * float64(s.Trace.Rows) / s.Rate
}

// Popularity returns the distribution of ranks over the files.
func (s *Spec) Popularity() *Zipf { return NewZipf(s.files(), s.Zipf, s.Plateau) }

func (s *Spec) files() uint64 { return s.Contents / uint64(s.Segments) }

// Request is a consumer's wish for a content, which is numbered from 1.
type Request struct {
	At       time.Duration
	Consumer int
	Content  uint64
}

// Weights is a choice among several, each with a weight.
type Weights []float64

func (w Weights) cumulative() []float64 {
	sums := slices.Clone(w)
	for i := 1; i < len(sums); i++ {
		sums[i] += sums[i-1]
	}
	return sums
}

// pick turns a number in [0, 1) into a choice.
func pick(cumulative []float64, uniform float64) int {
	i, _ := slices.BinarySearch(cumulative, (1-uniform)*cumulative[len(cumulative)-1])
	return i
}

// Generator is a stream of requests, and the catalogue that they are for.
type Generator struct {
	spec                 Spec
	seed                 uint64
	random               *rand.Rand
	zipf                 *Zipf
	consumers, producers []float64
	placed               []uint16

	next     time.Duration // of the next file
	issued   int           // files
	fetching []Request     // the next segments, in order of time
	swapped  map[uint64]uint64
	swapAt   time.Duration
	replay   replay
}

// New returns a generator for a Spec that passes Check.
func New(spec Spec, seed uint64, consumers, producers Weights) *Generator {
	g := &Generator{
		spec: spec, seed: seed, random: rand.New(rand.NewPCG(seed, 0x776f726b)), zipf: spec.Popularity(),
		consumers: consumers.cumulative(), producers: producers.cumulative(),
		swapped: map[uint64]uint64{}, swapAt: seconds(spec.SwapEvery),
	}
	if slices.Min(producers) == slices.Max(producers) && len(producers) <= math.MaxUint16 {
		g.placed = placeAsIcarus(seed, len(producers))
	}
	if spec.Trace != nil {
		g.replay.rows = spec.Trace.rows.merge()
	}
	g.arrive()
	return g
}

func seconds(s float64) time.Duration { return time.Duration(s * float64(time.Second)) }

func (g *Generator) arrive() {
	g.next += seconds(g.random.ExpFloat64() * float64(g.spec.Segments) / g.spec.Rate)
}

// fixed returns a number in [0, 1) that depends only on the seed and its arguments.
func (g *Generator) fixed(purpose, n uint64) float64 {
	x := (n*4+purpose)*0x9e3779b97f4a7c15 + g.seed*0xd1342543de82ef95
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return float64((x^x>>31)>>11) / (1 << 53)
}

const (
	forProducer = iota
	forSize
	forPhase
)

// Producer returns the producer of a content.
func (g *Generator) Producer(content uint64) int {
	file := (cmp.Or(g.File(content), content) - 1) / uint64(g.spec.Segments)
	if file < uint64(len(g.placed)) {
		return int(g.placed[file])
	}
	return pick(g.producers, g.fixed(forProducer, file))
}

// placeAsIcarus gives the most popular files the producers that Icarus would
// for the same seed, by Python's random.choice. Where these few lie moves a hit
// ratio by up to 0.02, which would hide any real difference between the two.
func placeAsIcarus(seed uint64, producers int) []uint16 {
	source, placed := prng.NewMT19937(), make([]uint16, 4096)
	source.SeedFromKeys([]uint32{uint32(seed), uint32(seed >> 32)}[:1+min(seed>>32, 1)])
	for i := 0; i < len(placed); {
		if drawn := source.Uint32() >> (32 - bits.Len(uint(producers))); int(drawn) < producers {
			placed[i] = uint16(drawn)
			i++
		}
	}
	return placed
}

// Size returns the size of a content's payload.
func (g *Generator) Size(content uint64) int {
	s := &g.spec
	if s.Trace != nil {
		if size, given := s.Trace.sizeOf(content); given {
			return size
		}
	}
	if s.MinSize == s.MaxSize {
		return s.MinSize
	}
	least := float64(max(s.MinSize, 1))
	return int(least * math.Pow(float64(s.MaxSize)/least, g.fixed(forSize, content)))
}

// Next returns the next request. A trace must not be read past its end.
func (g *Generator) Next() (r Request) {
	switch {
	case g.spec.Trace != nil:
		return g.nextOfTrace()
	case len(g.fetching) > 0 && g.fetching[0].At <= g.next:
		r, g.fetching = g.fetching[0], g.fetching[1:]
	default:
		r = Request{g.next, pick(g.consumers, g.random.Float64()), (g.nextFile()-1)*uint64(g.spec.Segments) + 1}
		g.arrive()
	}
	if r.Content%uint64(g.spec.Segments) != 0 {
		g.fetching = append(g.fetching, Request{r.At + segmentGap, r.Consumer, r.Content + 1})
	}
	return r
}

func (g *Generator) nextFile() uint64 {
	s := &g.spec
	// Each kind of file has its own range of numbers.
	const scanned, renewed = 1 << 41, 1 << 42
	g.issued++
	if s.Scan > 0 && g.random.Float64() < s.Scan {
		return scanned + uint64(g.issued)
	}
	for ; s.Swaps > 0 && g.swapAt <= g.next; g.swapAt += seconds(s.SwapEvery) {
		g.swap()
	}
	file := g.fileOfRank(g.zipf.Draw(g.random))
	if s.Lifetime > 0 {
		generation := uint64(g.next.Seconds()/s.Lifetime + g.fixed(forPhase, file))
		return renewed + generation*s.files() + file
	}
	return file
}

func (g *Generator) fileOfRank(rank uint64) uint64 {
	if len(g.swapped) == 0 {
		return rank
	}
	return cmp.Or(g.swapped[rank], rank)
}

func (g *Generator) swap() {
	head := g.zipf.head()
	for i := 0; i < g.spec.Swaps && head < g.spec.files(); i++ {
		popular, rare := 1+g.random.Uint64N(head), head+1+g.random.Uint64N(g.spec.files()-head)
		g.swapped[popular], g.swapped[rare] = g.fileOfRank(rare), g.fileOfRank(popular)
	}
}

// ParseSizes reads a size, or a range such as 200-8000.
func ParseSizes(text string) (least, most int, _ error) {
	first, last, _ := strings.Cut(text, "-")
	least, firstErr := strconv.Atoi(first)
	most, lastErr := strconv.Atoi(cmp.Or(last, first))
	if firstErr != nil || lastErr != nil {
		return 0, 0, fmt.Errorf("--size takes a number of bytes or a range such as 200-8000, not %q", text)
	}
	return least, most, nil
}
