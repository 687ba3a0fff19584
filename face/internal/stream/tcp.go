package stream

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"time"

	"forwarderd/face/internal/link"
	"forwarderd/face/internal/transport"
	"forwarderd/internal/devices"
)

const (
	// quickTry is enough for a face that keeps trying by itself.
	quickTry = 250 * time.Millisecond
)

func formatURI(address netip.AddrPort) string { return transport.FormatURI("tcp", address) }

// ListenTCP accepts peers on an address.
func (t *Transport) ListenTCP(address netip.AddrPort) error {
	return t.env.KeepListener(&transport.IPListener{Address: address, URI: formatURI, Open: func(address netip.AddrPort) (uint16, func(), error) {
		listener, port, err := transport.ListenTCP(t.env.Closing, address)
		if err != nil {
			return 0, nil, err
		}
		return port, t.serve(listener, t.acceptTCP), nil
	}}, t.env.Patient)
}

func (t *Transport) acceptTCP(conn net.Conn) error {
	remote := t.env.Host.Current().Named(conn.RemoteAddr().(*net.TCPAddr).AddrPort())
	fd, condition, err := t.takeOver(conn, remote)
	if err != nil {
		return err
	}
	return t.Attach(fd, transport.Spec{
		Kind: transport.Connection, Remote: transport.RemoteAt("tcp", remote), Condition: condition,
		Privileged: condition.Local && remote.Addr().IsLoopback() && t.env.Limits.Load().PrivilegedLoopbackTCP,
	})
}

// takeOver returns a connection's descriptor, and describes it.
func (t *Transport) takeOver(conn net.Conn, remote netip.AddrPort) (fd int, _ transport.Condition, err error) {
	transport.NoticeDeath(conn)
	local := t.env.Host.Current().Named(conn.LocalAddr().(*net.TCPAddr).AddrPort())
	fd, err = transport.TakeDescriptor(conn)
	return fd, transport.Condition{RemoteURI: formatURI(remote), LocalURI: formatURI(local), Local: t.isLocal(remote) && t.isLocal(local)}, err
}

// isLocal reports whether a local face may have an address at one of its ends.
func (t *Transport) isLocal(end netip.AddrPort) bool {
	if subnets := t.env.Limits.Load().LocalTCP; subnets != nil {
		return devices.Selection(subnets).HasAddress(end.Addr())
	}
	return end.Addr().IsLoopback()
}

// connect returns the first connection that is made. If none is, it gives the first address's fault.
func (t *Transport) connect(ctx context.Context, addresses []netip.AddrPort) (fd int, condition transport.Condition, _ error) {
	host := t.env.Host.Current()
	conn, winner, fault := dialAny(ctx, host, addresses)
	if fault == nil {
		fd, condition, fault = t.takeOver(conn, host.Named(winner))
	}
	if fault == nil {
		return fd, condition, nil
	}
	first := host.Named(addresses[0])
	fault = fmt.Errorf("%w: %w", transport.ErrNoConnection, fault)
	return transport.NoDescriptor, transport.Condition{
		RemoteURI: formatURI(first), LocalURI: formatURI(transport.Wildcard(first.Addr(), 0)), Local: t.isLocal(first), Fault: transport.FaultOf(fault),
	}, fault
}

// Dial implements transport.Dialer. A face that is permanent or wanted starts down if its peer does not answer.
func (t *Transport) Dial(ctx context.Context, remote *transport.Remote, open transport.Opener) (*link.Face, error) {
	patient := remote.Permanent || remote.Wanted
	if patient {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, quickTry)
		defer cancel()
	}
	fd, err := transport.NoDescriptor, transport.ErrStarting
	condition := transport.Condition{RemoteURI: remote.URI, LocalURI: formatURI(transport.Wildcard(netip.IPv4Unspecified(), 0))}
	if known := remote.Known(); len(known) > 0 {
		fd, condition, err = t.connect(ctx, known)
	}
	if err != nil && !patient {
		return nil, err
	}
	if errors.Is(err, context.DeadlineExceeded) || errors.Is(err, os.ErrDeadlineExceeded) {
		err = transport.ErrStarting // the try was too short to tell
	}
	condition.Fault = transport.FaultOf(err)
	st, err := t.add(fd, transport.Spec{Kind: transport.Connection, Remote: remote, Condition: condition}, open)
	if err != nil {
		return nil, err
	}
	if condition.Down() {
		st.redial(remote.Wanted).Wake()
	}
	return st.face, nil
}
