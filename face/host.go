package face

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"slices"

	"forwarderd/face/internal/ethernet"
	"forwarderd/face/internal/netwatch"
	"forwarderd/internal/devices"
)

// Host is this machine's network at one moment. Its methods say what a router would find missing.
type Host struct{ picture *netwatch.Picture }

// ReadHost looks at the network.
func ReadHost() Host { return Host{netwatch.Read()} }

// CheckAddress fails if a listener on an address would be down.
func (h Host) CheckAddress(address netip.AddrPort) error {
	address, _, err := h.picture.Numbered(address)
	if err != nil {
		return err
	}
	return netwatch.CheckLocal(address.Addr())
}

// CheckInterface fails if a name in Interfaces is of no working interface, or if a pattern matches none.
func (h Host) CheckInterface(selector string, needsEthernet bool) error {
	s := devices.Selector(selector)
	if !s.IsName() {
		if s.Excludes() || slices.ContainsFunc(h.picture.Links, func(l *netwatch.Link) bool { return !l.Loopback && s.Matches(l.Device()) }) {
			return nil
		}
		return fmt.Errorf("no interface matches %q", selector)
	}
	device, err := h.picture.Link(selector)
	if needsEthernet {
		device, err = ethernet.Check(h.picture, selector)
	}
	if err != nil {
		return err
	}
	return device.Check()
}

// CheckPeer fails if there is no way to a peer. It looks up a host name, and sends the peer nothing.
func (h Host) CheckPeer(ctx context.Context, uri URI) error {
	if uri.device != "" {
		return h.CheckInterface(uri.device, true)
	}
	addresses, fault := uri.remote(false).Addresses(ctx)
	for _, address := range addresses {
		numbered, _, err := h.picture.Numbered(address)
		if err == nil {
			_, err = h.picture.RouteTo(netip.AddrPort{}, numbered)
		}
		if err == nil {
			return nil
		}
		fault = cmp.Or(fault, err)
	}
	return fault
}
