package daemon

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"time"

	"forwarderd/daemon/config"
	"forwarderd/daemon/internal/metrics"
	"forwarderd/face"
	"forwarderd/internal/socketpath"
	"forwarderd/table"
)

const defaultMetricsAddress = "127.0.0.1:9363"

// resolveListen fills in the default for a configuration with no [listen].
func resolveListen(given *config.Listen) (*config.Listen, error) {
	if given != nil {
		return given, nil
	}
	socket, err := socketpath.ForRouter()
	loopback := []netip.AddrPort{netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, 1}), face.DefaultPort)}
	if hasIPv6Loopback() {
		loopback = append(loopback, netip.AddrPortFrom(netip.IPv6Loopback(), face.DefaultPort))
	}
	return &config.Listen{Unix: socket, UDP: loopback, TCP: loopback, Metrics: defaultMetricsAddress}, err
}

func hasIPv6Loopback() bool {
	conn, err := net.ListenUDP("udp6", &net.UDPAddr{IP: net.IPv6loopback})
	return err == nil && conn.Close() == nil
}

func (d *Daemon) listenOnNetwork(running context.Context, listen *config.Listen) error {
	for _, address := range listen.UDP {
		if err := d.faces.ListenUDP(address); err != nil {
			return err
		}
	}
	for _, address := range listen.TCP {
		if err := d.faces.ListenTCP(address); err != nil {
			return err
		}
	}
	for _, address := range listen.WebSocket {
		if err := d.faces.ListenWebSocket(address, listen.WebSocketOrigins); err != nil {
			return err
		}
	}
	if err := d.listenOnLinks(listen); err != nil {
		return err
	}
	if listen.Metrics != "" {
		return d.serveMetrics(running, listen.Metrics)
	}
	return nil
}

func (d *Daemon) listenOnLinks(listen *config.Listen) error {
	linkType := table.MultiAccess
	if listen.AdHoc {
		linkType = table.AdHoc
	}
	for _, device := range listen.Ethernet {
		if err := d.faces.ListenEthernet(device, linkType); err != nil {
			return fmt.Errorf("listen.ethernet: %w", err)
		}
	}
	for _, device := range listen.Multicast {
		for _, group := range listen.MulticastGroups {
			if err := d.faces.JoinGroup(device, group, linkType); err != nil {
				return fmt.Errorf("listen.multicast: %w", err)
			}
		}
	}
	return nil
}

func (d *Daemon) serveMetrics(running context.Context, address string) error {
	listener, err := new(net.ListenConfig).Listen(running, "tcp", address)
	if err != nil {
		return fmt.Errorf("metrics: %w", err)
	}
	d.metricsAddress = listener.Addr().String()
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", metrics.Handler(metrics.Sources{Router: d.router, Faces: d.faces, Domain: d.domain, Agent: d.agent}))
	server := &http.Server{
		Handler: mux, ReadTimeout: 10 * time.Second, WriteTimeout: 30 * time.Second, IdleTimeout: 5 * time.Minute,
		ErrorLog: slog.NewLogLogger(d.log.Handler(), slog.LevelWarn),
	}
	context.AfterFunc(running, func() { _ = server.Close() })
	d.services.Go(func() {
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			d.log.Error("metrics are no longer served", "error", err)
		}
	})
	return nil
}
