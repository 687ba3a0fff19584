package face

import (
	"errors"
	"fmt"
	"slices"
	"sync/atomic"

	"forwarderd/face/internal/netdev"
	"forwarderd/face/internal/packetring"
	"forwarderd/face/internal/xsk"
	"forwarderd/ndn"
	"forwarderd/table"
)

const etherType = 0x8624

var etherGroup = netdev.MAC{0x01, 0x00, 0x5e, 0x00, 0x17, 0xaa}

// EthernetFaceName returns the name of an interface's Ethernet multicast face.
func EthernetFaceName(device string) string { return device + "-ether" }

// etherPort is an interface that carries Ethernet faces.
type etherPort struct {
	system *System
	name   string
	// sockets has an element for each loop, which alone touches it.
	sockets []*etherSocket
	index   atomic.Int32

	// The System's mutex guards the rest.
	state netdev.State
	// xdp is nil unless AF_XDP is in use. It outlasts a link that is down, since
	// some drivers take the link down when a program comes or goes.
	xdp      *xsk.Port
	triedXDP netdev.State
	// peers includes etherGroup if the port is listening. If not, it only
	// carries faces made from this side.
	peers     map[netdev.MAC]*etherPeer
	listening bool
}

// etherPeer is the transport of an Ethernet face.
type etherPeer struct {
	face    *face
	port    *etherPort
	address netdev.MAC
}

func (p *etherPeer) linkMTU() int { return max(p.port.state.MTU, MinMTU) }

func (p *etherPeer) queue(l *loop, frame *ndn.Frame, size int) bool {
	return p.port.sockets[l.index].queue(l, p, frame, size)
}

func (p *etherPeer) backlog(b *backlogs) int { return b.ofDevice(int(p.port.index.Load())) }

func (p *etherPeer) release() {
	delete(p.port.peers, p.address)
	for i, socket := range p.port.sockets {
		p.port.system.loops[i].post(func() { socket.forget(p) })
	}
	p.port.closeIfUnusedLocked()
}

// ListenEthernet accepts peers on an interface, and makes its multicast face.
func (s *System) ListenEthernet(device string, linkType table.LinkType) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	port, err := s.portLocked(device)
	if err != nil {
		return err
	}
	port.listening = true
	if _, err := port.addPeerLocked(etherGroup, linkType, groupSettings(EthernetFaceName(device))); err != nil {
		return err
	}
	s.channels = append(s.channels, deviceURI(device))
	return port.reopenLocked(port.state) // to join the group
}

func (s *System) connectEthernet(uri URI, settings Settings) (Info, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	port, err := s.portLocked(uri.device)
	if err != nil {
		return Info{}, err
	}
	defer port.closeIfUnusedLocked()
	if p := port.peers[uri.mac]; p != nil {
		return s.infoLocked(p.face), ErrExists
	}
	p, err := port.addPeerLocked(uri.mac, table.PointToPoint, settings)
	if err != nil {
		return Info{}, err
	}
	return s.infoLocked(p.face), nil
}

// portLocked finds or opens the port of an interface.
func (s *System) portLocked(device string) (*etherPort, error) {
	for _, user := range s.deviceUsers {
		if port, ok := user.(*etherPort); ok && port.name == device {
			return port, nil
		}
	}
	state, err := s.lookUpDeviceLocked(device)
	if err == nil && state.MAC == (netdev.MAC{}) {
		err = fmt.Errorf("interface %q does not carry Ethernet", device)
	}
	if err == nil {
		err = packetring.Permitted()
	}
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrUnsupported, err)
	}
	port := &etherPort{system: s, name: device, peers: map[netdev.MAC]*etherPeer{}}
	for range s.loops {
		port.sockets = append(port.sockets, newEtherSocket(port))
	}
	if err := port.adaptLocked(state); err != nil {
		return nil, err
	}
	s.deviceUsers = append(s.deviceUsers, port)
	return port, nil
}

func (p *etherPort) closeIfUnusedLocked() {
	if s := p.system; len(p.peers) == 0 {
		s.deviceUsers = slices.DeleteFunc(s.deviceUsers, func(user deviceUser) bool { return user == p })
		_ = p.reopenLocked(netdev.State{}) // opens nothing, so it cannot fail
	}
}

func (p *etherPort) deviceName() string { return p.name }

func (p *etherPort) adaptLocked(state netdev.State) error {
	if state = (netdev.State{Index: state.Index, MTU: state.MTU, Up: state.Up, MAC: state.MAC, Shared: state.Shared}); state == p.state {
		return nil
	}
	return p.reopenLocked(state)
}

// reopenLocked replaces the rings, whose slots are cut to the MTU. There are
// none while the interface is down.
func (p *etherPort) reopenLocked(state netdev.State) (err error) {
	s := p.system
	var rings []*packetring.Socket
	if state.Up {
		config := packetring.Config{Index: state.Index, MTU: min(state.MTU, ndn.MaxFrameSize), EtherType: etherType}
		if p.listening {
			config.Group = etherGroup[:]
		}
		if rings, err = packetring.Open(config, len(s.loops)); err != nil {
			state.Up, err = false, fmt.Errorf("interface %q: %w", p.name, err)
		}
	}
	p.chooseIOLocked(state)
	p.state = state
	p.index.Store(int32(state.Index))
	for i, l := range s.loops {
		var ring, fast frameRing
		if state.Up {
			ring = rings[i]
		}
		if p.xdp != nil && i < len(p.xdp.Sockets) {
			fast = p.xdp.Sockets[i]
		}
		l.post(func() { p.sockets[i].use(l, ring, fast, state) })
	}
	for _, peer := range p.peers {
		s.publishLocked(peer.face)
		s.setDownLocked(peer.face, !state.Up)
	}
	return err
}

// chooseIOLocked uses AF_XDP where it can. AF_PACKET stays open beside it, for the
// queues and the loops that have no AF_XDP socket.
func (p *etherPort) chooseIOLocked(state netdev.State) {
	if p.xdp != nil && (state.Shared || !p.xdp.Suits(state.Index, state.MTU)) {
		p.xdp.Detach()
		p.xdp = nil
	}
	// Trying again just because the link is back could take it down again.
	tried := p.triedXDP
	p.triedXDP = netdev.State{Index: state.Index, MTU: state.MTU, Shared: state.Shared}
	s := p.system
	if p.xdp != nil || state.Index == 0 || s.options.NoXDP || tried == p.triedXDP {
		return
	}
	err := errors.New("it would bypass a VLAN, a bridge, a traffic shaper or a filter")
	if !state.Shared {
		p.xdp, err = xsk.Open(xsk.Config{Index: state.Index, MTU: state.MTU, EtherType: etherType, Queues: len(s.loops)})
	}
	if err != nil {
		s.options.Log.Info("using AF_PACKET instead of AF_XDP", "interface", p.name, "reason", err)
	}
}

func (p *etherPort) ioLocked() string {
	if p.xdp != nil {
		return "af_xdp"
	}
	return "af_packet"
}

func (p *etherPort) addPeerLocked(address netdev.MAC, linkType table.LinkType, settings Settings) (*etherPeer, error) {
	peer := &etherPeer{port: p, address: address}
	peer.face = &face{transport: peer, idles: linkType == table.PointToPoint, rigidMTU: true, info: Info{
		Settings: settings, RemoteURI: etherURI(address), LocalURI: deviceURI(p.name), LinkType: linkType, Down: !p.state.Up,
	}}
	if err := p.system.addLocked(peer.face); err != nil {
		return nil, err
	}
	p.peers[address] = peer
	return peer, nil
}

// peerAt returns the peer at an address, making an on-demand face if the port
// and the limits allow, or else nil.
func (p *etherPort) peerAt(address netdev.MAC) *etherPeer {
	p.system.mu.Lock()
	defer p.system.mu.Unlock()
	peer := p.peers[address]
	if peer == nil && p.listening && !address.Multicast() {
		peer, _ = p.addPeerLocked(address, table.PointToPoint, onDemandSettings(false))
	}
	return peer
}
