// Package ethernet carries faces directly over Ethernet.
package ethernet

import (
	"cmp"
	"context"
	"fmt"
	"sync"

	"forwarderd/face/internal/ethernet/packetring"
	"forwarderd/face/internal/link"
	"forwarderd/face/internal/netwatch"
	"forwarderd/face/internal/transport"
	"forwarderd/table"
)

const etherType = 0x8624

// DefaultGroup is the multicast group that NFD uses.
var DefaultGroup = netwatch.MAC{0x01, 0x00, 0x5e, 0x00, 0x17, 0xaa}

// Permitted fails if the process may not send Ethernet frames.
func Permitted() error {
	if err := packetring.Permitted(); err != nil && !transport.OutOfResources(err) {
		return fmt.Errorf("%w: %w", transport.ErrUnsupported, err)
	}
	return nil
}

// Transport is a router's Ethernet ports.
type Transport struct {
	env   *transport.Env
	noXDP bool

	mu    sync.Mutex
	ports map[string]*port
}

// New returns a transport with no ports. noXDP keeps it to AF_PACKET.
func New(env *transport.Env, noXDP bool) *Transport {
	return &Transport{env: env, noXDP: noXDP, ports: map[string]*port{}}
}

// Listen accepts peers on an interface.
func (t *Transport) Listen(device string) error {
	p, err := t.hold(device, netwatch.MAC{})
	if err != nil {
		return err
	}
	defer p.letGo()
	t.mu.Lock()
	defer t.mu.Unlock()
	if !p.listening {
		p.listening = true
		t.env.Channels.Add(&p.channel)
	}
	return nil
}

// Join makes an interface's multicast face. It has at most one.
func (t *Transport) Join(name, device string, group netwatch.MAC, linkType table.LinkType) error {
	p, err := t.hold(device, group)
	if err != nil {
		return err
	}
	defer p.letGo()
	open := func(f *link.Face, spec transport.Spec) error { return t.env.Faces.AddGroup(f, name, spec) }
	_, err = p.addPeer(group, transport.Spec{LinkType: linkType}, open)
	return err
}

// StopListening undoes Listen, and ends the faces that peers have made there.
func (t *Transport) StopListening(device string) {
	var ended []*link.Face
	t.mu.Lock()
	if p := t.ports[device]; p != nil {
		p.listening = false
		t.env.Channels.Remove(&p.channel)
		for _, peer := range p.peers {
			if state := peer.face.State(); state != nil && state.OnDemand {
				ended = append(ended, peer.face)
			}
		}
		p.closeIfUnusedLocked()
	}
	t.mu.Unlock()
	for _, f := range ended {
		t.env.Faces.Remove(f)
	}
}

// Dial implements transport.Dialer.
func (t *Transport) Dial(_ context.Context, remote *transport.Remote, open transport.Opener) (*link.Face, error) {
	if !remote.Wanted {
		if _, err := Check(t.env.Host.Refresh(), remote.Device); err != nil {
			return nil, fmt.Errorf("%w: %w", transport.ErrUnsupported, err)
		}
	}
	p, err := t.hold(remote.Device, netwatch.MAC{})
	if err != nil {
		return nil, err
	}
	defer p.letGo()
	added, err := p.addPeer(remote.MAC, transport.Spec{Kind: transport.Datagram, Remote: remote}, open)
	if err != nil {
		return nil, err
	}
	return added.face, nil
}

// Check returns an interface, if it is there and carries Ethernet.
func Check(host *netwatch.Picture, name string) (*netwatch.Link, error) {
	device, err := host.Link(name)
	if err == nil && device.MAC == (netwatch.MAC{}) {
		return nil, fmt.Errorf("interface %q does not carry Ethernet", name)
	}
	return device, err
}

// hold returns an interface's port, which has been tried and stays until letGo.
// It joins the group, unless that is zero.
func (t *Transport) hold(device string, group netwatch.MAC) (*port, error) {
	if err := Permitted(); err != nil {
		return nil, err
	}
	t.mu.Lock()
	p := t.ports[device]
	if p == nil {
		p = t.newPortLocked(device)
	}
	p.holds++
	p.group = cmp.Or(group, p.group)
	t.mu.Unlock()
	if err := transport.FirstTry(p.task, true); err != nil {
		p.letGo()
		return nil, err
	}
	return p, nil
}
