package face

import (
	"errors"
	"fmt"
	"io"
	"net"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// The net package accepts and dials, off the packet path. A loop then takes the
// connection over as a bare descriptor.

const (
	acceptRetry                = 100 * time.Millisecond
	firstRedial, longestRedial = 250 * time.Millisecond, 30 * time.Second
)

// takeDescriptor closes a connection and returns its still open descriptor.
func takeDescriptor(conn io.Closer) (fd int, err error) {
	defer conn.Close()
	return copyDescriptor(conn.(syscall.Conn))
}

func copyDescriptor(conn syscall.Conn) (fd int, err error) {
	raw, err := conn.SyscallConn()
	if err != nil {
		return noDescriptor, err
	}
	if controlErr := raw.Control(func(original uintptr) { fd, err = unix.FcntlInt(original, unix.F_DUPFD_CLOEXEC, 0) }); controlErr != nil {
		return noDescriptor, controlErr
	}
	return fd, err
}

// serve accepts connections until the System closes.
func (s *System) serve(listener net.Listener, uri string, accept func(net.Conn) error) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closing.Err() != nil {
		return errors.Join(ErrClosed, listener.Close())
	}
	s.channels = append(s.channels, uri)
	s.cleanups = append(s.cleanups, func() { _ = listener.Close() })
	s.helpers.Go(func() {
		for failing := false; ; {
			conn, err := listener.Accept()
			if err == nil {
				err = accept(conn)
			}
			if s.closing.Err() != nil {
				return
			}
			if err != nil && !failing {
				s.options.Log.Warn("cannot accept connections", "channel", uri, "error", err)
			}
			if failing = err != nil; conn == nil {
				time.Sleep(acceptRetry) // out of descriptors, most likely
			}
		}
	})
	return nil
}

func (s *System) nextOwnerLocked() *loop {
	s.owned++
	return s.loops[(s.owned-1)%len(s.loops)]
}

// addStreamLocked makes a stream face. It takes over fd, which is noDescriptor
// for a face that starts down.
func (s *System) addStreamLocked(fd int, st *stream, info Info) (*face, error) {
	f := &face{transport: st, owner: s.nextOwnerLocked(), info: info}
	st.face, st.fd, f.info.Down = f, noDescriptor, fd == noDescriptor
	if err := s.addLocked(f); err != nil {
		if fd != noDescriptor {
			closeDescriptor(fd)
		}
		return nil, err
	}
	if fd != noDescriptor {
		f.owner.post(func() { st.attach(f.owner, fd) })
	}
	return f, nil
}

// connectionLost ends a stream's face, or takes a permanent one down until it
// has reconnected.
func (s *System) connectionLost(st *stream, cause error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	f := st.face
	if f.current.Load() == nil {
		return
	}
	if f.info.Persistency != Permanent {
		s.options.Log.Debug("face closed", "face", f.id, "cause", cause)
		s.removeLocked(f)
		return
	}
	s.options.Log.Warn("connection lost", "face", f.id, "cause", cause)
	s.setDownLocked(f, true)
	s.helpers.Go(func() { s.reconnect(st, firstRedial) })
}

func (s *System) reconnect(st *stream, wait time.Duration) {
	for ; ; wait = min(max(2*wait, firstRedial), longestRedial) {
		select {
		case <-s.closing.Done():
			return
		case <-time.After(wait):
		}
		if !s.stillPermanent(st.face) {
			return
		}
		if conn, err := st.redial(s.closing); err == nil && s.resume(st, conn) == nil {
			return
		}
	}
}

// stillPermanent also ends a face that lost its permanence while it was down.
func (s *System) stillPermanent(f *face) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if f.info.Persistency != Permanent {
		s.removeLocked(f)
	}
	return f.current.Load() != nil
}

func (s *System) resume(st *stream, conn net.Conn) error {
	local := formatURI("tcp", conn.LocalAddr().(*net.TCPAddr).AddrPort())
	fd, err := takeDescriptor(conn)
	if err != nil {
		return fmt.Errorf("reconnecting: %w", err)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	f := st.face
	f.info.LocalURI = local
	s.setDownLocked(f, false)
	f.owner.post(func() { st.attach(f.owner, fd) })
	return nil
}
