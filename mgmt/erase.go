package mgmt

import (
	"context"
	"time"

	"forwarderd/fw"
	"forwarderd/internal/control"
	"forwarderd/ndn"
)

// lastErasure is the prefix that was last erased from the disk.
type lastErasure struct {
	prefix ndn.Name
	at     time.Time
}

// memoryErasure counts what one command removes from memory.
type memoryErasure struct {
	prefix ndn.Name
	// wanted is the command's Count.
	wanted uint64
	erased int
	more   bool
}

func (s *Server) eraseFromMemory(ctx context.Context, e *memoryErasure) error {
	e.more = false
	return s.faces.EachShard(ctx, func(shard *fw.Shard) {
		n, left := shard.Erase(e.prefix, int(min(e.wanted, eraseLimit))-e.erased)
		e.erased, e.more = e.erased+n, e.more || left
	})
}

func (e *memoryErasure) body() control.Parameters {
	body := control.Parameters{Name: &e.prefix, Count: new(uint64(e.erased))}
	if e.more && e.wanted > eraseLimit {
		body.Capacity = new(uint64(eraseLimit)) // tells the client to ask again
	}
	return body
}

func (s *Server) erase(ctx context.Context, r *request) *control.Response {
	e := &memoryErasure{prefix: *r.Name, wanted: control.Or(r.Count, eraseLimit+1)}
	if e.wanted == 0 {
		return failure(control.StatusMalformed, "the count must be above 0")
	}
	if err := s.eraseFromMemory(ctx, e); err != nil {
		return failure(control.StatusInternal, "%v", err)
	}
	// A client that empties a large memory asks thousands of times. The disk needs only the first and the last.
	midway := e.body().Capacity != nil && s.lastErasure.prefix.Equal(e.prefix) && time.Since(s.lastErasure.at) < time.Second
	if s.options.Disk == nil || midway {
		return success(e.body())
	}
	s.lastErasure = lastErasure{e.prefix, time.Now()}
	const patience = 8 * time.Second
	return s.later(ctx, r, patience, func(limited context.Context) *control.Response {
		packets, err := s.options.Disk.Erase(limited, e.prefix)
		if err != nil {
			return failure(control.StatusInternal, "it is erased for now, but may be back after a restart, since the disk cache cannot record that: %v", err)
		}
		// Meanwhile the disk may have put some back.
		if err := s.eraseFromMemory(ctx, e); err != nil {
			return failure(control.StatusInternal, "%v", err)
		}
		body := e.body()
		body.DiskCount = new(uint64(packets))
		return success(body)
	})
}
