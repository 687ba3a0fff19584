package routing

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"time"

	"forwarderd/daemon/config"
	"forwarderd/internal/client/app"
	"forwarderd/internal/control"
	"forwarderd/lab/internal/network"
	"forwarderd/lab/internal/topology"
	"forwarderd/ndn"
)

// nlsr is NLSR, the link-state daemon. It makes no faces, but finds the forwarder's by their URIs.
type nlsr struct{}

const (
	// nlsrStateFolder is the one that NLSR's systemd unit makes.
	nlsrStateFolder = "/var/lib/nlsr"
	nlsrSite        = "/site"
)

func (nlsr) Name() string                 { return "nlsr" }
func (nlsr) FileName() string             { return "nlsr.conf" }
func (nlsr) Command(file string) []string { return []string{"nlsr", "-f", file} }

// Environment keeps NLSR from a keychain that the user or the system has chosen. It logs nothing unless asked.
func (nlsr) Environment() []string {
	return []string{"NDN_CLIENT_PIB=pib-memory:", "NDN_CLIENT_TPM=tpm-memory:", "NDN_LOG=" + cmp.Or(os.Getenv("NDN_LOG"), "nlsr.*=INFO")}
}

func (nlsr) Advice() string {
	return "NLSR's user must be in the router's management.group, and able to write to " + nlsrStateFolder
}

// metric follows the links' weights, as static routes do. NLSR drops the
// fraction from a route's cost, so if any weight has one, all go in thousandths.
func (nlsr) metric(n *network.Network) metric {
	scale := 1.0
	if slices.ContainsFunc(n.Topology.Links, func(l topology.Link) bool { return l.Weight < 1 || l.Weight != math.Trunc(l.Weight) }) {
		scale = 1000
	}
	return metric{infinity: math.Inf(1), costOf: func(f *network.Face) (cost float64) {
		for _, link := range f.Path {
			cost += max(1, math.Round(scale*n.Topology.Links[link].Weight))
		}
		return cost
	}}
}

// nlsrTimers are in seconds, but for syncLifetimeMs.
type nlsrTimers struct{ hello, adjacencyBuild, routeCalculation, lsaLifetime, syncLifetimeMs int }

var (
	// The first two are the least that NLSR accepts. The third must be longer than
	// the second: NLSR skips a calculation while a build is pending, and after a
	// restart that build changes nothing, so no other calculation would follow.
	nlsrTestbedTimers = nlsrTimers{hello: 30, adjacencyBuild: 5, routeCalculation: 6, lsaLifetime: 1, syncLifetimeMs: 4000}
	// These are NLSR's defaults.
	nlsrNetworkTimers = nlsrTimers{hello: 60, adjacencyBuild: 10, routeCalculation: 15, lsaLifetime: 4, syncLifetimeMs: 60_000}
)

func nlsrRouter(label string) string { return "/%C1.Router/" + ndn.Text(label).String() }

// infoString quotes text for Boost's INFO format.
func infoString(text string) string {
	return `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`).Replace(text) + `"`
}

// helloTimeout returns the seconds that the furthest neighbour needs to answer, within NLSR's limit.
func helloTimeout(neighbours []neighbour) int {
	const margin, most = 500 * time.Millisecond, 15
	var longest time.Duration
	for _, n := range neighbours {
		longest = max(longest, n.delay)
	}
	return min(most, int(math.Ceil((2*longest + margin).Seconds())))
}

func (nlsr) configure(r *router, site Site, _ *config.Config) []byte {
	timers := nlsrNetworkTimers
	if site.IsTestbed() {
		timers = nlsrTestbedTimers
	}
	var file bytes.Buffer
	line := func(format string, args ...any) { fmt.Fprintf(&file, format+"\n", args...) }
	roundTrip := helloTimeout(r.neighbours)

	line("; Written by fwlab for %s.\n; %s", r.label, insecureNotice)
	line("\ngeneral\n{")
	line("  network %s\n  site %s\n  router %s", protocolPrefix, nlsrSite, nlsrRouter(r.label))
	line("  lsa-interest-lifetime %d", max(timers.lsaLifetime, roundTrip))
	line("  sync-protocol psync\n  sync-interest-lifetime %d", timers.syncLifetimeMs)
	line("  state-dir %s\n}", infoString(cmp.Or(site.StateFolder, nlsrStateFolder)))

	line("\nneighbors\n{")
	line("  hello-interval %d\n  hello-timeout %d\n  hello-retries 3", timers.hello, roundTrip)
	line("  adj-lsa-build-interval %d", timers.adjacencyBuild)
	for _, n := range r.neighbours {
		line("  neighbor\n  {")
		line("    name %s%s%s", protocolPrefix, nlsrSite, nlsrRouter(n.label))
		line("    face-uri %s\n    link-cost %.0f\n  }", infoString(n.remote.String()), n.cost)
	}
	line("}")

	line("\nfib\n{\n  routing-calc-interval %d\n}", timers.routeCalculation)

	line("\nadvertising\n{")
	for _, prefix := range r.prefixes {
		line("  %s 0", prefix) // a name's URI has no character that INFO gives a meaning
	}
	line("}")

	line("\nsecurity\n{")
	for _, validator := range []string{"validator", "prefix-update-validator"} {
		line("  %s\n  {\n    trust-anchor\n    {\n      type any\n    }\n  }", validator)
	}
	line("}")
	return file.Bytes()
}

// advertise has nothing to do, as the file lists the prefixes.
func (nlsr) advertise(*router, *app.Conn, []control.FIBEntry, []string) (bool, error) {
	return true, nil
}
