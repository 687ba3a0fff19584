package ethernet

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"forwarderd/face/internal/ethernet/packetring"
	"forwarderd/face/internal/ethernet/xsk"
	"forwarderd/face/internal/keeper"
	"forwarderd/face/internal/link"
	"forwarderd/face/internal/netwatch"
	"forwarderd/face/internal/transport"
	"forwarderd/ndn"
)

// port is an interface that carries Ethernet faces. It is a keeper.Want.
type port struct {
	transport *Transport
	name      string
	task      *keeper.Task
	channel   transport.Channel
	// sockets has an element for each loop, which alone touches it.
	sockets []*socket

	// The transport's mutex guards these. peers includes the group while there is a
	// multicast face. A port that is not listening only carries faces made from this side.
	peers     map[netwatch.MAC]*peer
	group     netwatch.MAC
	listening bool
	holds     int
	condition transport.Condition

	// The rest belongs to the task.
	setup setup
	// xdp is nil unless AF_XDP is in use. It outlasts a link that is down, since
	// some drivers take the link down when a program comes or goes.
	xdp      *xsk.Port
	triedXDP xdpSetup
}

// xdpSetup is all that AF_XDP depends on.
type xdpSetup struct {
	device netwatch.LinkID
	mtu    int
	mac    netwatch.MAC
	shared bool
}

// setup is all that the rings depend on. The zero value has none.
type setup struct {
	xdpSetup
	running, hasMaster bool
	group              netwatch.MAC
}

func (t *Transport) newPortLocked(device string) *port {
	p := &port{transport: t, name: device, peers: map[netwatch.MAC]*peer{}}
	p.condition = transport.Condition{LocalURI: transport.DeviceURI(device), LinkMTU: link.MinMTU}
	for _, service := range t.env.Services {
		p.sockets = append(p.sockets, newSocket(p, service))
	}
	p.task, t.ports[device] = t.env.Keeper.Keep(p), p
	return p
}

func (p *port) letGo() {
	p.transport.mu.Lock()
	defer p.transport.mu.Unlock()
	p.holds--
	p.closeIfUnusedLocked()
}

func (p *port) unusedLocked() bool { return len(p.peers) == 0 && p.holds == 0 && !p.listening }

// closeIfUnusedLocked leaves the closing to the task, so that the rings of a
// port have gone before another on the same interface opens.
func (p *port) closeIfUnusedLocked() {
	if p.unusedLocked() {
		p.task.Wake()
	}
}

// Reconcile implements keeper.Want.
func (p *port) Reconcile(_ context.Context, host *netwatch.Picture) error {
	t := p.transport
	t.mu.Lock()
	unused, group := p.unusedLocked(), p.group
	t.mu.Unlock()
	if unused {
		p.retire()
		return nil
	}
	next, fault, err := p.wanted(host, group)
	if err != nil && p.setup.running {
		return err // nothing has been learnt
	}
	if err == nil && next != p.setup {
		err = p.reopen(next)
	}
	fault = cmp.Or(err, fault)
	p.publish(transport.FaultOf(fault))
	return fault
}

// wanted returns the setup that suits the interface, and why that carries nothing, if so.
func (p *port) wanted(host *netwatch.Picture, group netwatch.MAC) (next setup, fault, err error) {
	device, fault := Check(host, p.name)
	if fault != nil {
		return next, fault, nil
	}
	next = setup{xdpSetup{device: device.LinkID, mtu: device.MTU, mac: device.MAC}, device.Running, device.Master != 0, group}
	if !p.transport.noXDP {
		next.shared, err = device.Shared()
	}
	return next, device.Check(), err
}

func (p *port) retire() {
	p.Close()
	t := p.transport
	t.mu.Lock()
	defer t.mu.Unlock()
	if p.unusedLocked() {
		delete(t.ports, p.name)
		t.env.Channels.Remove(&p.channel)
		p.task.Drop()
	}
}

// Close implements keeper.Want.
func (p *port) Close() { _ = p.reopen(setup{}) } // it opens nothing, so it cannot fail

func (p *port) publish(fault transport.Fault) {
	t := p.transport
	t.mu.Lock()
	defer t.mu.Unlock()
	c := p.condition
	c.Fault, c.Segment, c.LinkMTU, c.IO = fault, int32(p.setup.device.Index), max(p.setup.mtu, link.MinMTU), "af_packet"
	if p.xdp != nil {
		c.IO = "af_xdp"
	}
	if c == p.condition {
		return
	}
	p.condition = c
	t.env.Channels.Set(&p.channel, transport.ChannelInfo{URI: c.LocalURI, Fault: fault})
	for _, peer := range p.peers {
		t.env.Faces.Change(peer.face, func(c *transport.Condition) { *c = peer.conditionLocked() })
	}
}

// reopen replaces the rings, whose slots are cut to the MTU. There are none
// while the interface is down.
func (p *port) reopen(next setup) (err error) {
	var rings []*packetring.Socket
	if next.running {
		config := packetring.Config{Index: next.device.Index, MTU: min(next.mtu, ndn.MaxFrameSize), EtherType: etherType, Tap: next.hasMaster}
		if next.group.Multicast() {
			config.Group = next.group[:]
		}
		rings, err = packetring.Open(config, len(p.sockets))
		if err != nil {
			next.running, err = false, fmt.Errorf("interface %q: %w", p.name, err)
		}
	}
	if err == nil {
		p.chooseIO(next.xdpSetup)
	}
	p.setup = next
	for i, s := range p.sockets {
		var ring, fast frameRing
		if next.running {
			ring = rings[i]
		}
		if p.xdp != nil && i < len(p.xdp.Sockets) {
			fast = p.xdp.Sockets[i]
		}
		s.service.Post(func() {
			s.group = next.group
			s.use(ring, fast, next.mac, next.mtu)
		})
	}
	return err
}

// chooseIO uses AF_XDP where it can. AF_PACKET stays open beside it, for
// multicast and for the queues and the loops that have no AF_XDP socket.
func (p *port) chooseIO(next xdpSetup) {
	tried := p.triedXDP
	p.triedXDP = next
	if p.xdp != nil && next.device == tried.device {
		_ = p.xdp.SetMAC(next.mac) // if it fails, the port no longer suits
	}
	if p.xdp != nil && (next.shared || next.device != tried.device || !p.xdp.Suits(next.device.Index, next.mtu, next.mac)) {
		p.closeXDP()
	}
	// Trying again just because the link is back could take it down again.
	if p.xdp != nil || next.device.Index == 0 || p.transport.noXDP || tried == next {
		return
	}
	err := errors.New("it would bypass a VLAN, a bridge, a traffic shaper or a filter")
	if !next.shared {
		p.xdp, err = xsk.Open(xsk.Config{Index: next.device.Index, MTU: next.mtu, MAC: next.mac, EtherType: etherType, Queues: len(p.sockets)})
	}
	if err != nil {
		p.transport.env.Log.Info("using AF_PACKET instead of AF_XDP", "interface", p.name, "reason", err)
	}
}

// closeXDP waits for the loops to give up their sockets, since a queue takes only one.
func (p *port) closeXDP() {
	p.xdp.Detach()
	p.xdp = nil
	for _, s := range p.sockets {
		_ = s.service.Do(context.Background(), func() { s.use(s.plain, nil, s.own, s.mtu) })
	}
}
