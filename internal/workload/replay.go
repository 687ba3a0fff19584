package workload

import (
	"time"

	"forwarderd/internal/tracefile"
)

// traceSegmentGap has an object arrive at about 65 Mbit/s.
const traceSegmentGap = time.Millisecond

// replay is a generator's place in a trace.
type replay struct {
	rows *merger
	// upcoming is the next row's first request, unless its Content is 0.
	upcoming Request
}

func (g *Generator) nextOfTrace() (r Request) {
	if g.replay.upcoming.Content == 0 && g.replay.rows.Len() > 0 {
		g.replay.upcoming = g.requestOf(g.replay.rows.next())
	}
	if upcoming := g.replay.upcoming; len(g.fetching) > 0 && (upcoming.Content == 0 || g.fetching[0].At <= upcoming.At) {
		r, g.fetching = g.fetching[0], g.fetching[1:]
	} else {
		r, g.replay.upcoming = upcoming, Request{}
	}
	if o := g.spec.Trace.objectOf(r.Content); r.Content+1 < o.first+o.segments() {
		g.fetching = append(g.fetching, Request{r.At + traceSegmentGap, r.Consumer, r.Content + 1})
	}
	return r
}

// requestOf draws what the trace does not give.
func (g *Generator) requestOf(next row) Request {
	t := g.spec.Trace
	r := Request{next.at - t.start, int(next.consumer), t.objects[next.object].first}
	if !t.Timed {
		r.At = g.next
		g.arrive()
	}
	if len(t.Consumers) == 0 {
		r.Consumer = pick(g.consumers, g.random.Float64())
	}
	return r
}

// sizeOf returns that of a content's payload, if the trace gives one.
func (t *Trace) sizeOf(content uint64) (size int, given bool) {
	o := t.objectOf(content)
	return int(min(o.size-int64(content-o.first)*MaxSize, MaxSize)), o.size != tracefile.NoSize
}

// File returns the file of which a trace's content is a segment, or 0. A file has the number of its first
// content. A large object is always one, and names that end in a segment number are if KeepFiles is set.
func (g *Generator) File(content uint64) uint64 {
	t := g.spec.Trace
	if t == nil {
		return 0
	}
	switch o := t.objectOf(content); {
	case g.spec.KeepFiles && o.file != 0:
		return t.objects[o.file-1].first
	case o.segments() > 1:
		return o.first
	}
	return 0
}
