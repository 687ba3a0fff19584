package table

import (
	"time"

	"forwarderd/internal/container/arena"
	"forwarderd/internal/container/slab"
	"forwarderd/ndn"
	"forwarderd/ulcheader"
)

// Entry is a PIT entry: the Interests with one name, CanBePrefix and MustBeFresh.
type Entry struct {
	// In has a record for each downstream, and Out for each upstream. Only the
	// PIT's methods add or remove records.
	In  []InRecord
	Out []OutRecord

	// Suppression is the strategy's retransmission interval; 0 at first.
	Suppression time.Duration
	// Hash is the hash of the name.
	Hash uint64
	// Note is the strategy's. Unless it is 0, the strategy hears of Data.
	Note uint64

	name arena.Ref
	id   slab.ID // 0 while the slot is free

	CanBePrefix, MustBeFresh bool
	// Direct Interests have been redirected once. They have entries of their
	// own, as one may cross the router that is waiting for it.
	Direct bool
	// HasDigest is true if the name ends in an implicit digest.
	HasDigest bool
	// WantsNewHops is the strategy's wish to hear of FIB changes.
	WantsNewHops bool
	// Lingering entries have had their Data, and only wait for slower upstreams.
	Lingering bool

	hasTimeout bool
}

// InRecord is the latest Interest from one downstream.
type InRecord struct {
	Face         FaceID
	Expiry       time.Duration
	Nonce        uint32
	Hints        ulcheader.Hints
	NonDiscovery bool
	// Endpoint is where the Interest arrived; see ndn.Frame.
	Endpoint uint8

	packet      arena.Ref // the PIT token, then the Interest
	tokenLength uint8
}

// OutRecord is the latest Interest to one upstream.
type OutRecord struct {
	Face           FaceID
	SentAt, Expiry time.Duration
	// Suppression is the strategy's retransmission interval; 0 at first.
	Suppression time.Duration
	Nonce       uint32
	// Nack is the upstream's answer to that Interest, or 0.
	Nack ndn.NackReason
	// Answered is set when the upstream's Data has come.
	Answered     bool
	NonDiscovery bool
	// SecretNonce is true if the router drew the nonce, for this upstream alone.
	SecretNonce bool
	// Token is the PIT token sent, if HasToken. NDNd fails on any other length.
	// On the face of a look-aside source it is that source's ticket.
	HasToken bool
	Token    [6]byte
}

// MatchesLongerNames reports whether Data under the entry's name satisfies it.
func (e *Entry) MatchesLongerNames() bool { return e.CanBePrefix && !e.HasDigest }

// InRecord returns a downstream's record, or nil.
func (e *Entry) InRecord(face FaceID) *InRecord {
	for i := range e.In {
		if e.In[i].Face == face {
			return &e.In[i]
		}
	}
	return nil
}

// OutRecord returns an upstream's record, or nil.
func (e *Entry) OutRecord(face FaceID) *OutRecord {
	for i := range e.Out {
		if e.Out[i].Face == face {
			return &e.Out[i]
		}
	}
	return nil
}

// Pending reports whether some upstream may still answer.
func (e *Entry) Pending(now time.Duration) bool {
	for i := range e.Out {
		if e.Out[i].Expiry > now && e.Out[i].Nack == 0 && !e.Out[i].Answered {
			return true
		}
	}
	return false
}
