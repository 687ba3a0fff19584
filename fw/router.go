// Package fw is the forwarding engine: NFD's Interest, Data and Nack pipelines,
// divided by name among shards.
//
// A Shard is a deterministic state machine. It opens no socket, starts no
// goroutine and reads no clock: its driver hands it packets and the time, and
// takes what comes out through an Output. The driver may be the daemon's loops,
// a simulator or a test.
package fw

import (
	"cmp"

	"forwarderd/cs"
	"forwarderd/internal/coop/domain"
	"forwarderd/internal/coop/redirect"
	"forwarderd/internal/lookaside"
	"forwarderd/ndn"
	"forwarderd/table"
)

// Defaults for the PIT's limits.
const (
	DefaultPITEntries = 1 << 18
	DefaultPITBytes   = 128 << 20
)

// Unsolicited says whose Data is cached although no Interest asked for it.
type Unsolicited uint8

// The sources of unsolicited Data. The zero value drops it all.
const (
	AdmitLocal Unsolicited = 1 << iota
	AdmitNetwork
)

func (u Unsolicited) admits(from *table.Face) bool {
	if from.Local {
		return u&AdmitLocal != 0
	}
	return u&AdmitNetwork != 0 && from.ID != table.NoFace
}

// Options configures a Router.
type Options struct {
	Shards int // at least 1
	Key    table.HashKey
	// Capacity bounds the Content Store.
	Capacity cs.Usage
	// PITEntries and PITBytes bound the PIT; 0 is the default.
	PITEntries, PITBytes int64
	// Regions are the names of the producer regions that the router is in.
	Regions []ndn.Name
	// DefaultHopLimit, unless 0, is given to Interests that have none.
	DefaultHopLimit uint8
	Unsolicited     Unsolicited
	// RemoteManagement lets other hosts reach the internal face by /localhop/nfd.
	RemoteManagement bool
	// Disk, unless nil, returns a shard's way to the disk tier.
	Disk func(shard int) lookaside.Store
	// KeepHistory lets an Explainer say why a name has left the store, for 16 KiB in each shard.
	KeepHistory bool
	// Domain is nil for a router that cooperates with none.
	Domain *domain.Domain
}

// Router is what a router's shards have in common. Shards only read the tables;
// one goroutine at a time may change each.
type Router struct {
	Faces    *table.Faces
	FIB      *table.FIB
	Capacity *cs.Capacity

	options    Options
	pitLimits  table.PITLimits
	watched    prefixWatch
	strategies sharedStrategies
	withheld   withheldFaces
}

// NewRouter returns a router with empty tables.
func NewRouter(o Options) *Router {
	o.PITEntries, o.PITBytes = cmp.Or(o.PITEntries, DefaultPITEntries), cmp.Or(o.PITBytes, DefaultPITBytes)
	r := &Router{
		Faces:     table.NewFaces(),
		FIB:       table.NewFIB(o.Key),
		Capacity:  cs.NewCapacity(o.Capacity, o.Shards),
		options:   o,
		pitLimits: table.NewPITLimits(o.PITEntries, o.PITBytes, o.Shards),
	}
	r.Faces.Put(&redirect.Face)
	if o.Disk != nil {
		r.Faces.Put(&table.Face{ID: table.DiskFace})
	}
	return r
}

// PITLimits returns the bounds on the PIT.
func (r *Router) PITLimits() table.PITLimits { return r.pitLimits }

// Shards returns the number of shards.
func (r *Router) Shards() int { return r.options.Shards }

// ownerOf returns the shard that owns a name. It uses the high half of the
// hash, and leaves the low half to the tables.
func (r *Router) ownerOf(hash uint64) int { return int(hash >> 32 * uint64(r.options.Shards) >> 32) }
