package bench

import (
	"cmp"
	"os"
	"runtime"
	"strconv"
	"sync"

	"golang.org/x/sys/unix"
)

// cores keeps what is measured apart from the generator. Left to the scheduler,
// they share a core in some turns and not in others, and the cost varies with that.
type cores struct{ measured, generator unix.CPUSet }

// divideCores gives the last core to what is measured, and moves this process to the others.
var divideCores = sync.OnceValues(func() (c cores, err error) {
	if err := unix.SchedGetaffinity(0, &c.generator); err != nil {
		return c, err
	}
	// Go would otherwise follow the narrower affinity, and have the relay and the generator take turns.
	runtime.GOMAXPROCS(c.generator.Count() + 1)
	last := -1
	for seen := 0; seen < c.generator.Count(); {
		last++
		if c.generator.IsSet(last) {
			seen++
		}
	}
	c.measured.Set(last)
	if c.generator.Count() > 1 {
		c.generator.Clear(last)
	}
	threads, err := os.ReadDir("/proc/self/task")
	for _, thread := range threads {
		id, _ := strconv.Atoi(thread.Name())
		_ = unix.SchedSetaffinity(id, &c.generator) // it may have ended
	}
	return c, err
})

// unpinned lets what is measured use every core.
func (c cores) unpinned() cores {
	for i := range c.measured {
		c.measured[i] |= c.generator[i]
	}
	return c
}

// onMeasuredCore runs work there. A program that it starts stays there.
func (c *cores) onMeasuredCore(work func() error) error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	if err := unix.SchedSetaffinity(0, &c.measured); err != nil {
		return err
	}
	return cmp.Or(work(), unix.SchedSetaffinity(0, &c.generator))
}
