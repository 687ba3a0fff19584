package disk

import (
	"time"

	"forwarderd/table"
)

// Virtual drives a Tier on its caller's clock, for simulations and tests. It is not safe for concurrent use.
type Virtual struct {
	*Tier
	// Delay is how long each job takes.
	Delay time.Duration
	// Booted is the Stamp at the time 0.
	Booted Stamp
	// OnWake hears that a shard has answers to read.
	OnWake func(shard int)

	now    time.Duration
	chunks []*Chunk
	jobs   []timedJob
}

type timedJob struct {
	Job
	startedAt time.Duration
}

// NewVirtual takes Options with no Driver.
func NewVirtual(o Options) *Virtual {
	v := &Virtual{OnWake: func(int) {}}
	o.Driver = v
	v.Tier = New(o)
	return v
}

// Advance does all that is due.
func (v *Virtual) Advance(now time.Duration) {
	v.now = now
	v.Tier.Advance(now)
	for _, c := range v.chunks {
		v.Receive(c)
	}
	v.chunks = v.chunks[:0]
	v.Tier.Advance(now)
	for len(v.jobs) > 0 && v.jobs[0].startedAt+v.Delay <= now {
		job := v.jobs[0]
		v.jobs = v.jobs[1:]
		job.Run()
		job.Done()
		v.Tier.Advance(now)
	}
}

// NextDeadline returns when Advance is next needed.
func (v *Virtual) NextDeadline() time.Duration {
	next := table.Never
	if len(v.chunks) > 0 {
		next = v.now
	} else if len(v.jobs) > 0 {
		next = v.jobs[0].startedAt + v.Delay
	}
	return min(next, v.Tier.NextDeadline())
}

// Submit implements Driver.
func (v *Virtual) Submit(c *Chunk) bool {
	v.chunks = append(v.chunks, c)
	return true
}

// Wake implements Driver.
func (v *Virtual) Wake(shard int) { v.OnWake(shard) }

// Read implements Driver.
func (v *Virtual) Read(job Job) { v.jobs = append(v.jobs, timedJob{job, v.now}) }

// Write implements Driver.
func (v *Virtual) Write(job Job) { v.Read(job) }

// Stamp implements Driver.
func (v *Virtual) Stamp() Stamp {
	stamp := v.Booted
	stamp.Wall += v.now.Milliseconds()
	return stamp
}
