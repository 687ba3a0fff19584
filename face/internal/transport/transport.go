// Package transport is the seam between the face table and the transports: what
// a transport is given, and what it tells the table. Transports know of one
// another only what the wiring in package face hands them.
package transport

import (
	"context"
	"errors"
	"log/slog"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"forwarderd/face/internal/keeper"
	"forwarderd/face/internal/link"
	"forwarderd/face/internal/netwatch"
	"forwarderd/table"
)

// ErrUnsupported marks a request that is well formed but not for this kind of face.
var ErrUnsupported = errors.New("not supported")

// Table is the face table. Any goroutine may use it. It holds no lock while it
// calls a transport, so a transport may hold its own during all but Remove.
type Table interface {
	// AddOnDemand opens a face that a peer has made.
	AddOnDemand(f *link.Face, spec Spec) error
	// AddGroup opens a multicast face.
	AddGroup(f *link.Face, name string, spec Spec) error
	// Change lets change edit what the transport has said of a face, if it is open.
	Change(f *link.Face, change func(*Condition))
	// RemoteOf returns the peer that an open face is to lead to, or nil.
	RemoteOf(f *link.Face) *Remote
	// Remove closes a face, if it is open, and releases its transport.
	Remove(f *link.Face)
	// AdmitsOnDemand reports whether there is room for an on-demand datagram face.
	AdmitsOnDemand() bool
}

// Opener opens a face, with the settings that were chosen for it.
type Opener func(*link.Face, Spec) error

// Kind is what a face's transport can do.
type Kind uint8

// The kinds of face.
const (
	// Fixed faces keep their persistency: multicast faces, and the router's own.
	Fixed Kind = iota
	// Accepted connections come from a peer that cannot be called back.
	Accepted
	// Connection is one that can be made again.
	Connection
	// Datagram faces lead to one peer. Silence ends those that are on-demand.
	Datagram
)

// Spec describes a new face.
type Spec struct {
	Condition
	Kind       Kind
	LinkType   table.LinkType
	Privileged bool
	// User is that of the process at the other end of a Unix socket, and otherwise nil.
	User *uint32
	// Remote is nil unless the face could be made again from this side.
	Remote *Remote
	// RigidMTU is true if the link cannot carry frames past its own MTU.
	RigidMTU bool
}

// Condition is the part of a face that follows the network.
type Condition struct {
	RemoteURI, LocalURI string
	// IO names the way that frames reach the kernel, where there are several.
	IO string
	// LinkMTU is the longest frame to send in one piece, or 0 if the face must never fragment.
	LinkMTU int
	// Local is true for a peer on this host.
	Local bool
	// Segment is the index of the interface on whose link the peer is, or 0.
	Segment int32
	Fault
}

// Limits is a face.Limits.
type Limits struct {
	MaxFaces        int
	StreamQueue     int
	UDPAllow        []netip.Prefix
	UDPRate         int64
	OnDemandMTU     int
	ManagementGroup *uint32

	PrivilegedLoopbackTCP, PrivilegedLocal bool
	LocalTCP                               []string
	UDPMTU                                 int
	NoMarking, MeasureCosts                bool
}

// Env is what a router gives each of its transports.
type Env struct {
	// Services has the link layer of each loop.
	Services []*link.Service
	Faces    Table
	Limits   atomic.Pointer[Limits]
	Channels *Channels
	Host     *netwatch.Watcher
	Keeper   *keeper.Keeper
	// Patient keeps a listener that cannot be opened at the first try.
	Patient bool
	Log     *slog.Logger
	// Now is the loops' clock.
	Now func() time.Duration
	// Closing ends when the router starts to close.
	Closing context.Context

	owned   atomic.Uint32
	mu      sync.Mutex // orders Go before Wait
	helpers sync.WaitGroup
}

// NewFace returns a face on which every loop may send.
func (e *Env) NewFace(t link.Transport) *link.Face { return link.NewFace(t, nil, len(e.Services)) }

// NewOwnedFace returns a face that belongs to one loop. The loops take turns.
func (e *Env) NewOwnedFace(t link.Transport) (f *link.Face, owner *link.Service) {
	owner = e.Services[(e.owned.Add(1)-1)%uint32(len(e.Services))]
	return link.NewFace(t, owner, len(e.Services)), owner
}

// Go runs work that must end soon after Closing does. If that has ended already,
// the work runs on the caller's goroutine.
func (e *Env) Go(work func()) {
	e.mu.Lock()
	closing := e.Closing.Err() != nil
	if !closing {
		e.helpers.Go(work)
	}
	e.mu.Unlock()
	if closing {
		work()
	}
}

// OnClose has cleanup run when the router starts to close.
func (e *Env) OnClose(cleanup func()) {
	e.Go(func() {
		<-e.Closing.Done()
		cleanup()
	})
}

// Wait waits for all that Go has started. Closing must have ended.
func (e *Env) Wait() {
	e.mu.Lock()
	e.mu.Unlock() //nolint:staticcheck // a Go that saw the router open has now started its work
	e.helpers.Wait()
}

// WakeLoops has every loop take a turn, and so notice a change to what they share.
func (e *Env) WakeLoops() {
	for _, s := range e.Services {
		s.Post(func() {})
	}
}
