package daemon

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"forwarderd/daemon/config"
)

// nfdNames has NFD's names for the settings that need a restart, by the start of ours.
var nfdNames = map[string]string{
	"user": "general.user", "group": "general.group", "forwarding.idle_timeout": "idle_timeout",
	"trust": "rib", "propagate": "rib", "management.readvertise": "rib",
}

// reloadNFD does as NFD does: it applies what can change, and leaves the rest as it is.
func (d *Daemon) reloadNFD(ctx context.Context) error {
	next, err := config.LoadNFD(d.options.Path)
	if err != nil {
		return err
	}
	running, wanted := d.config, *next.Listen
	var unchanged []string
	for _, key := range running.NeedRestart(next) {
		for start, name := range nfdNames {
			if strings.HasPrefix(key, start) && !slices.Contains(unchanged, name) {
				unchanged = append(unchanged, name)
			}
		}
	}
	next.Name, next.User, next.Group, next.IdleTimeout = running.Name, running.User, running.Group, running.IdleTimeout
	m, old := &next.Management, &running.Management
	m.Trust, m.Propagation, m.Readvertise = old.Trust, old.Propagation, old.Readvertise
	if err := d.apply(ctx, next); err != nil {
		return err
	}
	d.logNotes(next)
	listen, stillOpen, err := d.followListeners(running.Listen, wanted)
	if err != nil {
		d.log.Error("cannot open a listener", "error", err)
	}
	unchanged = append(unchanged, stillOpen...)
	if len(unchanged) > 0 {
		d.log.Warn("some changes take effect only at a restart", "settings", unchanged)
	}
	return d.server.Do(ctx, func() { next.Listen = &listen })
}

// followListeners opens what is newly wanted, and returns all that is then open. Only the
// interfaces can be let go, so it names the other listeners that are no longer wanted.
func (d *Daemon) followListeners(before *config.Listen, wanted config.Listen) (_ config.Listen, unwanted []string, err error) {
	follow := func(kind string, open, wanted []netip.AddrPort, listen func(netip.AddrPort) error) []netip.AddrPort {
		for _, address := range open {
			if !slices.Contains(wanted, address) {
				unwanted = append(unwanted, fmt.Sprintf("closing %s %s", kind, address))
			}
		}
		for _, address := range wanted {
			if slices.Contains(open, address) {
				continue
			}
			failure := listen(address)
			if failure == nil {
				open = append(slices.Clip(open), address)
			}
			err = errors.Join(err, failure)
		}
		return open
	}
	if len(wanted.WebSocket) == 0 {
		wanted.WebSocketOrigins = before.WebSocketOrigins
	}
	wanted.UDP = follow("udp", before.UDP, wanted.UDP, d.faces.ListenUDP)
	wanted.TCP = follow("tcp", before.TCP, wanted.TCP, d.faces.ListenTCP)
	wanted.WebSocket = follow("websocket", before.WebSocket, wanted.WebSocket, func(address netip.AddrPort) error {
		return d.faces.ListenWebSocket(address, wanted.WebSocketOrigins)
	})
	if wanted.Unix != before.Unix {
		wanted.Unix, unwanted = before.Unix, append(unwanted, "face_system.unix")
	}
	return wanted, unwanted, errors.Join(err, d.listenOnInterfaces(&wanted))
}
