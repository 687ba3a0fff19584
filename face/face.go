// Package face connects the forwarding engine to the network. It holds the face
// table, and wires the transports to a loop for each shard. It needs Linux.
//
// A loop receives a batch, gives each packet to its shard, and sends in batches.
// Every loop has a socket of its own for each datagram channel, and so sends on
// those faces directly. A stream belongs to one loop, and the others hand it
// their frames through the mail that also carries messages between shards. Locks
// are taken to open and close faces, never to forward a packet.
package face

import (
	"fmt"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"forwarderd/table"
	"forwarderd/ulcheader"
)

// CheckName reports whether a face may be given this name. Commands take a
// name, an ID or a URI in the same place, so a name must look like neither.
func CheckName(name string) error {
	const longest = 64
	switch {
	case len(name) > longest:
		return fmt.Errorf("a face name has at most %d bytes", longest)
	case !utf8.ValidString(name) || strings.ContainsFunc(name, func(r rune) bool { return !unicode.IsPrint(r) }):
		return fmt.Errorf("face name %q has a character that cannot be printed", name)
	case strings.Trim(name, "0123456789") == "" || strings.Contains(name, ":"):
		return fmt.Errorf("face name %q must not be empty, be a number or hold a colon", name)
	}
	return nil
}

// Info describes a face at one moment.
type Info struct {
	ID table.FaceID
	// Settings has the MTU in force.
	Settings
	// CostInForce is Link.Cost, or the measured one. SourceInForce says which.
	CostInForce         ulcheader.Cost
	SourceInForce       CostSource
	RemoteURI, LocalURI string
	Local, Privileged   bool
	// User is that of the process at the other end of a Unix socket, and otherwise nil.
	User     *uint32
	LinkType table.LinkType
	Down     bool
	// Fault says why it is down.
	Fault Fault
	// IO is af_xdp or af_packet for an Ethernet face, and otherwise "".
	IO string
	// ExpiresIn is how long an on-demand face may yet stay silent, or 0.
	ExpiresIn time.Duration
}

// Fault is why a face or a channel is down. The zero value is one that is up.
type Fault struct {
	// Cause is one of a few fixed words, which docs/faces.md lists. Reason is for people.
	Cause, Reason string
}

// Down reports whether there is a fault.
func (f Fault) Down() bool { return f.Cause != "" }
