package face

import (
	"context"
	"net"
	"net/netip"
	"time"
)

const dialTimeout = 4 * time.Second

// ListenTCP accepts peers on a TCP address. Those on loopback are local.
func (s *System) ListenTCP(address netip.AddrPort) error {
	listener, err := s.listenTCP(address)
	if err != nil {
		return err
	}
	return s.serveTCP(listener)
}

func (s *System) serveTCP(listener net.Listener) error {
	return s.serve(listener, formatURI("tcp", listener.Addr().(*net.TCPAddr).AddrPort()), func(conn net.Conn) error {
		remote := conn.RemoteAddr().(*net.TCPAddr).AddrPort()
		_, err := s.addTCP(conn, remote, onDemandSettings(remote.Addr().IsLoopback()))
		return err
	})
}

func (s *System) listenTCP(address netip.AddrPort) (net.Listener, error) {
	var config net.ListenConfig
	config.SetMultipathTCP(false)
	return config.Listen(s.closing, "tcp"+familyOf(address.Addr()), address.String())
}

func dialTCP(ctx context.Context, remote netip.AddrPort) (net.Conn, error) {
	return (&net.Dialer{Timeout: dialTimeout}).DialContext(ctx, "tcp", remote.String())
}

func (s *System) connectTCP(ctx context.Context, remote netip.AddrPort, settings Settings) (Info, error) {
	if info, exists := s.faceTo(formatURI("tcp", remote)); exists {
		return info, ErrExists
	}
	if settings.Persistency == Permanent {
		// A short try is enough, since the face keeps trying by itself.
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, firstRedial)
		defer cancel()
	}
	conn, err := dialTCP(ctx, remote)
	if err != nil && settings.Persistency != Permanent {
		return Info{}, err
	}
	return s.addTCP(conn, remote, settings)
}

func (s *System) faceTo(remoteURI string) (Info, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if f := s.byRemote[remoteURI]; f != nil {
		return s.infoLocked(f), true
	}
	return Info{}, false
}

// addTCP makes a face of a connection, or with none, a face that starts down.
func (s *System) addTCP(conn net.Conn, remote netip.AddrPort, settings Settings) (Info, error) {
	fd, local := noDescriptor, netip.AddrPortFrom(unspecifiedLike(remote.Addr()), 0)
	if conn != nil {
		local = conn.LocalAddr().(*net.TCPAddr).AddrPort()
		var err error
		if fd, err = takeDescriptor(conn); err != nil {
			return Info{}, err
		}
	}
	info := Info{Settings: settings, RemoteURI: formatURI("tcp", remote), LocalURI: formatURI("tcp", local), Local: remote.Addr().IsLoopback()}
	st := &stream{redial: func(ctx context.Context) (net.Conn, error) { return dialTCP(ctx, remote) }}

	s.mu.Lock()
	defer s.mu.Unlock()
	// Two commands may have dialled the same peer at once.
	if other := s.byRemote[info.RemoteURI]; other != nil && settings.Persistency != OnDemand {
		if fd != noDescriptor {
			closeDescriptor(fd)
		}
		return s.infoLocked(other), ErrExists
	}
	f, err := s.addStreamLocked(fd, st, info)
	if err != nil {
		return Info{}, err
	}
	s.byRemote[info.RemoteURI] = f
	if conn == nil {
		s.helpers.Go(func() { s.reconnect(st, 0) })
	}
	return s.infoLocked(f), nil
}
