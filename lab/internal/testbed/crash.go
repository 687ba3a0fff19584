package testbed

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"slices"
	"time"
)

// watch reports a router that ends without having been told to. Only the first is heard of.
func (t *Testbed) watch(node int, p *process) {
	<-p.ended
	if p.killed.Load() || t.alive.Err() != nil {
		return
	}
	log, _ := os.ReadFile(t.logOf(node)) // without it, the exit status has to do
	select {
	case t.crashes <- fmt.Errorf("the router of %q has ended (%s); its log is kept in %s\n%s", t.Nodes[node].ID, p.state, t.logOf(node), causeIn(log)):
	default:
	}
}

// causeIn returns the start of a Go program's crash report, or else a log's last lines.
func causeIn(log []byte) []byte {
	const shown = 12
	lines := slices.Collect(bytes.Lines(log))
	start := slices.IndexFunc(lines, func(line []byte) bool {
		return bytes.HasPrefix(line, []byte("panic: ")) || bytes.HasPrefix(line, []byte("fatal error: ")) || bytes.HasPrefix(line, []byte("SIG"))
	})
	if start < 0 {
		start = max(len(lines)-shown, 0)
	}
	return bytes.TrimSpace(slices.Concat(lines[start:min(start+shown, len(lines))]...))
}

// untilCrash runs work, whose context ends if a router does. The testbed's files then outlast Close.
func (t *Testbed) untilCrash(ctx context.Context, work func(context.Context) error) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var err, crash error
	done := make(chan struct{})
	go func() {
		defer close(done)
		err = work(ctx)
	}()
	select {
	case crash = <-t.crashes:
		cancel()
		<-done
	case <-done:
		if err == nil && len(t.crashes) == 0 || ctx.Err() != nil {
			return err
		}
		// A connection breaks a moment before its router is seen to have ended.
		const moment = 500 * time.Millisecond
		select {
		case crash = <-t.crashes:
		case <-time.After(moment):
			return err
		}
	}
	t.keepFolder = true
	return crash
}
