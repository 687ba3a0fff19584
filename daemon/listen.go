package daemon

import (
	"context"
	"net"
	"net/netip"

	"forwarderd/daemon/config"
	"forwarderd/face"
	"forwarderd/internal/socketpath"
)

const defaultMetricsAddress = "127.0.0.1:9363"

func defaultListen() (*config.Listen, error) {
	socket, err := socketpath.ForRouter()
	loopback := []netip.AddrPort{netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, 1}), face.DefaultPort)}
	if hasIPv6Loopback() {
		loopback = append(loopback, netip.AddrPortFrom(netip.IPv6Loopback(), face.DefaultPort))
	}
	return &config.Listen{Unix: socket, UDP: loopback, TCP: loopback, Metrics: defaultMetricsAddress}, err
}

func hasIPv6Loopback() bool {
	conn, err := net.ListenUDP("udp6", &net.UDPAddr{IP: net.IPv6loopback})
	return err == nil && conn.Close() == nil
}

func (d *Daemon) listenOnNetwork(running context.Context, listen *config.Listen) error {
	for _, address := range listen.UDP {
		if err := d.faces.ListenUDP(address); err != nil {
			return err
		}
	}
	for _, address := range listen.TCP {
		if err := d.faces.ListenTCP(address); err != nil {
			return err
		}
	}
	for _, address := range listen.WebSocket {
		if err := d.faces.ListenWebSocket(address, listen.WebSocketOrigins); err != nil {
			return err
		}
	}
	if err := d.listenOnInterfaces(listen); err != nil {
		return err
	}
	if listen.Metrics == "" {
		return nil
	}
	return d.faces.KeepOpen("http://"+listen.Metrics, func(context.Context) error { return d.serveMonitoring(running, listen) })
}

func (d *Daemon) listenOnInterfaces(listen *config.Listen) error {
	interfaces := listen.Interfaces()
	// NFD's sample file asks for Ethernet, and is also for users who may not have it.
	if d.config.FromNFD && len(interfaces.Ethernet)+len(interfaces.EthernetMulticast) > 0 {
		if err := face.CheckEthernetPermitted(); err != nil {
			d.log.Warn("there will be no Ethernet faces", "reason", err)
			interfaces.Ethernet, interfaces.EthernetMulticast = nil, nil
		}
	}
	return d.faces.ListenOn(interfaces)
}
