// Package strategy decides where Interests go. Each shard has an instance of
// its own for each prefix that chooses a strategy.
package strategy

import (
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
	// OnNewHops is called after the FIB has changed, if the entry has
	// WantsNewHops set, once for each of its downstreams.
	OnNewHops(*Event)
	// NacksLoops reports whether a looping Interest is answered with a Nack.
	NacksLoops() bool
}

// Event is what a strategy knows and can do during one call.
type Event struct {
	Actions
	Now     time.Duration
	Entry   *table.Entry
	Ingress *table.Face
	// Hops are the next hops that scope and link type allow for an Interest
	// from Ingress, cheapest first. OnNack gets none.
	Hops []*table.Face
}

// Actions act on the entry of the current Event.
type Actions interface {
	// Forward sends the Interest. It returns nil if the hop limit forbids that.
	Forward(upstream *table.Face) *table.OutRecord
	// Nack refuses a downstream's Interest and removes its in-record.
	Nack(downstream table.FaceID, reason ndn.NackReason)
	// Reject ends the entry when the call returns.
	Reject()
}
