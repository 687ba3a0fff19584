package stream

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"

	"forwarderd/face/internal/netwatch"
	"forwarderd/face/internal/transport"

	"golang.org/x/sys/unix"
)

// MaxSocketPath is the longest path that a Unix socket can have.
const MaxSocketPath = len(unix.RawSockaddrUnix{}.Path) - 1

func unixURI(path string) string { return "unix://" + path }

// ListenUnix accepts applications on a Unix socket, and makes that again if its file is removed.
func (t *Transport) ListenUnix(path string) error {
	if len(path) > MaxSocketPath {
		return fmt.Errorf("socket path %s is longer than %d bytes", path, MaxSocketPath)
	}
	// Without this socket nobody could ask what is wrong, so the first try must succeed.
	return t.env.KeepListener(&unixListener{transport: t, path: path}, false)
}

// unixListener is a transport.Listener.
type unixListener struct {
	transport *Transport
	path      string
	// These are nil while it is closed.
	file fs.FileInfo
	stop func()
}

func (l *unixListener) Describe() transport.ChannelInfo {
	return transport.ChannelInfo{URI: unixURI(l.path)}
}

// inPlace reports whether the path still leads to this socket.
func (l *unixListener) inPlace() bool {
	file, err := os.Lstat(l.path)
	return err == nil && l.file != nil && os.SameFile(file, l.file)
}

// Reconcile replaces a socket that a dead router left behind, and refuses one that is in use.
func (l *unixListener) Reconcile(ctx context.Context, _ *netwatch.Picture) error {
	if l.inPlace() {
		return nil
	}
	l.Close()
	if err := os.MkdirAll(filepath.Dir(l.path), 0o755); err != nil {
		return err
	}
	if err := CheckSocketFree(ctx, l.path); err != nil {
		return err
	}
	if err := os.Remove(l.path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	listener, err := net.ListenUnix("unix", &net.UnixAddr{Name: l.path})
	if err != nil {
		return transport.Bare(err)
	}
	// As with NFD, any user's application may connect.
	err = os.Chmod(l.path, 0o666)
	if err == nil {
		l.file, err = os.Lstat(l.path)
	}
	if err != nil {
		return errors.Join(err, listener.Close())
	}
	listener.SetUnlinkOnClose(false) // by then the path may be another's
	l.stop = l.transport.serve(listener, l.transport.acceptUnix)
	return nil
}

func (l *unixListener) Close() {
	if l.inPlace() {
		_ = os.Remove(l.path)
	}
	if l.stop != nil {
		l.stop()
	}
	l.file, l.stop = nil, nil
}

func (t *Transport) acceptUnix(conn net.Conn) error {
	uri := unixURI(conn.LocalAddr().String())
	fd, err := transport.TakeDescriptor(conn)
	if err != nil {
		return err
	}
	user, privileged := t.credentials(fd)
	return t.Attach(fd, transport.Spec{
		Kind: transport.Accepted, User: user, Privileged: privileged,
		Condition: transport.Condition{RemoteURI: fmt.Sprint("fd://", fd), LocalURI: uri, Local: true},
	})
}

// CheckSocketFree fails unless path is vacant or is a socket that nobody listens on.
func CheckSocketFree(ctx context.Context, path string) error {
	file, err := os.Lstat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil:
		return err
	case file.Mode().Type() != fs.ModeSocket:
		return fmt.Errorf("%s exists and is not a socket", path)
	}
	conn, err := new(net.Dialer).DialContext(ctx, "unix", path)
	switch {
	case err == nil:
		_ = conn.Close()
		return fmt.Errorf("another forwarder is running on %s", path)
	case errors.Is(err, unix.ECONNREFUSED):
		return nil
	}
	return fmt.Errorf("cannot tell whether the socket is in use: %w", err)
}
