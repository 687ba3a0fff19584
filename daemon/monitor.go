package daemon

import (
	"context"
	"errors"
	"fmt"
	"log"
	"net"
	"net/http"
	"net/http/pprof"
	"time"

	"forwarderd/daemon/config"
	"forwarderd/daemon/internal/logging"
	"forwarderd/daemon/internal/metrics"
	"forwarderd/fw"
)

const healthTimeout = 5 * time.Second

// Check fails unless every shard and the management answer before ctx ends.
func (d *Daemon) Check(ctx context.Context) error {
	if err := d.faces.EachShard(ctx, func(*fw.Shard) {}); err != nil {
		return fmt.Errorf("a shard is stuck: %w", err)
	}
	if err := d.server.Do(ctx, func() {}); err != nil {
		return fmt.Errorf("management is stuck: %w", err)
	}
	return nil
}

func (d *Daemon) serveHealth(w http.ResponseWriter, r *http.Request) {
	ctx, cancel := context.WithTimeout(r.Context(), healthTimeout)
	defer cancel()
	if err := d.Check(ctx); err != nil {
		http.Error(w, err.Error(), http.StatusServiceUnavailable)
		return
	}
	_, _ = fmt.Fprintln(w, "ok")
}

func (d *Daemon) serveMonitoring(running context.Context, listen *config.Listen) error {
	listener, err := new(net.ListenConfig).Listen(running, "tcp", listen.Metrics)
	if err != nil {
		return err
	}
	d.metricsAddress.Store(new(listener.Addr().String()))
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", metrics.Handler(metrics.Sources{Router: d.router, Faces: d.faces, Domain: d.domain, Agent: d.agent, Disk: d.disk, ReloadFailed: &d.reloadFailed}))
	mux.HandleFunc("GET /healthz", d.serveHealth)
	if listen.Pprof {
		mux.HandleFunc("GET /debug/pprof/", pprof.Index)
		mux.HandleFunc("GET /debug/pprof/profile", pprof.Profile)
		mux.HandleFunc("GET /debug/pprof/trace", pprof.Trace)
	}
	server := &http.Server{
		Handler: mux, ReadTimeout: 10 * time.Second, WriteTimeout: 30 * time.Second, IdleTimeout: 5 * time.Minute, MaxHeaderBytes: 16 << 10,
		ErrorLog: log.New(logging.Writer{Log: d.log, Message: "metrics listener"}, "", 0),
	}
	context.AfterFunc(running, func() { _ = server.Close() })
	d.monitoring.Go(func() {
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			d.log.Error("metrics are no longer served", "error", err)
		}
	})
	return nil
}
