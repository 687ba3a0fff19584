// Package lookaside is the seam at which the engine asks somewhere else for Data
// before it follows the FIB. The disk tier is such a place, and so are the caches of a
// domain's other routers.
//
// To the engine a Source is a face inside the router. A miss that the source takes
// waits in the PIT with an out-record for that face. It ends with the source's Data,
// or follows the FIB once the source declines or its time is up.
package lookaside

import (
	"time"

	"forwarderd/cs/scheme"
	"forwarderd/ndn"
	"forwarderd/table"
	"forwarderd/ulcheader"
)

// Source belongs to one shard. It never blocks, never calls the shard, and keeps none
// of its arguments.
type Source interface {
	// Face is the reserved ID of the faces that its packets come from.
	Face() table.FaceID
	// Ask offers a miss. It returns how long to wait for the answer, or 0 to pass.
	Ask(*Miss) (Ticket, time.Duration)
	// Serves reports whether a later miss for the same Data may wait for the same answer.
	Serves(Ticket, *Miss) bool
	// TimedOut says that the answer did not come.
	TimedOut(Ticket)
	// Take gives it a packet that the engine has sent to its face.
	Take(now time.Duration, p *Packet)
	// Next returns the next packet that it has for the engine, or nil. The engine
	// may change the bytes, and is done with them by its next call.
	Next() *Packet
}

// Store is a Source that keeps what it is shown, and works in batches.
type Store interface {
	Source
	// Keep shows it Data that may be cached.
	Keep(*Keepable)
	// Advance is called as the shard's is, and Submit ends the present batch sooner.
	Advance(now time.Duration)
	NextDeadline() time.Duration
	Submit()
}

// Keepable is Data for a Store.
type Keepable struct {
	Now, FreshUntil time.Duration
	Name            ndn.Name
	Wire            []byte
	// Hints have what fetching it has cost.
	Hints ulcheader.Hints
	// IfAbsent keeps it from replacing a copy. Saved marks what memory held when the router stopped.
	IfAbsent, Saved bool
}

// Ticket is the source's note of a question. The PIT keeps it.
type Ticket [6]byte

// Miss is an Interest that the store has not answered.
type Miss struct {
	Now      time.Duration
	Interest *ndn.Interest
	From     *table.Face
	// Received are the hints that came with it.
	Received ulcheader.Hints
	// Forward and Redirect are as its scheme has set them.
	Forward  ulcheader.Hints
	Redirect scheme.Redirect
}

// Packet passes between the engine and a source.
type Packet struct {
	// Wire is an Interest or Data. If Declined, it is the name of Interests that are to follow the FIB.
	Wire     []byte
	Declined bool
	Hints    ulcheader.Hints
	Nack     ndn.NackReason
	// The answer to a source's Interest has its Token and Endpoint.
	Token    []byte
	Endpoint uint8

	// From is where a source's packet seems to come from.
	From *table.Face
	// CacheOnly marks a source's Interest that is to be refused if the store misses.
	CacheOnly bool
	// Streamed marks Data that is not to enter the store.
	Streamed bool
}

// Queue holds what a source has for the engine. The zero value is empty.
type Queue struct {
	packets []Packet
	read    int
	bytes   []byte
}

// Push adds a copy of a packet.
func (q *Queue) Push(p Packet) {
	p.Wire, p.Token = q.keep(p.Wire), q.keep(p.Token)
	q.packets = append(q.packets, p)
}

// keep may move the bytes to a larger array. Earlier copies stay valid in the old one.
func (q *Queue) keep(b []byte) []byte {
	start := len(q.bytes)
	q.bytes = append(q.bytes, b...)
	return q.bytes[start:len(q.bytes):len(q.bytes)]
}

// Next implements that method of Source.
func (q *Queue) Next() *Packet {
	if q.read == len(q.packets) {
		q.packets, q.bytes, q.read = q.packets[:0], q.bytes[:0], 0
		return nil
	}
	q.read++
	return &q.packets[q.read-1]
}
