package testbed

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"forwarderd/daemon/config"
	"forwarderd/face"
	"forwarderd/lab/internal/network"
	"forwarderd/lab/internal/testbed/delayline"
	"forwarderd/lab/internal/topology"
)

// linkMTU lets any NDN frame cross in one piece.
const linkMTU = 9000

// port is one end of a link.
type port struct {
	node   int
	device netlink.Link
	ip     netip.Addr
	mac    net.HardwareAddr
	// beyond lists the addresses that are reached through it, across IP hops.
	beyond []netip.Addr
}

// wires is a fabric of namespaces and veth pairs.
type wires struct {
	*network.Network
	options    *Options
	namespaces []*namespace
	ports      [][2]port // by link
	hub        *hub      // nil if netem shapes the links
}

func newWires(n *network.Network, o *Options, line *delayline.Line, tap tap) (_ *wires, err error) {
	w := &wires{Network: n, options: o, ports: make([][2]port, len(n.Topology.Links))}
	defer func() {
		if err != nil {
			w.close()
			err = explainRefusal(err)
		}
	}()
	for i := range n.Nodes {
		made, err := newNamespace(!n.Nodes[i].Forwards())
		if err != nil {
			return nil, err
		}
		w.namespaces = append(w.namespaces, made)
	}
	if tap != nil || !hasNetem(w.namespaces[0]) {
		w.hub, err = newHub(line, tap)
		if err != nil {
			return nil, err
		}
	}
	w.planPorts()
	for i := range w.ports {
		if err := cmp.Or(w.connect(i), w.setLink(i, true)); err != nil {
			return nil, fmt.Errorf("cannot make the link %s: %w", w.ports[i][0].device.Attrs().Name, err)
		}
	}
	if w.hub != nil {
		w.hub.start()
	}
	return w, nil
}

func (w *wires) planPorts() {
	devices := make([]int, len(w.Nodes))
	for i, link := range w.Topology.Links {
		for side, node := range [2]int{link.A, link.B} {
			ip := [4]byte(binary.BigEndian.AppendUint32(nil, uint32(10<<24+4*i+1+side)))
			w.ports[i][side] = port{
				node: node, ip: netip.AddrFrom4(ip), mac: append(net.HardwareAddr{2, 0}, ip[:]...),
				device: &netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: fmt.Sprint("eth", devices[node])}},
			}
			devices[node]++
		}
	}
	routed := map[[2]any]bool{}
	for node := range w.Nodes {
		for _, f := range w.Nodes[node].Faces {
			at, target := node, w.farPort(&f).ip
			for _, link := range f.Path[:len(f.Path)-1] {
				near, far := w.ends(link, at)
				if key := [2]any{at, target}; !routed[key] {
					routed[key], near.beyond = true, append(near.beyond, target)
				}
				at = far.node
			}
		}
	}
}

// ends returns a link's port at a node, and the other one.
func (w *wires) ends(link, node int) (near, far *port) {
	near, far = &w.ports[link][0], &w.ports[link][1]
	if near.node != node {
		return far, near
	}
	return near, far
}

func (w *wires) farPort(f *network.Face) *port {
	p, _ := w.ends(f.Path[len(f.Path)-1], f.To)
	return p
}

func (w *wires) shapeOf(link *topology.Link) delayline.Shape {
	return delayline.Shape{
		Delay: time.Duration(link.DelayMs * float64(time.Millisecond)), Mbps: link.Mbps,
		Loss: 1 - (1-link.LossPercent/100)*(1-w.options.LossPercent/100),
	}
}

func vethTo(p *port, in *namespace, name string) *netlink.Veth {
	attributes := netlink.NewLinkAttrs()
	attributes.Name, attributes.MTU = name, linkMTU
	veth := netlink.NewVeth(attributes)
	veth.PeerName, veth.PeerHardwareAddr, veth.PeerNamespace = p.device.Attrs().Name, p.mac, netlink.NsFd(in.file.Fd())
	return veth
}

func (w *wires) connect(i int) (err error) {
	link, ports := &w.Topology.Links[i], &w.ports[i]
	shape := w.shapeOf(link)
	plain := shape == delayline.Shape{} && (w.hub == nil || w.hub.tap == nil)
	if w.hub != nil && !plain {
		err = w.hub.connect(ports, w.namespaces, shape, link.Cost)
	} else {
		veth := vethTo(&ports[1], w.namespaces[link.B], ports[0].device.Attrs().Name)
		veth.HardwareAddr = ports[0].mac
		err = w.namespaces[link.A].LinkAdd(veth)
	}
	for side := 0; side < 2 && err == nil; side++ {
		p, in := &ports[side], w.namespaces[ports[side].node]
		err = in.AddrAdd(p.device, &netlink.Addr{IPNet: prefixOf(p.ip, 30)})
		if err == nil && w.hub == nil && !plain {
			err = addNetem(in, p.device, shape)
		}
	}
	return err
}

func prefixOf(ip netip.Addr, bits int) *net.IPNet {
	return &net.IPNet{IP: ip.AsSlice(), Mask: net.CIDRMask(bits, 32)}
}

func addNetem(in *namespace, device netlink.Link, shape delayline.Shape) error {
	// Its limit counts the frames that are being delayed as well as those that queue.
	limit := 100_000.0
	if shape.Mbps > 0 {
		limit = min(limit, 16+(shape.Delay+delayline.MaxQueueing).Seconds()*shape.Mbps*1e6/8/1000)
	}
	return in.QdiscAdd(netlink.NewNetem(netlink.QdiscAttrs{LinkIndex: device.Attrs().Index, Parent: netlink.HANDLE_ROOT}, netlink.NetemQdiscAttrs{
		Latency: uint32(shape.Delay.Microseconds()), Loss: float32(100 * shape.Loss), Rate64: uint64(shape.Mbps * 1e6 / 8), Limit: uint32(limit),
	}))
}

func hasNetem(in *namespace) bool {
	loopback, err := in.LinkByName("lo")
	return err == nil && addNetem(in, loopback, delayline.Shape{}) == nil &&
		in.QdiscDel(&netlink.Netem{QdiscAttrs: netlink.QdiscAttrs{LinkIndex: loopback.Attrs().Index, Parent: netlink.HANDLE_ROOT}}) == nil
}

// setLink restores a link's routes when it comes up, as the kernel drops them when it goes down.
func (w *wires) setLink(link int, up bool) (err error) {
	for side := 0; side < 2 && err == nil; side++ {
		near, far := &w.ports[link][side], &w.ports[link][1-side]
		in, index := w.namespaces[near.node], near.device.Attrs().Index
		if !up {
			err = in.LinkSetDown(near.device)
			continue
		}
		// All namespaces share room for about 1,000 learnt neighbours, but not for permanent ones.
		err = cmp.Or(in.LinkSetUp(near.device), in.NeighSet(&netlink.Neigh{LinkIndex: index, State: netlink.NUD_PERMANENT, IP: far.ip.AsSlice(), HardwareAddr: far.mac}))
		for _, target := range near.beyond {
			err = cmp.Or(err, in.RouteReplace(&netlink.Route{LinkIndex: index, Dst: prefixOf(target, 32), Gw: far.ip.AsSlice()}))
		}
	}
	for side := 0; side < 2 && up && err == nil; side++ {
		err = w.awaitCarrier(&w.ports[link][side])
	}
	return err
}

// awaitCarrier is needed since the kernel may take a second to show a veth's carrier, and its face is down until then.
func (w *wires) awaitCarrier(p *port) error {
	const looks, pause = 300, 10 * time.Millisecond
	for range looks {
		device, err := w.namespaces[p.node].LinkByIndex(p.device.Attrs().Index)
		if err != nil || device.Attrs().RawFlags&unix.IFF_RUNNING != 0 {
			return err
		}
		time.Sleep(pause)
	}
	return fmt.Errorf("%s has no carrier", p.device.Attrs().Name)
}

func (w *wires) remote(node, index int) (face.URI, error) {
	f := &w.Nodes[node].Faces[index]
	if !w.options.Ethernet || len(f.Path) > 1 {
		return face.ParseURI("udp4://" + w.farPort(f).ip.String())
	}
	near, far := w.ends(f.Path[0], node)
	uri, err := face.ParseURI("ether://" + far.mac.String())
	if err != nil {
		return uri, err
	}
	return uri.From(near.device.Attrs().Name)
}

func (w *wires) listen() config.Listen {
	return config.Listen{UDP: []netip.AddrPort{netip.AddrPortFrom(netip.IPv4Unspecified(), face.DefaultPort)}, Metrics: metricsAddress}
}

func (w *wires) enter(node int) error { return w.namespaces[node].enter() }

func (*wires) started(int, *daemon) error { return nil }

func (w *wires) namespacePath(node int) string {
	return fmt.Sprintf("/proc/%d/fd/%d", os.Getpid(), w.namespaces[node].file.Fd())
}

func (w *wires) shaping() string {
	if w.hub == nil {
		return "netem"
	}
	return "a user-space delay line"
}

func (w *wires) close() {
	if w.hub != nil {
		w.hub.close()
	}
	for _, n := range slices.Backward(w.namespaces) {
		n.close()
	}
}
