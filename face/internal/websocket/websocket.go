// Package websocket carries faces over WebSocket connections.
//
// Such a face is a stream face on one end of a socket pair. Goroutines carry
// frames between the other end and the client, one to a message.
package websocket

import (
	"bufio"
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"os"
	"path"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/coder/websocket"
	"golang.org/x/sys/unix"

	"forwarderd/face/internal/link"
	"forwarderd/face/internal/transport"
	"forwarderd/ndn"
)

const (
	handshakeTimeout     = 10 * time.Second
	pingPeriod, pongWait = 30 * time.Second, 30 * time.Second
)

// Transport is a router's WebSocket listeners.
type Transport struct {
	env    *transport.Env
	attach func(fd int, spec transport.Spec) error
}

// New takes the function that makes a stream face of a descriptor.
func New(env *transport.Env, attach func(fd int, spec transport.Spec) error) *Transport {
	return &Transport{env: env, attach: attach}
}

// Listen accepts clients on a TCP address. A browser is accepted only
// if its page's origin matches one of origins, each a pattern such as
// https://*.example.org, or * for any. Other programs send no origin.
func (t *Transport) Listen(address netip.AddrPort, origins []string) error {
	return t.env.KeepListener(&transport.IPListener{
		Address: address,
		URI:     func(address netip.AddrPort) string { return "ws://" + address.String() },
		Open:    func(address netip.AddrPort) (uint16, func(), error) { return t.open(address, origins) },
	}, t.env.Patient)
}

func (t *Transport) open(address netip.AddrPort, origins []string) (port uint16, stop func(), _ error) {
	listener, port, err := transport.ListenTCP(t.env.Closing, address)
	if err != nil {
		return 0, nil, err
	}
	server := &http.Server{
		ReadHeaderTimeout: handshakeTimeout, IdleTimeout: handshakeTimeout, MaxHeaderBytes: 16 << 10,
		ErrorLog: slog.NewLogLogger(t.env.Log.Handler(), slog.LevelDebug),
		Handler:  http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { t.accept(w, r, origins) }),
		ConnState: func(conn net.Conn, state http.ConnState) {
			if state == http.StateNew {
				transport.NoticeDeath(conn)
			}
		},
	}
	var serving sync.WaitGroup
	serving.Go(func() { _ = server.Serve(listener) })
	return port, func() {
		_ = server.Close()
		serving.Wait()
	}, nil
}

func originAllowed(origin string, patterns []string) bool {
	return origin == "" || slices.ContainsFunc(patterns, func(pattern string) bool {
		// Brackets are part of an IPv6 address here.
		matches, _ := path.Match(strings.ReplaceAll(strings.ToLower(pattern), "[", `\[`), strings.ToLower(origin))
		return matches || pattern == "*"
	})
}

func (t *Transport) accept(w http.ResponseWriter, r *http.Request, origins []string) {
	if origin := r.Header.Get("Origin"); !originAllowed(origin, origins) {
		t.env.Log.Info("refused a WebSocket client whose origin is not listed", "origin", origin)
		http.Error(w, "this origin is not in the router's listen.websocket_origins", http.StatusForbidden)
		return
	}
	// The library's own check would admit any page that a DNS trick serves under our name.
	client, err := websocket.Accept(w, r, &websocket.AcceptOptions{InsecureSkipVerify: true})
	if err != nil {
		return // Accept has answered
	}
	client.SetReadLimit(ndn.MaxFrameSize)
	remote, _ := netip.ParseAddrPort(r.RemoteAddr)
	// A reverse proxy connects from loopback, for clients that are anywhere.
	local := remote.Addr().IsLoopback() && r.Header.Get("Forwarded")+r.Header.Get("X-Forwarded-For")+r.Header.Get("X-Real-IP") == ""
	if err := t.add(client, transport.Spec{
		Kind:      transport.Accepted,
		Condition: transport.Condition{Local: local, RemoteURI: "wsclient://" + r.RemoteAddr, LocalURI: "ws://" + r.Context().Value(http.LocalAddrContextKey).(net.Addr).String()},
	}); err != nil {
		_ = client.Close(websocket.StatusTryAgainLater, "the router cannot take another face")
	}
}

func (t *Transport) add(client *websocket.Conn, spec transport.Spec) error {
	pair, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		return err
	}
	ours := os.NewFile(uintptr(pair[0]), "websocket")
	if err := t.attach(pair[1], spec); err != nil {
		return errors.Join(err, ours.Close())
	}
	t.env.Go(func() { t.bridge(client, ours) })
	return nil
}

// bridge runs until either end closes.
func (t *Transport) bridge(client *websocket.Conn, router *os.File) {
	ctx, end := context.WithCancel(t.env.Closing)
	var carriers sync.WaitGroup
	carriers.Go(func() { defer end(); t.carryIn(ctx, client, router) })
	carriers.Go(func() { defer end(); carryOut(ctx, router, client) })
	keepAlive(ctx, client)
	end()
	_, _ = client.CloseNow(), router.Close()
	carriers.Wait()
}

func (t *Transport) carryIn(ctx context.Context, client *websocket.Conn, router *os.File) {
	for {
		_, message, err := client.Read(ctx)
		if errors.Is(err, websocket.ErrMessageTooBig) {
			t.env.Log.Warn("closed a WebSocket whose message is over the size limit", "limit", ndn.MaxFrameSize)
		}
		if err != nil {
			return
		}
		if size, _ := ndn.FrameSize(message); size == 0 || size != len(message) {
			// Waiting for the loop keeps a flood from piling up tasks.
			service := t.env.Services[0]
			_ = service.Do(ctx, func() { service.Drop(link.DropMalformed) })
		} else if _, err := router.Write(message); err != nil {
			return
		}
	}
}

func carryOut(ctx context.Context, router *os.File, client *websocket.Conn) {
	frames := bufio.NewScanner(router)
	frames.Split(func(unread []byte, _ bool) (int, []byte, error) {
		size, err := ndn.FrameSize(unread)
		if size == 0 {
			return 0, nil, err
		}
		return size, unread[:size], nil
	})
	for frames.Scan() {
		if err := client.Write(ctx, websocket.MessageBinary, frames.Bytes()); err != nil {
			return
		}
	}
}

// keepAlive returns when the client stops answering pings.
func keepAlive(ctx context.Context, client *websocket.Conn) {
	for alive := true; alive; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(pingPeriod):
		}
		limited, cancel := context.WithTimeout(ctx, pongWait)
		alive = client.Ping(limited) == nil
		cancel()
	}
}
