package transport

import (
	"context"
	"errors"
	"fmt"
	"net/netip"

	"forwarderd/face/internal/keeper"
	"forwarderd/face/internal/loop"
	"forwarderd/face/internal/netwatch"
)

// Listener is a want that is a channel.
type Listener interface {
	keeper.Want
	// Describe is called after each Reconcile. It leaves the Fault to its caller.
	Describe() ChannelInfo
}

type keptListener struct {
	Listener
	channels *Channels
	channel  Channel
}

func (l *keptListener) Reconcile(ctx context.Context, host *netwatch.Picture) error {
	err := l.Listener.Reconcile(ctx, host)
	info := l.Describe()
	info.Fault = FaultOf(err)
	l.channels.Set(&l.channel, info)
	if err != nil {
		return fmt.Errorf("listening on %s: %w", info.URI, err)
	}
	return nil
}

// KeepListener opens a listener and keeps it open. Unless patient, it gives up if the first try fails.
func (e *Env) KeepListener(l Listener, patient bool) error {
	kept := &keptListener{Listener: l, channels: e.Channels}
	task := e.Keeper.Keep(kept)
	if err := FirstTry(task, patient); err != nil {
		task.Drop()
		return err
	}
	e.Channels.Add(&kept.channel)
	return nil
}

// FirstTry runs a new task, and returns the error if that is a reason to give up.
func FirstTry(task *keeper.Task, patient bool) error {
	switch err := task.Try(); {
	case errors.Is(err, keeper.ErrDropped):
		return loop.ErrClosed
	case !patient || Hopeless(err):
		return err
	}
	return nil
}

// IPListener is a Listener on an IP address, for any protocol.
type IPListener struct {
	// Address gets its port, if that is 0, when it is first open.
	Address netip.AddrPort
	URI     func(netip.AddrPort) string
	// Open is given the address with a number for its zone.
	Open func(netip.AddrPort) (port uint16, closeSocket func(), err error)

	closeSocket func()
	zone        netwatch.LinkID
}

// Describe implements Listener.
func (l *IPListener) Describe() ChannelInfo { return ChannelInfo{URI: l.URI(l.Address)} }

// Reconcile leaves a socket open when its address goes, since it works again when
// that returns. One in a zone is opened again when the zone's LinkID changes.
func (l *IPListener) Reconcile(_ context.Context, host *netwatch.Picture) error {
	address, zone, err := host.Numbered(l.Address)
	if zone != l.zone {
		l.Close()
	}
	if err == nil {
		err = netwatch.CheckLocal(address.Addr())
	}
	if err != nil || l.closeSocket != nil {
		return err
	}
	port, closeSocket, err := l.Open(address)
	if err != nil {
		return Bare(err)
	}
	l.Address, l.closeSocket, l.zone = netip.AddrPortFrom(l.Address.Addr(), port), closeSocket, zone
	return nil
}

// Close implements keeper.Want.
func (l *IPListener) Close() {
	if l.closeSocket != nil {
		l.closeSocket()
		l.closeSocket = nil
	}
}
