package integration

import (
	"fmt"
	"net"
	"strings"
	"testing"

	"forwarderd/internal/control"
	"forwarderd/internal/testkit"
	"forwarderd/internal/testkit/routertest"
)

// Both of the other forwarders may multicast, so they only run on hosts.

func (h *host) awaitSocket() *host {
	h.t.Helper()
	eventually(h.t, "the forwarder listens", func() bool {
		conn, err := net.Dial("unix", h.Socket)
		return err == nil && conn.Close() == nil
	})
	return h
}

func (h *host) startNFD(ribSettings string) *host {
	h.t.Helper()
	needPrograms(h.t, "nfd", "nfdc")
	h.daemon = h.spawn("nfd", "--config", h.writeNFDConfig("udp {mcast no} ether {listen yes; mcast yes}", ribSettings, ""))
	h.awaitSocket()
	eventually(h.t, "its RIB answers", func() bool { return strings.Contains(h.run("nfdc", "fib"), "/localhost/nfd/rib") })
	return h
}

func (h *host) startNDNd() *host {
	h.t.Helper()
	needPrograms(h.t, "ndnd")
	h.daemon = h.spawn("ndnd", "fw", "run", h.write("ndnd.yml", fmt.Sprintf(
		"{fw: {threads: 2}, faces: {udp: {enabled_multicast: false}, websocket: {enabled: false}, unix: {socket_path: %s}}}", h.Socket)))
	return h.awaitSocket()
}

func TestAChainThroughNFDAndNDNd(t *testing.T) {
	needPrograms(t, "nfd", "nfdc", "ndnd")
	var hosts [5]*host
	var next [4]string
	for i := range hosts {
		hosts[i] = newHost(t)
		if i > 0 {
			next[i-1] = connect(hosts[i-1], hosts[i], i, 1500).udp4(2)
		}
	}
	const utilcache = everyAddress + "[[prefix]]\nname = '/'\ncache = 'utilcache'\n"
	hosts[0].start(utilcache + towards(next[0], ""))
	hosts[1].startNFD("").run("nfdc", "route", "add", "/film", next[1])
	hosts[2].start(utilcache + towards(next[2], ""))
	hosts[3].startNDNd().run("ndnd", "fw", "route-add", "prefix=/film", "face="+next[3])
	server, content := hosts[4].start(utilcache).serve("/film", 8000*500)
	hosts[0].wantFile("/film", content)
	server.stop()
	hosts[0].wantFile("/film", content)
	for _, i := range []int{0, 2, 4} {
		testkit.Equal(t, "malformed", hosts[i].Drops("malformed"), 0)
	}
}

func TestEthernetAndReliabilityWithNFD(t *testing.T) {
	needPrograms(t, "nfd", "nfdc")
	for _, kind := range []string{"unicast", "multicast", "reliable"} {
		t.Run(kind, func(t *testing.T) {
			ours, theirs, c := pair(t, 1500)
			ours.start("ethernet = 'eth1'\n")
			theirs.startNFD("")
			toThem, toUs := "eth1-ether", "ether://[01:00:5e:00:17:aa]"
			if kind != "multicast" {
				toThem, toUs = c.ether(2), c.ether(1)
				reliable := kind == "reliable"
				ours.run(forwarderd, "face", "add", toThem, "--local", "dev://eth1", fmt.Sprint("--reliability=", reliable))
				theirs.run("nfdc", "face", "create", toUs, "local", "dev://eth1", "reliability", map[bool]string{true: "on", false: "off"}[reliable])
			}
			if kind == "reliable" {
				ours.lose(c, 5)
				theirs.lose(c, 5)
			}
			ours.run(forwarderd, "route", "add", "/theirs", toThem)
			theirs.run("nfdc", "route", "add", "/ours", fmt.Sprint(theirs.Face(toUs).ID))
			_, content := ours.serve("/ours", 2_000_000)
			theirs.serve("/theirs", len(content))
			theirs.wantFile("/ours", content)
			ours.wantFile("/theirs", content)
			testkit.Equal(t, "frames repeated", ours.Metric("face_retransmissions_total") > 0, kind == "reliable")
		})
	}
}

func TestNFDPropagatesAPrefixWithATrustedKey(t *testing.T) {
	needPrograms(t, "nfd", "nfdc", "ndnsec")
	ours, theirs, c := pair(t, 1500)
	ours.write("site.cert", theirs.run("ndnsec", "key-gen", "/site"))
	ours.start(everyAddress + "[management]\ntrusted_keys = 'site.cert'\n")
	theirs.startNFD("auto_prefix_propagate {cost 15}").run("nfdc", "route", "add", "/localhop/nfd", c.udp4(1))
	_, content := theirs.serve("/site/film", 100_000)
	ours.awaitRoute("/site")
	ours.wantFile("/site/film", content)
}

func TestARingUnderDistanceVectorRouting(t *testing.T) {
	needPrograms(t, "ndnd")
	var ring [4]*host
	var neighbours [4][]string
	for i := range ring {
		ring[i] = newHost(t).start(everyAddress + noCache)
	}
	for i := range ring {
		next := (i + 1) % len(ring)
		c := connect(ring[i], ring[next], i+1, 1500)
		neighbours[i], neighbours[next] = append(neighbours[i], c.udp4(2)), append(neighbours[next], c.udp4(1))
	}
	var daemons [4]*process
	for i, h := range ring {
		daemons[i] = h.spawn("ndnd", "dv", "run", h.write("dv.yml", fmt.Sprintf(
			"{dv: {network: /net, router: /net/r%d, keychain: insecure, advertise_interval: 1000, router_dead_interval: 3000, neighbors: [{uri: '%s'}, {uri: '%s'}]}}",
			i, neighbours[i][0], neighbours[i][1])))
	}
	// A prefix announced before this would wait for the next periodic sync.
	for _, daemon := range daemons {
		daemon.await(`(?s)(now reachable.*){3}`)
	}
	ring[1].spawn(forwarderd, "pingserver", "--advertise", "/p")
	answersThrough := func(uri string) func() bool {
		return func() bool {
			before := ring[0].Face(uri)
			return before != nil && ring[0].command(forwarderd, "ping", "-c", "5", "-i", "5ms", "-t", "300ms", "/p").Run() == nil &&
				ring[0].Face(uri).InData >= before.InData+5
		}
	}
	eventually(t, "the short way is found", answersThrough(neighbours[0][0]))
	ring[0].ip("link set eth1 down")
	eventually(t, "the long way is found", answersThrough(neighbours[0][1]))
	testkit.Equal(t, "routes", len(routertest.List(ring[0].Client, control.RIB)) > 4, true)
}
