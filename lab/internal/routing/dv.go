package routing

import (
	"bytes"
	"fmt"
	"slices"
	"time"

	"forwarderd/daemon/config"
	"forwarderd/internal/client/app"
	"forwarderd/internal/control"
	"forwarderd/lab/internal/network"
	"forwarderd/ndn"
	"forwarderd/table"
)

// dv is the distance-vector daemon of NDNd.
type dv struct{}

var (
	// dvNeighbourSync is routed to each face on which the daemon is to look for a neighbour.
	dvNeighbourSync = slices.Concat(localhop, protocolPrefix, ndn.MustParseName("/32=DV/32=ADS/32=ACT"))
	// dvPrefixTables, followed by a daemon's name, is routed once that daemon is reachable.
	dvPrefixTables = slices.Concat(protocolPrefix, ndn.MustParseName("/32=DV/32=PFS"))
	dvRegister     = ndn.MustParseName("/localhost/nlsr/rib/register")
)

func (dv) Name() string                 { return "dv" }
func (dv) FileName() string             { return "dv.yml" }
func (dv) Command(file string) []string { return []string{"ndnd", "dv", "run", file} }
func (dv) Environment() []string        { return nil }

func (dv) Advice() string {
	return "ndnd's user must be in the router's management.group, and its file cannot list prefixes: " +
		"each file gives the commands that advertise them"
}

// metric counts hops, since the daemon takes no link costs.
func (dv) metric(*network.Network) metric {
	return metric{infinity: 16, costOf: func(*network.Face) float64 { return 1 }}
}

func dvRouter(label string) ndn.Name { return protocolPrefix.Append(ndn.Text(label)) }

// dvTimers are the daemon's defaults on a real network. A testbed's are shorter, but grow with
// its size: daemons that wait for a core would be taken for dead, and the updates then make more load.
func dvTimers(site Site) (advertiseMs, deadMs int) {
	const leastAdvertiseMs, defaultAdvertiseMs, defaultDeadMs = 1000, 5000, 30_000
	if !site.IsTestbed() {
		return defaultAdvertiseMs, defaultDeadMs
	}
	deadMs = min(max(3000, 400*site.TestbedNodes), defaultDeadMs)
	return max(leastAdvertiseMs, deadMs/6), deadMs
}

func (dv) configure(r *router, site Site, forwarder *config.Config) []byte {
	advertiseMs, deadMs := dvTimers(site)
	var file bytes.Buffer
	line := func(format string, args ...any) { fmt.Fprintf(&file, format+"\n", args...) }

	line("# Written by fwlab for %s.\n# %s", r.label, insecureNotice)
	if !site.IsTestbed() {
		line("#\n# This file cannot list prefixes. To advertise them, run these commands each time")
		line("# forwarderd starts. Face %d drops packets, and its cost lets an application's route win.", table.NullFace)
		for _, prefix := range r.prefixes {
			line("#   forwarderd route add %s %d --origin client --cost 1000", prefix, table.NullFace)
		}
	}
	line("dv:\n  network: %q\n  router: %q\n  keychain: insecure", protocolPrefix, dvRouter(r.label))
	line("  advertise_interval: %d\n  router_dead_interval: %d\n  neighbors: [", advertiseMs, deadMs)
	for i, n := range r.neighbours {
		if n.remote.Local() == "" {
			line("    {uri: %q},", n.remote)
			continue
		}
		// The file cannot name the device that an Ethernet face needs, so the
		// forwarder gets the route that the daemon would add for this neighbour.
		forwarder.Routes = append(forwarder.Routes, config.Route{Prefix: dvNeighbourSync, Face: forwarder.Faces[i].Name})
	}
	line("  ]")
	return file.Bytes()
}

// advertise waits until the daemon has found the others, which would otherwise
// hear of the prefixes only at the next periodic sync, half a minute later.
func (dv) advertise(r *router, conn *app.Conn, fib []control.FIBEntry, reachable []string) (bool, error) {
	routed := map[string]bool{}
	for _, entry := range fib {
		routed[string(entry.Prefix)] = true
	}
	missing := func(label string) bool { return !routed[string(slices.Concat(dvPrefixTables, dvRouter(label)))] }
	if !routed[string(dvRegister.Prefix(2))] || slices.ContainsFunc(reachable, missing) {
		return false, nil
	}
	for _, prefix := range r.prefixes {
		// The forwarder's commands name no face. This one does, so that the prefix
		// stays when an application that has also advertised it ends.
		p := control.Parameters{Name: &prefix, FaceID: new(uint64(1))}
		data, err := conn.Express(ndn.InterestSpec{Name: dvRegister.Append(p.Component()), MustBeFresh: true, SignedAt: time.Now()})
		var response control.Response
		if err == nil {
			err = response.FromContent(data.Content())
		}
		if err == nil && response.Code != control.StatusOK {
			err = &response
		}
		if err != nil {
			return false, fmt.Errorf("cannot advertise %s: %w", prefix, err)
		}
	}
	return true, nil
}
