// Package bench measures what forwarding costs, for forwarderd and for its peers.
package bench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"os/exec"
	"slices"
	"strings"
	"time"

	"github.com/vishvananda/netlink"

	"forwarderd/cs"
	"forwarderd/face"
)

// Variant is a program, its settings and its load.
type Variant struct {
	Name, Program, Scheme string
	NoXDP                 bool
	Load
}

// Case is variants whose turns alternate. The first is what the others are compared with.
type Case struct {
	Suite, Name string
	Variants    []Variant
	// Throughput compares segments in a second of the wall clock, with the slower of the first two variants.
	Throughput bool
	// Unpinned lets the programs use the generator's cores too.
	Unpinned bool
}

// Result has medians over the rounds.
type Result struct {
	Case         string  `json:"case"`
	Variant      string  `json:"variant"`
	PerCPUSecond float64 `json:"per_cpu_second"`
	// Share is of the first variant's rate in the same round.
	Share       float64 `json:"share"`
	MBPerSecond float64 `json:"mb_per_second,omitempty"`
	RoundTripUs float64 `json:"round_trip_us,omitempty"`
	ResidentMiB float64 `json:"resident_mib,omitempty"`
	PeakMiB     float64 `json:"peak_mib,omitempty"`
	// PauseMs is a turn's longest wait for a packet.
	PauseMs      float64 `json:"pause_ms,omitempty"`
	StartSeconds float64 `json:"start_seconds,omitempty"`
	Lost         uint64  `json:"lost"`
}

// Bench runs cases, in a network namespace that is all its own.
type Bench struct {
	Folder string
	// DiskFolder is on the disk to be measured.
	DiskFolder string
	Rounds     int
	Turn       time.Duration
	Note       func(string)
	ports      int
}

// Run measures a case. It leaves out a variant that cannot run here.
func (b *Bench) Run(ctx context.Context, c Case) ([]Result, error) {
	if err := netlink.LinkSetUp(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: "lo"}}); err != nil {
		return nil, err
	}
	cores, err := divideCores()
	if err != nil {
		return nil, err
	}
	if c.Unpinned {
		cores = cores.unpinned()
	}
	var rigs []*rig
	ctx, stop := context.WithCancel(ctx)
	for _, v := range c.Variants {
		if _, err := exec.LookPath(v.Program); err != nil && (v.Program == NFD || v.Program == NDNd) {
			b.Note(v.Program + " is not on PATH, and is left out")
			continue
		}
		b.ports++
		r := &rig{Variant: v, cores: cores, folder: b.Folder, diskParent: b.DiskFolder, port: face.DefaultPort + b.ports}
		defer func() { stop(); r.close() }()
		switch err := r.prepare(ctx); {
		case errors.Is(err, errUnavailable):
			b.Note(fmt.Sprintf("%s is %v", v.Name, err))
		case err != nil:
			return nil, fmt.Errorf("%s, %s: %w", c.Name, v.Name, err)
		default:
			rigs = append(rigs, r)
		}
	}
	defer stop()
	awaitRest(rigs)
	return b.measure(ctx, c, rigs)
}

// awaitRest lets the programs finish what filling their tables has left them to do, such as collecting garbage.
func awaitRest(rigs []*rig) {
	const look, mostLooks, restingShare = 400 * time.Millisecond, 25, 0.05
	spent := func() (seconds float64) {
		for _, r := range rigs {
			seconds += r.processorSeconds()
		}
		return seconds
	}
	for range mostLooks {
		before := spent()
		time.Sleep(look)
		if spent()-before < restingShare*look.Seconds() {
			return
		}
	}
}

// prepare fills the cache, so that each miss evicts, or else fetches the hot names.
func (r *rig) prepare(ctx context.Context) error {
	err := r.start(ctx)
	switch {
	case err != nil || r.Program == SequentialRead:
	case r.CacheBytes > 0:
		return r.shiftSizes(ctx)
	case r.Files:
		return r.fillDisk(ctx)
	default:
		window, exchanges := r.Window, cmp.Or(2*r.Hot, r.CachePackets*5/4)
		if r.Hot > 0 && strings.HasPrefix(r.Scheme, "prob") {
			exchanges *= 20 // they admit one packet in ten
		}
		if r.Zipf {
			exchanges *= 4 // most are hits
		}
		r.Window = max(window, 64)
		_, err = r.turn(ctx, uint64(exchanges), time.Now().Add(time.Minute))
		r.Window = window
	}
	return err
}

// shiftingSizes are payloads. 900 bytes reach the limits on packets and on bytes together.
var shiftingSizes = []int{900, 8192, 1, 4100, 900}

func (r *rig) shiftSizes(ctx context.Context) error {
	for _, r.payload = range shiftingSizes {
		fill := min(r.CacheBytes/int64(r.payload), cs.DefaultPackets(r.CacheBytes))
		if _, err := r.turn(ctx, uint64(fill*5/4), time.Now().Add(5*time.Minute)); err != nil {
			return err
		}
	}
	return nil
}

func median(values []float64) float64 {
	if len(values) == 0 {
		return 0
	}
	return slices.Sorted(slices.Values(values))[len(values)/2]
}

// series has one rig's figures, by round.
type series struct {
	rates, throughputs, roundTrips, pauses []float64
	lost                                   uint64
}

func (s *series) addTurn(ctx context.Context, r *rig, length time.Duration) error {
	spent, start := r.processorSeconds(), time.Now()
	t, err := r.turn(ctx, math.MaxUint32, start.Add(length))
	if err != nil {
		return err
	}
	if r.Files && t.produced > t.answered/100 {
		return fmt.Errorf("%d of %d segments came from the producer", t.produced, t.answered)
	}
	s.throughputs = append(s.throughputs, float64(t.answered)*segmentSize/1e6/time.Since(start).Seconds())
	s.rates = append(s.rates, float64(t.answered)/(r.processorSeconds()-spent))
	s.roundTrips, s.pauses = append(s.roundTrips, median(t.roundTrips)), append(s.pauses, 1000*t.longestPause.Seconds())
	s.lost += t.lost
	return nil
}

// shareOf returns the median of a rig's shares in each round.
func (c *Case) shareOf(s *series, all []series) float64 {
	var shares []float64
	for round := range s.rates {
		if c.Throughput {
			shares = append(shares, s.throughputs[round]/min(all[0].throughputs[round], all[1].throughputs[round]))
		} else {
			shares = append(shares, s.rates[round]/all[0].rates[round])
		}
	}
	return median(shares)
}

func (b *Bench) measure(ctx context.Context, c Case, rigs []*rig) (results []Result, _ error) {
	all := make([]series, len(rigs))
	rounds, turn := b.Rounds, b.Turn
	if slices.ContainsFunc(rigs, func(r *rig) bool { return r.Managed || r.Listed }) {
		rounds = min(rounds, 5) // each takes seconds
	}
	if c.Throughput {
		turn *= 5 // so that what is read ahead between turns counts for little
	}
	for range rounds {
		for i, r := range rigs {
			if err := all[i].addTurn(ctx, r, turn); err != nil {
				return nil, fmt.Errorf("%s, %s: %w", c.Name, r.Name, err)
			}
		}
	}
	for i, r := range rigs {
		s := &all[i]
		result := Result{
			Case: c.Name, Variant: r.Name, PerCPUSecond: median(s.rates), Share: c.shareOf(s, all), RoundTripUs: median(s.roundTrips), PauseMs: median(s.pauses),
			ResidentMiB: r.memoryMiB("VmRSS"), PeakMiB: r.memoryMiB("VmHWM"), StartSeconds: r.startSeconds, Lost: s.lost,
		}
		if c.Throughput {
			result.MBPerSecond = median(s.throughputs)
		}
		results = append(results, result)
	}
	return results, nil
}
