package daemon

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"

	"forwarderd/daemon/config"
)

// reserveProcessors leaves one for management, since a busy loop never yields its own,
// and two for a disk tier and its reads.
func reserveProcessors(c *config.Config) {
	needed := shardCount(c) + 1
	if c.Disk != nil {
		needed += 2
	}
	runtime.GOMAXPROCS(max(runtime.GOMAXPROCS(0), needed))
}

// paceCollector lets garbage grow with the work of a collection, not with the
// heap. Most of that is cached Data, which has no pointers to follow, and by
// default the garbage of scrapes would be left to grow as large as the cache.
func paceCollector() {
	if os.Getenv("GOGC") != "" {
		return
	}
	percent := 0
	afterEachCollection(func(live, withPointers uint64) {
		if next := garbagePercent(live, withPointers); next != percent {
			percent = next
			debug.SetGCPercent(percent)
		}
	})
}

// afterEachCollection also calls at once. It gives the bytes of the heap that are live, and those that hold pointers.
func afterEachCollection(call func(live, withPointers uint64)) {
	heap := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/gc/scan/heap:bytes"}}
	metrics.Read(heap)
	call(heap[0].Value.Uint64(), heap[1].Value.Uint64())
	runtime.AddCleanup(new(*int), afterEachCollection, call)
}

func garbagePercent(live, withPointers uint64) int {
	const leastGarbage = 4 << 20
	return int(min(1+100*max(leastGarbage, withPointers/5)/max(live, 1), 100))
}
