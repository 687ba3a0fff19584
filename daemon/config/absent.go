package config

import (
	"context"
	"fmt"
	"net/netip"
	"time"

	"golang.org/x/sync/errgroup"

	"forwarderd/face"
)

// Absent says what the configuration names that this host lacks at the moment.
// None of it is a fault: a router would run, and wait for it.
func (c *Config) Absent(ctx context.Context) (warnings []string) {
	const lookupPatience, lookupsAtOnce = 5 * time.Second, 32
	warn := func(subject string, err error) {
		if err != nil {
			warnings = append(warnings, fmt.Sprintf("%s: %v", subject, err))
		}
	}
	host := face.ReadHost()
	if l := c.Listen; l != nil {
		var metrics []netip.AddrPort
		if address, err := netip.ParseAddrPort(l.Metrics); err == nil {
			metrics = append(metrics, address)
		}
		keys := []string{"udp", "tcp", "websocket", "metrics"}
		for i, addresses := range [][]netip.AddrPort{l.UDP, l.TCP, l.WebSocket, metrics} {
			for _, address := range addresses {
				warn("listen."+keys[i], host.CheckAddress(address))
			}
		}
		for _, selector := range l.Ethernet {
			warn("listen.ethernet", host.CheckInterface(selector, true))
		}
		for _, selector := range l.EthernetMulticast {
			warn("listen.ethernet_multicast", host.CheckInterface(selector, true))
		}
		for _, selector := range l.Multicast {
			warn("listen.multicast", host.CheckInterface(selector, false))
		}
	}

	ctx, cancel := context.WithTimeout(ctx, lookupPatience)
	defer cancel()
	faults := make([]error, len(c.Faces))
	var checks errgroup.Group
	checks.SetLimit(lookupsAtOnce)
	for i := range c.Faces {
		checks.Go(func() error {
			faults[i] = host.CheckPeer(ctx, c.Faces[i].Remote)
			return nil
		})
	}
	_ = checks.Wait() // the faults are kept one by one
	for i, err := range faults {
		warn("face to "+c.Faces[i].Remote.String(), err)
	}
	return warnings
}
