package logging

import (
	"log/slog"
	"strings"
	"testing"
	"time"

	"forwarderd/internal/testkit"
)

func TestAStormIsCutShortAndCounted(t *testing.T) {
	var out strings.Builder
	h, start := Limit(slog.NewTextHandler(&out, nil)), time.Unix(1000, 0)
	say := func(after time.Duration, message string) {
		r := slog.NewRecord(start.Add(after), slog.LevelWarn, message, 0)
		r.Add("name", "/a\nlevel=ERROR msg=forged")
		testkit.Check(t, h.Handle(t.Context(), r))
	}
	for range 1000 {
		say(0, "storm")
	}
	say(0, "other")
	say(time.Second, "storm")
	lines := strings.Split(strings.TrimSpace(out.String()), "\n")
	testkit.Equal(t, "lines", len(lines), Burst+2)
	testkit.Equal(t, "the last counts the rest", strings.HasSuffix(lines[Burst+1], "suppressed=980"), true)
}
