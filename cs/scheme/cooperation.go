package scheme

import (
	"time"

	"github.com/zeebo/xxh3"

	"forwarderd/ndn"
	"forwarderd/table"
	"forwarderd/ulcheader"
)

// Peer is a router of the cooperation domain. It does not change: when its cost does,
// the domain has a new Peer with the same ID.
type Peer struct {
	Name ndn.Name
	// ID is the SharedHash of Name.
	ID uint32
	// Link is the whole way to it.
	Link ulcheader.Link
	// Cache is false for a router that only sends Interests to the others.
	Cache bool
	// Discovered is false for one that the operator has listed.
	Discovered bool
}

// SharedHash is the hash by which routers tell one another of a name: the low
// half of XXH3-64 over the Name's value, with 0 made 1.
func SharedHash(name ndn.Name) uint32 { return max(uint32(xxh3.Hash(name)), 1) }

// Domain is the routers that share a key. Any goroutine may call it.
type Domain interface {
	Self() *Peer
	// Peers lists the others, the cheapest first. They may join and leave at any time.
	Peers() []*Peer
	// Peer finds one of them by its ID, or returns nil.
	Peer(id uint32) *Peer
	// Up reports whether a peer is known to answer. Asking has it checked.
	Up(*Peer) bool
}

// Redirect sends an Interest to a peer. If the peer is not up, refuses or stays
// silent, the Interest follows the FIB.
type Redirect struct {
	To *Peer
	// Fetch lets the peer get the Data if it has none.
	Fetch bool
}

func peerOf(from *table.Face) *Peer {
	if from == nil || from.ID != table.DetourFace {
		return nil
	}
	peer, _ := from.Transport.(*Peer)
	return peer
}

// Asker returns the peer that redirected the Interest here, or nil.
func (i *Interest) Asker() *Peer { return peerOf(i.From) }

// Server returns the peer that the Data was redirected to, or nil.
func (d *Data) Server() *Peer { return peerOf(d.From) }

// Coordinator is the part of a scheme that talks to other routers. A router has
// one for each prefix, which runs off the packet path on one goroutine.
type Coordinator interface {
	// Tick is called about once a second.
	Tick(now time.Duration)
	// Answer handles a peer's Call. It may be given the same request twice. An
	// error means that the request is malformed.
	Answer(now time.Duration, from *Peer, request []byte) (reply []byte, err error)
	// Describe fills in what an operator sees.
	Describe(now time.Duration, status *Status)
}

// MaxRequest and MaxReply bound the messages of a Call.
const (
	MaxRequest = 6000
	MaxReply   = 32 << 20
)

// Host is what a Coordinator can do. Its calls into the shards hold up
// forwarding, so the functions given to them must be short.
type Host interface {
	Domain
	// Call sends a request to the peer's Coordinator for the same prefix and
	// scheme. done is called later, and exactly once.
	Call(to *Peer, request []byte, done func(now time.Duration, reply []byte, err error))
	// EachShard gives visit each shard's instance of the scheme in turn.
	EachShard(visit func(Scheme))
	// EachPacket gives visit the prefix's cached packets, a few at a time.
	EachPacket(visit func(*Packet))
	// Holdings describes the prefix's part of the store.
	Holdings() Holdings
	// Adopt offers the store Data under the prefix, which is fresh for so long.
	// First prepare gets the instance that owns its name, and returns its Cost.
	Adopt(data *ndn.Data, freshFor time.Duration, prepare func(Scheme, *Subject) ulcheader.Cost)
}

// Holdings is a prefix's part of the store, over all shards.
type Holdings struct {
	// Packets and Bytes are its share of the capacity.
	Packets, Bytes int64
	// Free is the bytes that could enter with no eviction.
	Free int64
	// Lowest is the highest of the shards' lowest values per byte.
	Lowest float32
	// Changes rises whenever a packet enters or leaves.
	Changes uint64
}

// Status is a Coordinator's state.
type Status struct {
	// Indexes has the neighbours whose caches are known.
	Indexes []IndexStatus
	// Partitions has those that the router leads or has joined.
	Partitions []PartitionStatus
}

// IndexStatus is what is known of one neighbour's cache.
type IndexStatus struct {
	Peer  *Peer
	Names int
	Age   time.Duration
}

// PartitionStatus is the placement of one epoch.
type PartitionStatus struct {
	Center  ndn.Name
	Epoch   uint32
	Members []MemberStatus
}

// MemberStatus counts the names that a member is to hold. Held is how many of
// them it does, which is known only of this router.
type MemberStatus struct {
	Name   ndn.Name
	Placed int
	Held   *int
}
