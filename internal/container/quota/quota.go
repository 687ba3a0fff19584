// Package quota shares one limit among shards. Each shard draws on the pool in
// batches, so the limit is the router's while its cache line is rarely written.
package quota

import (
	"sync/atomic"

	"forwarderd/internal/container/cacheline"
)

// Pool is a limit and what is left of it. It is safe for concurrent use.
type Pool struct {
	_                  cacheline.Pad
	free, limit, batch atomic.Int64
	shards, maxBatch   int64
}

// NewPool returns a pool for some shards, which each keep at most maxBatch aside.
func NewPool(limit int64, shards int, maxBatch int64) *Pool {
	p := &Pool{shards: int64(shards), maxBatch: maxBatch}
	p.SetLimit(limit)
	return p
}

// Limit returns the limit.
func (p *Pool) Limit() int64 { return p.limit.Load() }

// SetLimit changes the limit. Lowering it may leave the pool overdrawn.
func (p *Pool) SetLimit(limit int64) {
	// What is kept aside stays under 0.4% of the limit, so small limits are exact.
	p.batch.Store(min(p.maxBatch, limit/p.shards/256))
	p.free.Add(limit - p.limit.Swap(limit))
}

// Overdrawn reports whether more than the limit has been taken.
func (p *Pool) Overdrawn() bool { return p.free.Load() < 0 }

// Account is one shard's access to a pool. It is not safe for concurrent use.
type Account struct {
	*Pool
	credit int64
}

// Account opens an account.
func (p *Pool) Account() Account { return Account{Pool: p} }

// Secure makes sure that the account can Spend n, if the pool allows that when
// overdrawn by at most overdraft.
func (a *Account) Secure(n, overdraft int64) bool {
	for a.credit < n {
		free, need := a.free.Load(), n-a.credit
		if free+overdraft < need {
			return false
		}
		draw := max(need, min(need+a.batch.Load()/2, free))
		drawn := a.free.CompareAndSwap(free, free-draw)
		if drawn {
			a.credit += draw
		}
	}
	return true
}

// Free returns how much the account could secure.
func (a *Account) Free() int64 { return a.credit + a.free.Load() }

// Spend uses n of what Secure has secured.
func (a *Account) Spend(n int64) { a.credit -= n }

// Refund takes n back into the account, where it stays until Settle.
func (a *Account) Refund(n int64) { a.credit += n }

// Settle returns surplus credit to the pool.
func (a *Account) Settle() {
	if a.credit == 0 {
		return
	}
	keep := a.batch.Load()
	if a.Overdrawn() {
		keep = 0
	}
	if a.credit > keep {
		a.free.Add(a.credit - keep/2)
		a.credit = keep / 2
	}
}
