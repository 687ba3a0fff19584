// Package strategy decides where Interests go. Each prefix that chooses a
// strategy has one instance of it, which all of a router's shards call at once.
package strategy

import (
	"math/rand/v2"
	"time"

	"forwarderd/ndn"
	"forwarderd/table"
)

// Strategy is told of the events in a PIT entry's life. It must not keep the
// Event, or anything that it points to, after a call.
type Strategy interface {
	// OnInterest is called for an Interest that the cache could not answer,
	// after its in-record is made.
	OnInterest(*Event)
	// OnNack is called after a Nack is noted in its out-record. Unless some
	// upstream is pending afterwards, the entry ends.
	OnNack(*Event)
	// OnData is called for the first Data from each upstream, before it goes
	// downstream, if the entry has a Note.
	OnData(*Event)
	// OnNewHops is called after the FIB has changed, if the entry has
	// WantsNewHops set, once for each of its downstreams.
	OnNewHops(*Event)
	// NacksLoops reports whether a looping Interest is answered with a Nack.
	NacksLoops() bool
}

// Timed is a Strategy that sets Event.Timeout.
type Timed interface {
	// OnTimeout is called if no Data has come by then, for an Interest that still waits.
	OnTimeout(*Event)
}

// Event is what a strategy knows and can do during one call.
type Event struct {
	Actions
	Now     time.Duration
	Rand    *rand.Rand
	Entry   *table.Entry
	Ingress *table.Face
	// Name is the Interest's in OnInterest, and the Data's in OnData. Key is the router's, for hashing names.
	Name ndn.Name
	Key  table.HashKey
	// Hops are the next hops that scope and link type allow for an Interest
	// from Ingress, cheapest first, and Route is their prefix in the FIB. OnNack
	// and OnData get neither.
	Hops  []*table.Face
	Route ndn.Name

	// NonDiscovery is the Interest's mark, which goes upstream as it then stands.
	NonDiscovery bool
	// Linger, if OnData sets it, keeps the entry that long for slower upstreams.
	Linger time.Duration
	// Timeout, if OnInterest sets it, is how long until OnTimeout.
	Timeout time.Duration
}

// Actions act on the entry of the current Event.
type Actions interface {
	// Forward sends the Interest. It returns nil if the hop limit forbids that.
	Forward(upstream *table.Face) *table.OutRecord
	// Nack refuses a downstream's Interest and removes its in-record.
	Nack(downstream table.FaceID, reason ndn.NackReason)
	// Reject ends the entry when the call returns.
	Reject()
	// RenewNonce gives the Interest a new nonce, for the Forward calls that follow.
	RenewNonce()
	// RouteKey returns a hash of Route that is not 0.
	RouteKey() uint64

	// Flood forwards to every eligible face that leads to another host.
	Flood()
	// Learn asks for a route to Ingress, if its Data came with an announcement.
	Learn()
	// Announce sends the Data on with an announcement of the route that it came by.
	Announce()
	// Forget asks to remove the route to Ingress that was learnt for the entry's name.
	Forget()
}

// base ignores the events that few strategies need.
type base struct{}

func (base) OnData(*Event)    {}
func (base) OnNewHops(*Event) {}
func (base) NacksLoops() bool { return true }

// refuse ends an entry that has no route.
func refuse(e *Event) {
	e.Nack(e.Ingress.ID, ndn.NackNoRoute)
	e.Reject()
}
