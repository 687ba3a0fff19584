package agent

import (
	"context"
	"sync"
	"time"

	"forwarderd/cs"
	"forwarderd/internal/coop/domain"
	"forwarderd/ndn"
)

// Runner drives an Agent in real time. It is safe for concurrent use.
type Runner struct {
	mu    sync.Mutex
	agent *Agent
	clock func() time.Duration
}

// NewRunner takes the clock of the router's shards.
func NewRunner(a *Agent, clock func() time.Duration) *Runner { return &Runner{agent: a, clock: clock} }

// Run lasts until ctx ends.
func (r *Runner) Run(ctx context.Context, frames <-chan *ndn.Frame) {
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		var frame *ndn.Frame
		select {
		case <-ctx.Done():
			return
		case <-timer.C:
		case frame = <-frames:
		}
		r.mu.Lock()
		if frame != nil {
			r.agent.Receive(r.clock(), frame)
		}
		if now := r.clock(); now >= r.agent.NextDeadline() {
			r.agent.Advance(now)
		}
		timer.Reset(r.agent.NextDeadline() - r.clock())
		r.mu.Unlock()
	}
}

// Configure is Agent.Configure.
func (r *Runner) Configure(choices []cs.Choice) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.agent.Configure(choices)
}

// SetDomain is Agent.SetDomain.
func (r *Runner) SetDomain(c domain.Config) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.agent.SetDomain(r.clock(), c)
}

// Report is Agent.Report.
func (r *Runner) Report(detail bool) Report {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.agent.Report(r.clock(), detail)
}
