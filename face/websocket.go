package face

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

	"forwarderd/ndn"
)

// A WebSocket face is a stream face on one end of a socket pair. Goroutines
// carry frames between the other end and the client, one to a message.

const (
	handshakeTimeout     = 10 * time.Second
	pingPeriod, pongWait = 30 * time.Second, 30 * time.Second
)

// ListenWebSocket accepts clients on a TCP address. A browser is accepted only
// if its page's origin matches one of origins, each a pattern such as
// https://*.example.org, or * for any. Other programs send no origin.
func (s *System) ListenWebSocket(address netip.AddrPort, origins []string) error {
	listener, err := s.listenTCP(address)
	if err != nil {
		return err
	}
	server := &http.Server{
		ReadHeaderTimeout: handshakeTimeout, IdleTimeout: handshakeTimeout, MaxHeaderBytes: 16 << 10,
		ErrorLog: slog.NewLogLogger(s.options.Log.Handler(), slog.LevelDebug),
		Handler:  http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { s.acceptWebSocket(w, r, origins) }),
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closing.Err() != nil {
		return errors.Join(ErrClosed, listener.Close())
	}
	s.channels = append(s.channels, "ws://"+listener.Addr().String())
	s.cleanups = append(s.cleanups, func() { _ = server.Close() })
	s.helpers.Go(func() { _ = server.Serve(listener) })
	return nil
}

func originAllowed(origin string, patterns []string) bool {
	return origin == "" || slices.ContainsFunc(patterns, func(pattern string) bool {
		// Brackets are part of an IPv6 address here.
		matches, _ := path.Match(strings.ReplaceAll(strings.ToLower(pattern), "[", `\[`), strings.ToLower(origin))
		return matches || pattern == "*"
	})
}

func (s *System) acceptWebSocket(w http.ResponseWriter, r *http.Request, origins []string) {
	if origin := r.Header.Get("Origin"); !originAllowed(origin, origins) {
		s.options.Log.Info("refused a WebSocket client whose origin is not listed", "origin", origin)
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
	if err := s.addWebSocket(client, Info{
		Settings: onDemandSettings(local), Local: local,
		RemoteURI: "wsclient://" + r.RemoteAddr, LocalURI: "ws://" + r.Context().Value(http.LocalAddrContextKey).(net.Addr).String(),
	}); err != nil {
		_ = client.Close(websocket.StatusTryAgainLater, "the router cannot take another face")
	}
}

func (s *System) addWebSocket(client *websocket.Conn, info Info) error {
	pair, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		return err
	}
	ours := os.NewFile(uintptr(pair[0]), "websocket")
	s.mu.Lock()
	defer s.mu.Unlock()
	if _, err := s.addStreamLocked(pair[1], &stream{}, info); err != nil {
		return errors.Join(err, ours.Close())
	}
	s.helpers.Go(func() { s.bridge(client, ours) })
	return nil
}

// bridge runs until either end closes.
func (s *System) bridge(client *websocket.Conn, router *os.File) {
	ctx, end := context.WithCancel(s.closing)
	var carriers sync.WaitGroup
	carriers.Go(func() { defer end(); s.carryIn(ctx, client, router) })
	carriers.Go(func() { defer end(); carryOut(ctx, router, client) })
	keepAlive(ctx, client)
	end()
	_, _ = client.CloseNow(), router.Close()
	carriers.Wait()
}

func (s *System) carryIn(ctx context.Context, client *websocket.Conn, router *os.File) {
	for {
		_, message, err := client.Read(ctx)
		if err != nil {
			return
		}
		if size, _ := ndn.FrameSize(message); size == 0 || size != len(message) {
			s.malformedMessages.Add(1)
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
		if client.Write(ctx, websocket.MessageBinary, frames.Bytes()) != nil {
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
