package ethernet

import (
	"forwarderd/face/internal/link"
	"forwarderd/face/internal/netwatch"
	"forwarderd/face/internal/transport"
	"forwarderd/ndn"
)

// peer is the transport of an Ethernet face.
type peer struct {
	face    *link.Face
	port    *port
	address netwatch.MAC
}

func (p *peer) Queue(s *link.Service, frame *ndn.Frame, size int) bool {
	return p.port.sockets[s.Index].queue(p, frame, size)
}

func (p *peer) Backlog(backlogs link.Backlogs) int {
	if state := p.face.State(); state != nil {
		return backlogs()[int(state.Segment)]
	}
	return 0
}

func (p *peer) Release() {
	p.port.transport.mu.Lock()
	defer p.port.transport.mu.Unlock()
	if p.port.peers[p.address] == p {
		delete(p.port.peers, p.address)
		if p.address == p.port.group {
			p.port.group = netwatch.MAC{}
			p.port.task.Wake()
		}
	}
	for _, s := range p.port.sockets {
		s.service.Post(func() { s.forget(p) })
	}
	p.port.closeIfUnusedLocked()
}

func (p *peer) conditionLocked() transport.Condition {
	c := p.port.condition
	c.RemoteURI = transport.EtherURI(p.address)
	return c
}

func (p *port) addPeer(address netwatch.MAC, spec transport.Spec, open transport.Opener) (*peer, error) {
	p.transport.mu.Lock()
	defer p.transport.mu.Unlock()
	return p.addPeerLocked(address, spec, open)
}

func (p *port) addPeerLocked(address netwatch.MAC, spec transport.Spec, open transport.Opener) (*peer, error) {
	added := &peer{port: p, address: address}
	added.face = p.transport.env.NewFace(added)
	spec.Condition, spec.RigidMTU = added.conditionLocked(), true
	if err := open(added.face, spec); err != nil {
		return nil, err
	}
	p.peers[address] = added
	return added, nil
}

// peerAt returns the peer at an address, making an on-demand face if the port
// and the limits allow, or else nil.
func (p *port) peerAt(address netwatch.MAC) *peer {
	p.transport.mu.Lock()
	defer p.transport.mu.Unlock()
	if known := p.peers[address]; known != nil && known.face.State() != nil {
		return known
	}
	if !p.listening || address.Multicast() {
		return nil
	}
	added, _ := p.addPeerLocked(address, transport.Spec{Kind: transport.Datagram}, p.transport.env.Faces.AddOnDemand)
	return added
}
