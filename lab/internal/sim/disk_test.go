package sim

import (
	"testing"

	"forwarderd/internal/testkit"
	"forwarderd/lab/internal/experiment"
)

func TestADiskWithRoomForAllMissesEachNameOnceEvenAcrossRestarts(t *testing.T) {
	s := small("path:1", "lce")
	s.Rate, s.Zipf, s.Contents, s.Warmup, s.Requests, s.DiskBytes = 1, 0, 500, 0, 10_000, 1<<30
	r := run(t, s)
	near(t, "hit ratio", r.HitRatio, 0.95, 1e-9)
	near(t, "hits in memory", r.HitRatio-r.DiskHitRatio, 20.0/500, 0.01)
	s.Restarts = 5
	near(t, "hit ratio with restarts", run(t, s).HitRatio, 0.95, 0.002)
}

func TestDisksThatWouldNotFitInMemoryAreRefused(t *testing.T) {
	s := small("tree:15", "lce")
	s.DiskBytes, s.Requests = 1<<40, 1e8
	setup, err := experiment.Prepare(s)
	testkit.Check(t, err)
	_, err = newSimulation(setup)
	testkit.Contains(t, err, "the limit is 8.0 GiB")
}
