package daemon

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// reserveProcessors leaves one for management, since a busy loop never yields its own.
func reserveProcessors(shards int) { runtime.GOMAXPROCS(max(runtime.GOMAXPROCS(0), shards+1)) }

// paceCollector lets garbage grow with the work of a collection, not with the
// heap. Most of that is cached Data, which has no pointers to follow, and by
// default the garbage of scrapes would be left to grow as large as the cache.
func paceCollector() {
	if os.Getenv("GOGC") == "" {
		setPace(0)
	}
}

// setPace runs again after each collection.
func setPace(percent int) {
	heap := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/gc/scan/heap:bytes"}}
	metrics.Read(heap)
	if next := garbagePercent(heap[0].Value.Uint64(), heap[1].Value.Uint64()); next != percent {
		percent = next
		debug.SetGCPercent(percent)
	}
	runtime.AddCleanup(new(*int), setPace, percent)
}

func garbagePercent(live, withPointers uint64) int {
	const leastGarbage = 4 << 20
	return int(min(1+100*max(leastGarbage, withPointers/5)/max(live, 1), 100))
}
