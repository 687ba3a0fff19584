package table

import (
	"time"

	"forwarderd/internal/container/slab"
	"forwarderd/internal/container/wheel"
)

// SetTimeout has Timeouts report an entry at a deadline, unless it has ended by then.
func (p *PIT) SetTimeout(e *Entry, deadline time.Duration) {
	if p.timeouts == nil {
		p.timeouts = &wheel.Wheel{}
	}
	p.timeouts.Set(e.id, deadline)
	e.hasTimeout = true
}

// CancelTimeout undoes SetTimeout.
func (p *PIT) CancelTimeout(e *Entry) {
	if e.hasTimeout {
		p.timeouts.Cancel(e.id)
		e.hasTimeout = false
	}
}

// Timeouts calls due for each entry whose timeout has come. It may Remove that entry, and no other.
func (p *PIT) Timeouts(now time.Duration, due func(*Entry)) {
	if p.timeouts != nil {
		p.timeouts.Advance(now, func(id slab.ID) { due(p.entries.At(id)) })
	}
}

func (p *PIT) nextTimeout() time.Duration {
	if p.timeouts == nil {
		return Never
	}
	return p.timeouts.Next()
}
