package testbed

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"time"

	"forwarderd/lab/internal/topology"
)

// metricsAddress is where each router serves its metrics, in its own namespace.
const metricsAddress = "127.0.0.1:9363"

// Router is a node that has metrics.
type Router struct {
	ID   string
	Role topology.Role
}

// Routers and Metrics read only what never changes, so they take no lock, and a
// router that hangs or restarts holds up no other's scrape.

func (s *service) Routers(_ struct{}, routers *[]Router) error {
	for i := range s.bed.Nodes {
		if node := &s.bed.Nodes[i]; node.Forwards() {
			*routers = append(*routers, Router{node.ID, node.Role})
		}
	}
	return nil
}

func (s *service) Metrics(id string, page *[]byte) error {
	const patience = 10 * time.Second
	node, err := s.find(id)
	if err != nil {
		return err
	}
	if !s.bed.Nodes[node].Forwards() {
		return fmt.Errorf("%q is an IP hop, and has no router", id)
	}
	ctx, cancel := context.WithTimeout(s.serving, patience)
	defer cancel()
	*page, err = s.wires.namespaces[node].scrape(ctx)
	if err != nil {
		return fmt.Errorf("the router of %q: %w", id, err)
	}
	return nil
}

func (n *namespace) scrape(ctx context.Context) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+metricsAddress+"/metrics", nil)
	if err != nil {
		return nil, err
	}
	transport := &http.Transport{DialContext: n.dial, DisableKeepAlives: true, DisableCompression: true}
	response, err := transport.RoundTrip(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("its metrics answer %s", response.Status)
	}
	return io.ReadAll(response.Body)
}

// dial takes a numeric address. A name would be resolved and dialled on other threads, outside the namespace.
func (n *namespace) dial(ctx context.Context, network, address string) (conn net.Conn, err error) {
	err = onOwnThread(func() (err error) {
		if err := n.enter(); err != nil {
			return err
		}
		conn, err = new(net.Dialer).DialContext(ctx, network, address)
		return err
	})
	return conn, err
}

// Routers lists the testbed's nodes that have a router.
func (f Folder) Routers(ctx context.Context) (routers []Router, err error) {
	err = f.call(ctx, "Routers", struct{}{}, &routers)
	return routers, err
}

// Metrics returns those of a node's router, in Prometheus's text format.
func (f Folder) Metrics(ctx context.Context, id string) (page []byte, err error) {
	err = f.call(ctx, "Metrics", id, &page)
	return page, err
}
