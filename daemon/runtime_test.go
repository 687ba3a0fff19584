package daemon

import (
	"testing"

	"forwarderd/internal/testkit"
)

func TestGarbageFollowsThePointersNotTheCache(t *testing.T) {
	const mib = 1 << 20
	testkit.Equal(t, "before any collection", garbagePercent(0, 0), 100)
	testkit.Equal(t, "a large cache", garbagePercent(1024*mib, 2*mib), 1)
	testkit.Equal(t, "many routes", garbagePercent(500*mib, 500*mib), 21)
}
