package lab

import (
	"context"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"time"

	"github.com/spf13/cobra"

	"forwarderd/lab/internal/testbed"
)

func metricsCommand() *cobra.Command {
	var listen string
	cmd := onTestbed("metrics", "Serve every router's metrics to one Prometheus, on loopback, until Ctrl-C", func(cmd *cobra.Command, folder testbed.Folder, _ []string) error {
		address, err := netip.ParseAddrPort(listen)
		if err != nil || !address.Addr().IsLoopback() {
			return fmt.Errorf("--listen is a loopback address with a port, such as 127.0.0.1:9364, not %q", listen)
		}
		routers, err := folder.Routers(cmd.Context())
		if err != nil {
			return err
		}
		listener, err := new(net.ListenConfig).Listen(cmd.Context(), "tcp", address.String())
		if err != nil {
			return err
		}
		relay := metricsRelay{folder, listener.Addr().String()}
		server := &http.Server{Handler: relay.handler(), ReadHeaderTimeout: 10 * time.Second}
		defer context.AfterFunc(cmd.Context(), func() { _ = server.Close() })()
		cmd.PrintErrf("the %d routers of testbed %s are listed for Prometheus at http://%s/targets\n", len(routers), folder.Name, relay.address)
		err = server.Serve(listener)
		if cmd.Context().Err() != nil {
			return nil
		}
		return err
	})
	cmd.Example = "  fwlab metrics &\n  prometheus --config.file deploy/prometheus/testbed.yml --web.listen-address 127.0.0.1:9090"
	cmd.Flags().StringVar(&listen, "listen", "127.0.0.1:9364", "the loopback `address` to serve on")
	return cmd
}

// metricsRelay asks the testbed's process for metrics over its control socket,
// so no packet passes between the host's network and a node's.
type metricsRelay struct {
	folder  testbed.Folder
	address string
}

func (m metricsRelay) handler() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /targets", m.serveTargets)
	mux.HandleFunc("GET /metrics", m.serveMetrics)
	return mux
}

// serveTargets answers Prometheus's http_sd_configs.
func (m metricsRelay) serveTargets(w http.ResponseWriter, r *http.Request) {
	routers, err := m.folder.Routers(r.Context())
	if err != nil {
		http.Error(w, err.Error(), http.StatusBadGateway)
		return
	}
	targets := []scrapeTarget{}
	for _, router := range routers {
		// All have one address, so instance is set to tell them apart.
		targets = append(targets, scrapeTarget{[]string{m.address}, map[string]string{
			"__param_node": router.ID, "instance": router.ID, "node": router.ID, "role": string(router.Role), "testbed": m.folder.Name,
		}})
	}
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(targets) // it fails only if the client has gone
}

func (m metricsRelay) serveMetrics(w http.ResponseWriter, r *http.Request) {
	node := r.URL.Query().Get("node")
	if node == "" {
		http.Error(w, "name a node, as in /metrics?node=r0; /targets lists them", http.StatusBadRequest)
		return
	}
	page, err := m.folder.Metrics(r.Context(), node)
	if err != nil {
		http.Error(w, err.Error(), http.StatusBadGateway)
		return
	}
	w.Header().Set("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
	_, _ = w.Write(page)
}
