package app

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/url"
	"os"
	"slices"
	"strings"
	"syscall"
	"time"

	"forwarderd/internal/socketpath"
)

const dialTimeout = 5 * time.Second

// Dial connects to the forwarder at a socket path or transport URI. Given none,
// it uses NDN_CLIENT_TRANSPORT, or else the default sockets. The connection
// closes when ctx ends.
func Dial(ctx context.Context, transport string) (conn *Conn, err error) {
	candidates := socketpath.ForClient()
	transport = cmp.Or(transport, os.Getenv("NDN_CLIENT_TRANSPORT"))
	if transport != "" {
		candidates = []string{transport}
	}
	for _, candidate := range candidates {
		var stream net.Conn
		stream, err = dial(ctx, candidate)
		if err == nil {
			c := newConn(ctx, stream)
			c.redial = func() (net.Conn, error) { return redial(c.open, candidate, transport == "") }
			context.AfterFunc(ctx, func() { _ = c.Close() })
			return c, nil
		}
	}
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ECONNREFUSED) {
		return nil, fmt.Errorf("no forwarder answers at %s; start one with forwarderd run, or name its socket with --socket", strings.Join(candidates, " or "))
	}
	if failed, ok := errors.AsType[*net.OpError](err); ok {
		err = failed.Err // without the address again
	}
	return nil, fmt.Errorf("no forwarder answers at %s: %w", strings.Join(candidates, " or "), err)
}

// redial tries only the forwarder that answered first, so that what was published
// on a private router does not move to the system's.
func redial(ctx context.Context, transport string, isDefault bool) (net.Conn, error) {
	if isDefault && !slices.Contains(socketpath.ForClient(), transport) {
		return nil, fmt.Errorf("the folder of %s is gone, or no longer private", transport)
	}
	return dial(ctx, transport)
}

func dial(ctx context.Context, transport string) (net.Conn, error) {
	dialer := net.Dialer{Timeout: dialTimeout}
	scheme, rest, isURI := strings.Cut(transport, "://")
	switch {
	case !isURI:
		return dialer.DialContext(ctx, "unix", transport)
	case scheme == "unix":
		return dialer.DialContext(ctx, "unix", rest)
	case scheme == "tcp" || scheme == "tcp4" || scheme == "tcp6":
		u, err := url.Parse(transport)
		if err != nil {
			return nil, err
		}
		return dialer.DialContext(ctx, scheme, net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), "6363")))
	}
	return nil, fmt.Errorf("transport %q is neither unix nor tcp", scheme)
}
