package testbed

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/rpc"
	"net/rpc/jsonrpc"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync"
	"syscall"

	"forwarderd/internal/control"
	"forwarderd/lab/internal/network"
	"forwarderd/lab/internal/routing"
	"forwarderd/lab/internal/topology"
)

const controlSocket = "control"

// Status describes a testbed that is up.
type Status struct {
	Name     string `json:"name"`
	Topology string `json:"topology"`
	Folder   string `json:"folder"`
	// Shaping says what gives the links their delay, loss and bandwidth.
	Shaping string       `json:"shaping"`
	PID     int          `json:"pid"`
	Nodes   []NodeStatus `json:"nodes"`
	Links   []LinkStatus `json:"links"`
	// Routing is static, or the name of the routing daemon.
	Routing string `json:"routing"`
	// Converged is true if every router takes a shortest path to all that it can
	// reach, and otherwise RouteFault gives an example. Static routes have neither.
	Converged  *bool  `json:"converged,omitempty"`
	RouteFault string `json:"route_fault,omitempty"`
}

// NodeStatus describes a node. An IP hop has no router.
type NodeStatus struct {
	ID   string        `json:"id"`
	Role topology.Role `json:"role"`
	// Namespace is a path for nsenter.
	Namespace string `json:"namespace"`
	Name      string `json:"name,omitempty"`
	Produces  string `json:"produces,omitempty"`
	Socket    string `json:"socket,omitempty"`
	PID       int    `json:"pid,omitempty"`
	Answering bool   `json:"answering"`
	Cached    uint64 `json:"cached"`
	Hits      uint64 `json:"hits"`
	Misses    uint64 `json:"misses"`
	// RoutingPID is that of the routing daemon, while it runs.
	RoutingPID int    `json:"routing_pid,omitempty"`
	RoutingLog string `json:"routing_log,omitempty"`
}

// LinkStatus describes a link.
type LinkStatus struct {
	A  string `json:"a"`
	B  string `json:"b"`
	Up bool   `json:"up"`
}

// service is what other runs of fwlab may ask of a testbed. Its methods suit net/rpc.
type service struct {
	mu    sync.Mutex
	bed   *Testbed
	wires *wires
	down  map[int]bool
	// paths follows down. It is nil with static routes.
	paths *routing.Paths
	// serving ends when the testbed is to be closed.
	serving context.Context
}

// Serve calls ready, and then answers other runs of fwlab until ctx ends.
func (t *Testbed) Serve(ctx context.Context, ready func()) error {
	s, server := &service{bed: t, wires: t.fabric.(*wires), down: map[int]bool{}, serving: ctx}, rpc.NewServer()
	s.findPaths()
	if err := server.RegisterName("testbed", s); err != nil {
		return err
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "unix", t.Folder.file(controlSocket))
	if err != nil {
		return err
	}
	context.AfterFunc(ctx, func() { _ = listener.Close() })
	defer s.mu.Lock() // for good, as the testbed is about to be closed
	for ready(); ; {
		conn, err := listener.Accept()
		if ctx.Err() != nil {
			return nil
		} else if err != nil {
			return err
		}
		go server.ServeCodec(jsonrpc.NewServerCodec(conn))
	}
}

func (s *service) findPaths() {
	if s.bed.Routing != nil {
		s.paths = s.bed.Routing.Paths(s.down)
	}
}

func (s *service) find(id string) (int, error) {
	node := s.bed.Topology.Find(id)
	if node < 0 {
		node = slices.IndexFunc(s.bed.Nodes, func(n network.Node) bool { return n.Label == id })
	}
	if node < 0 {
		return 0, fmt.Errorf("there is no node %q; fwlab status lists them", id)
	}
	return node, nil
}

func (s *service) describe(node int) NodeStatus {
	n := &s.bed.Nodes[node]
	status := NodeStatus{ID: n.ID, Role: n.Role, Namespace: s.wires.namespacePath(node)}
	if d := s.bed.daemons[node]; d != nil {
		status.Name, status.Socket, status.PID = n.Name.String(), s.bed.socketOf(node), d.Pid
		if d.routing != nil {
			status.RoutingLog = s.bed.routingLogOf(node)
		}
		if d.routing != nil && d.routing.running() {
			status.RoutingPID = d.routing.Pid
		}
	}
	if number := slices.Index(s.bed.Producers, node); number >= 0 {
		status.Produces = network.ContentPrefix(number).String()
	}
	return status
}

func (s *service) Node(id string, status *NodeStatus) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	node, err := s.find(id)
	*status = s.describe(node)
	return err
}

func (s *service) Status(_ struct{}, status *Status) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	t := s.bed
	*status = Status{Name: t.Folder.Name, Topology: t.Topology.Name, Folder: t.Folder.Path, Shaping: s.wires.shaping(), PID: os.Getpid()}
	for node, d := range t.daemons {
		n := s.describe(node)
		if d != nil && d.manager != nil {
			store, err := control.Store.FetchOne(d.manager)
			n.Answering, n.Cached, n.Hits, n.Misses = err == nil, store.Entries, store.Hits, store.Misses
		}
		status.Nodes = append(status.Nodes, n)
	}
	for i, link := range t.Topology.Links {
		status.Links = append(status.Links, LinkStatus{t.Nodes[link.A].ID, t.Nodes[link.B].ID, !s.down[i]})
	}
	status.Routing = routing.Static
	if t.Routing != nil {
		fault := t.lookAtRoutes(s.paths)
		status.Routing, status.Converged = t.Routing.Name(), new(fault == nil)
		if fault != nil {
			status.RouteFault = fault.Error()
		}
	}
	return nil
}

func (s *service) SetLink(want LinkStatus, _ *struct{}) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	a, errA := s.find(want.A)
	b, errB := s.find(want.B)
	link := slices.IndexFunc(s.bed.Topology.Links, func(l topology.Link) bool { return l.A == a && l.B == b || l.A == b && l.B == a })
	if err := cmp.Or(errA, errB); err != nil || link < 0 {
		return cmp.Or(err, fmt.Errorf("no link joins %q and %q", want.A, want.B))
	}
	s.down[link] = !want.Up
	s.findPaths()
	return s.wires.setLink(link, want.Up)
}

// Restart lets other requests in while it waits for routes.
func (s *service) Restart(id string, _ *struct{}) error {
	if err := s.restart(id); err != nil || s.bed.Routing == nil {
		return err
	}
	return s.bed.awaitRoutes(s.serving, func() *routeFault {
		s.mu.Lock()
		defer s.mu.Unlock()
		return s.bed.lookAtRoutes(s.paths)
	})
}

func (s *service) restart(id string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	node, err := s.find(id)
	if err != nil || s.bed.daemons[node] == nil {
		return cmp.Or(err, fmt.Errorf("%q is an IP hop, and has no router", id))
	}
	s.bed.daemons[node].kill()
	return s.bed.startDaemon(s.bed.alive, node)
}

func (f Folder) call(ctx context.Context, method string, argument, result any) error {
	conn, err := new(net.Dialer).DialContext(ctx, "unix", f.file(controlSocket))
	if err != nil {
		return fmt.Errorf("no testbed named %s is up; fwlab up starts one", f.Name)
	}
	client := jsonrpc.NewClient(conn)
	defer client.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	if err := client.Call("testbed."+method, argument, result); err != nil {
		return cmp.Or(ctx.Err(), err)
	}
	return nil
}

// Status asks the testbed how it is.
func (f Folder) Status(ctx context.Context) (s Status, err error) {
	err = f.call(ctx, "Status", struct{}{}, &s)
	return s, err
}

// SetLink takes a link down or up.
func (f Folder) SetLink(ctx context.Context, link LinkStatus) error {
	return f.call(ctx, "SetLink", link, &struct{}{})
}

// Restart kills a node's router and starts another. It does the same to a
// routing daemon, and then waits until routes have converged.
func (f Folder) Restart(ctx context.Context, id string) error {
	return f.call(ctx, "Restart", id, &struct{}{})
}

// Exec replaces this process with a command in a node's namespace.
func (f Folder) Exec(ctx context.Context, id string, command []string) error {
	var node NodeStatus
	if err := f.call(ctx, "Node", id, &node); err != nil {
		return err
	}
	nsenter, err := exec.LookPath("nsenter")
	if err != nil {
		return errors.New("exec needs nsenter, from util-linux, on PATH")
	}
	args := []string{"nsenter", "--net=" + node.Namespace}
	users := filepath.Join(node.Namespace, "../../ns/user")
	theirs, _ := os.Readlink(users)
	if ours, _ := os.Readlink("/proc/self/ns/user"); ours != theirs {
		args = append(args, "--user="+users, "--preserve-credentials")
	}
	err = cmp.Or(os.Setenv("PATH", f.file("bin")+":"+os.Getenv("PATH")), os.Setenv("NDN_CLIENT_TRANSPORT", "unix://"+node.Socket), f.enrol())
	if err != nil {
		return err
	}
	return syscall.Exec(nsenter, slices.Concat(args, []string{"--"}, command), os.Environ())
}
