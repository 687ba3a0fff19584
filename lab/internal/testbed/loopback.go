package testbed

import (
	"net"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"

	"forwarderd/daemon/config"
	"forwarderd/face"
	"forwarderd/internal/control"
	"forwarderd/lab/internal/network"
	"forwarderd/lab/internal/testbed/delayline"
	"forwarderd/ndn"
)

var anyLoopbackPort = netip.MustParseAddrPort("127.0.0.1:0")

// loopback is a fabric that needs no privilege. Each face leads to a UDP socket
// of this process, which passes its frames through the delay line.
type loopback struct {
	sockets   [][]*net.UDPConn                 // by node and face
	addresses []atomic.Pointer[netip.AddrPort] // of the routers, once they listen
	reading   sync.WaitGroup
}

func newLoopback(n *network.Network, line *delayline.Line, tap tap) (*loopback, error) {
	l := &loopback{sockets: make([][]*net.UDPConn, len(n.Nodes)), addresses: make([]atomic.Pointer[netip.AddrPort], len(n.Nodes))}
	for node := range n.Nodes {
		for range n.Nodes[node].Faces {
			socket, err := net.ListenUDP("udp4", net.UDPAddrFromAddrPort(anyLoopbackPort))
			if err != nil {
				l.close()
				return nil, err
			}
			_ = socket.SetReadBuffer(4 << 20)
			l.sockets[node] = append(l.sockets[node], socket)
		}
	}
	for node := range n.Nodes {
		for i, f := range n.Nodes[node].Faces {
			l.reading.Go(func() { l.relay(l.sockets[node][i], &f, line, tap) })
		}
	}
	return l, nil
}

func (l *loopback) relay(from *net.UDPConn, f *network.Face, line *delayline.Line, tap tap) {
	lane := &delayline.Lane{Shape: delayline.Shape{Delay: f.Delay, Loss: f.Loss}, Deliver: func(frame []byte) {
		if to := l.addresses[f.To].Load(); to != nil {
			_, _ = l.sockets[f.To][f.Back].WriteToUDPAddrPort(frame, *to)
		}
	}}
	for frame := make([]byte, ndn.MaxFrameSize); ; {
		size, err := from.Read(frame)
		if err != nil {
			return
		}
		tap(frame[:size], f.Link.Cost.Units(), len(f.Path))
		line.Carry(lane, frame[:size])
	}
}

func (l *loopback) remote(node, index int) (face.URI, error) {
	return face.ParseURI("udp4://" + l.sockets[node][index].LocalAddr().String())
}

func (*loopback) listen() config.Listen { return config.Listen{UDP: []netip.AddrPort{anyLoopbackPort}} }

func (*loopback) enter(int) error { return nil }

func (l *loopback) started(node int, d *daemon) error {
	channels, err := control.Channels.Fetch(d.manager)
	for _, channel := range channels {
		if address, err := netip.ParseAddrPort(strings.TrimPrefix(channel.LocalURI, "udp4://")); err == nil {
			l.addresses[node].Store(&address)
		}
	}
	return err
}

func (l *loopback) close() {
	for _, sockets := range l.sockets {
		for _, socket := range sockets {
			_ = socket.Close()
		}
	}
	l.reading.Wait()
}
