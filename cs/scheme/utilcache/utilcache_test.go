package utilcache

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"forwarderd/cs/scheme"
	"forwarderd/internal/testkit"
	"forwarderd/ulcheader"
)

func newScheme(alpha float64) *utilCache {
	return Definition().New(scheme.Setup{Params: scheme.Values{"alpha": alpha}, Rand: rand.New(rand.NewPCG(1, 1)), Metrics: &scheme.Metrics{}}).(*utilCache)
}

func (u *utilCache) arrive(now time.Duration, key uint64, ulc ulcheader.Cost) *scheme.Data {
	d := &scheme.Data{Subject: scheme.Subject{Now: now, Key: key}, Hints: ulcheader.Hints{ULC: ulc}, Requests: 1}
	u.OnData(d)
	return d
}

// Section V-B of the paper: the new average is alpha*sample + (1-alpha)*old.
func TestMovingAverage(t *testing.T) {
	u := newScheme(0.25)
	testkit.Equal(t, "first sample", u.arrive(0, 1, 1000).Cost, 1000)
	testkit.Equal(t, "another name", u.arrive(0, 2, 7).Cost, 7)
	testkit.Equal(t, "second sample", u.arrive(0, 1, 200).Cost, 800)
	u.averages.growFor(minCells)
	testkit.Equal(t, "third sample, after growth", u.arrive(0, 1, 0).Cost, 600)
}

// Section V-A: a request is effective with probability w / w_max.
func TestRequestsCountInProportionToCost(t *testing.T) {
	const trials = 10000
	u := newScheme(0.5)
	for _, ulc := range []ulcheader.Cost{0, 10, 250, 1000} {
		var admitted, touched int
		for i := range uint64(trials) {
			u.arrive(0, 0, 1000)
			admitted += u.arrive(0, uint64(ulc)<<16|(i+1), ulc).Requests
			hit := scheme.Interest{Hit: true, Cost: ulc}
			u.OnInterest(&hit)
			if !hit.Ignore {
				touched++
			}
		}
		want := float64(ulc) / 1000
		for _, got := range []float64{float64(admitted) / trials, float64(touched) / trials} {
			if math.Abs(got-want) > 4*math.Sqrt(want*(1-want)/trials) {
				t.Errorf("cost %d: %.4f were effective, want %.4f", ulc, got, want)
			}
		}
	}
}

func TestEqualCostsAllCountEvenAtZero(t *testing.T) {
	testkit.Equal(t, "requests", newScheme(0.5).arrive(0, 1, 0).Requests, 1)
}

func TestAnAbsurdCostIsSoonForgotten(t *testing.T) {
	for gap, arrivals := range map[time.Duration]int{0: 2 * maxSamples, time.Second: 2 * minSamples} {
		u := newScheme(0.5)
		u.arrive(0, 0, ulcheader.MaxCost)
		for i := 1; i <= arrivals; i++ {
			u.OnInterest(&scheme.Interest{Hit: true, Cost: ulcheader.MaxCost})
			u.arrive(time.Duration(i)*gap, uint64(i), 1000)
		}
		testkit.Equal(t, "w_max", u.dearest.value(), 1000)
	}
}

func TestBookkeepingFollowsTheCacheNotTheCatalogue(t *testing.T) {
	u := newScheme(0.5)
	for key := range uint64(100_000) {
		u.OnData(&scheme.Data{Subject: scheme.Subject{Key: key}, Cached: 1000, Requests: 1})
	}
	testkit.Equal(t, "cells", len(u.averages.cells), 2048)
}
