package integration

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"forwarderd/internal/control"
	"forwarderd/internal/testkit"
	"forwarderd/internal/testkit/routertest"
)

// nfdFile writes NFD's syntax from a shorthand in which ; ends a line.
var nfdFile = strings.NewReplacer("{", " {\n", "}", "\n}\n", ";", "\n").Replace

const (
	anyoneManages   = "authorizations {authorize {certfile any; privileges {faces; fib; cs; strategy-choice}}}"
	anyoneRegisters = "localhost_security {trust-anchor {type any}}"
)

// writeNFDConfig takes the sections for the transports, the rest of the rib section, and other sections.
func (n *node) writeNFDConfig(transports, rib, others string) string {
	return n.write("nfd.conf", nfdFile(fmt.Sprintf("face_system {unix {path %s} %s} %s rib {%s %s} %s", n.Socket, transports, anyoneManages, anyoneRegisters, rib, others)))
}

// asNFD returns the path of a link to the router that is named nfd.
func (n *node) asNFD() string {
	path := filepath.Join(routertest.Folder(n.t), "nfd")
	testkit.Check(n.t, os.Symlink(forwarderd, path))
	return path
}

func (h *host) startAsNFD(transports, rib, others string) *host {
	h.t.Helper()
	h.daemon = h.spawn(h.asNFD(), "--config", h.writeNFDConfig(transports, rib, others))
	return h.awaitSocket()
}

func (h *host) hangUp(transports, rib, others string) {
	h.t.Helper()
	h.writeNFDConfig(transports, rib, others)
	reloads := func() int { return strings.Count(h.daemon.output(), "reloaded") }
	before := reloads()
	testkit.Check(h.t, h.daemon.cmd.Process.Signal(syscall.SIGHUP))
	eventually(h.t, "the reload has ended", func() bool { return reloads() > before })
}

// multicastFaces lists their names.
func (h *host) multicastFaces() string {
	var names []string
	for _, link := range routertest.List(h.Client, control.Links) {
		if strings.HasPrefix(link.Name, "eth") {
			names = append(names, link.Name)
		}
	}
	return strings.Join(slices.Sorted(slices.Values(names)), " ")
}

func TestNFDsExitCodes(t *testing.T) {
	n := newNode(t)
	nfd := n.asNFD()
	code := func(args ...string) int {
		cmd := n.command(append([]string{nfd}, args...)...)
		_ = cmd.Run()
		return cmd.ProcessState.ExitCode()
	}
	for args, want := range map[string]int{"-h": 0, "--version": 0, "-m": 0, "--bad": 2, "-c": 2, "run": 2, "--conf /nonexistent": 1} {
		testkit.Equal(t, args, code(strings.Fields(args)...), want)
	}
	testkit.Equal(t, "a bad file", code("-c", n.writeNFDConfig("udp {port x}", "", "")), 1)
	testkit.Equal(t, "an unknown user", code("-c", n.writeNFDConfig("", "", "general {user no-such-user}")), 4)

	running := n.spawn(nfd, "--config="+n.writeNFDConfig("", "", "log {default_level NONE; Forwarder INFO}"))
	running.await(`nfd.conf:\d+: log.Forwarder: has no effect`)
	(&host{node: n}).awaitSocket()
	testkit.Equal(t, "a second router", code("-c", filepath.Join(n.home, "nfd.conf")), 1)
	testkit.Equal(t, "SIGTERM", running.stop(), 0)
	testkit.Equal(t, "lines logged", strings.Count(running.output(), "\n"), 1)
}

func TestNFDsFileForAUserWithoutPrivileges(t *testing.T) {
	needPrograms(t, "setpriv")
	h := newHost(t)
	testkit.Check(t, os.Chmod(h.home, 0o777))
	h.launcher = append(h.launcher, "setpriv", "--reuid=1500", "--regid=1500", "--clear-groups")
	lowPort := h.command(h.asNFD(), "-c", h.writeNFDConfig("tcp {port 80}", "", ""))
	_ = lowPort.Run()
	testkit.Equal(t, "exit code for port 80", lowPort.ProcessState.ExitCode(), 4)
	h.startAsNFD("udp; ether", "", "").daemon.await("there will be no Ethernet faces")
}

func TestNFDsUserKeepsOnlyRawSockets(t *testing.T) {
	ours, theirs, _ := pair(t, 1500)
	ours.startAsNFD("tcp {port 80} ether", "", "general {user daemon}")
	eventually(t, "every thread has changed", func() bool {
		threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/status", ours.daemon.cmd.Process.Pid))
		return len(threads) > 0 && !slices.ContainsFunc(threads, func(path string) bool {
			status, _ := os.ReadFile(path)
			return !strings.Contains(string(status), "Uid:\t1\t1\t1\t1") || !strings.Contains(string(status), "CapPrm:\t0000000000002000")
		})
	})
	connect(ours, theirs, 2, 1500)
	eventually(t, "a later interface is taken up", func() bool { return ours.multicastFaces() == "eth1-ether eth2-ether" })
}

func TestNFDsListsAndItsReload(t *testing.T) {
	ours, theirs, _ := pair(t, 1500)
	second := connect(ours, theirs, 2, 1500)
	ours.startAsNFD("udp {blacklist {subnet 10.0.1.0/24}} ether {whitelist {ether "+second.mac(1)+"}}", "", "")
	testkit.Equal(t, "multicast faces", ours.multicastFaces(), "eth2-ether eth2-udp4 eth2-udp6")
	ours.run(forwarderd, "route", "add", "/a", "eth2-udp4")
	testkit.Equal(t, "a TCP face", routertest.Status(t, ours.Conn(), "faces/create", control.Parameters{URI: new("tcp4://10.0.1.2:6363")}), 406)

	ours.hangUp("udp {port 7000; whitelist {ifname eth1}} ether {mcast no} tcp", "readvertise_nlsr yes", "tables {cs_max_packets 7}")
	testkit.Equal(t, "multicast faces after the reload", ours.multicastFaces(), "eth1-udp4 eth1-udp6")
	testkit.Equal(t, "capacity", routertest.List(ours.Client, control.Store)[0].Capacity, 7)
	for _, channel := range []string{"udp4://0.0.0.0:7000", "tcp4://0.0.0.0:6363", "dev://eth1"} {
		testkit.Equal(t, channel, strings.Contains(fmt.Sprint(routertest.List(ours.Client, control.Channels)), channel), true)
	}
	ours.daemon.await(`only at a restart.*rib closing udp 0.0.0.0:6363`)

	ours.hangUp("udp {port x}", "", "tables {cs_max_packets 8}")
	testkit.Equal(t, "capacity after a bad file", routertest.List(ours.Client, control.Store)[0].Capacity, 7)
}

func TestEthernetMulticastInAnotherGroupWithoutListening(t *testing.T) {
	ours, theirs, c := pair(t, 1500)
	const ether = "ether {listen no; mcast_group 01:00:5e:00:17:ab}"
	_, content := theirs.startAsNFD(ether, "", "").serve("/film", 1000)
	ours.startAsNFD(ether, "", "")
	ours.run(forwarderd, "face", "add", c.ether(2), "--local", "dev://eth1")
	ours.run(forwarderd, "route", "add", "/unicast", c.ether(2))
	testkit.Equal(t, "unicast is unanswered", ours.command(forwarderd, "ping", "-c", "1", "-t", "200ms", "/unicast").Run() != nil, true)
	ours.run(forwarderd, "route", "add", "/film", "ether://[01:00:5e:00:17:ab]")
	ours.wantFile("/film", content)
	testkit.Equal(t, "no face was made for the sender", theirs.Face(c.ether(1)) == nil, true)
}

func TestAnIdentityIsPropagatedToAGatewayThatChecksIt(t *testing.T) {
	needPrograms(t, "ndnsec")
	for _, gatewayKind := range []string{"forwarderd", "nfd"} {
		for keyType, sigType := range map[string]string{"e": "ecdsa-sha256", "r": "rsa-sha256"} {
			t.Run(gatewayKind+"-"+sigType, func(t *testing.T) {
				laptop, gateway, c := pair(t, 1500)
				gateway.write("site.cert", laptop.run("ndnsec", "key-gen", "-t", keyType, "/site"))
				rules := fmt.Sprintf("localhop_security {rule {id a; for interest; checker {type customized; sig-type %s; key-locator {type name; name /site; relation equal}}}"+
					"trust-anchor {type file; file-name site.cert}}", sigType)
				if gatewayKind == "nfd" {
					gateway.startNFD(rules)
				} else {
					gateway.startAsNFD("udp {mcast no}", rules, "")
				}
				laptop.startAsNFD("udp {mcast no}", "auto_prefix_propagate", "").run(forwarderd, "route", "add", "/localhop/nfd", c.udp4(2))
				server, content := laptop.serve("/site/film", 100_000)
				gateway.awaitRoute("/site")
				gateway.wantFile("/site/film", content)
				server.stop()
				eventually(t, "the route is withdrawn", func() bool {
					return !strings.Contains(fmt.Sprint(routertest.List(gateway.Client, control.RIB)), "/site")
				})
			})
		}
	}
}

func TestNFDsOtherTools(t *testing.T) {
	needPrograms(t, "nfd-status", "nfd-autoreg", "ndn-autoconfig", "ndn-autoconfig-server", "ndnpeek")
	hub, laptop, c := pair(t, 1500)
	for _, h := range []*host{hub, laptop} {
		h.startAsNFD("udp", "", "")
	}
	testkit.Equal(t, "nfd-status lists strategies", strings.Contains(hub.run("nfd-status"), "best-route"), true)
	hub.spawn("nfd-autoreg", "--prefix", "/auto", "--whitelist", "10.0.0.0/8")
	hub.spawn("ndn-autoconfig-server", "-p", "/site", c.udp4(1))
	hub.awaitRoute("/localhop/ndn-autoconf/hub")
	hub.awaitRoute("/localhop/nfd/rib/routable-prefixes")
	laptop.run("ndn-autoconfig", "--ndn-fch-url", "http://127.0.0.1:9/")
	prefixes := laptop.run("ndnpeek", "--prefix", "--fresh", "--payload", "/localhop/nfd/rib/routable-prefixes")
	testkit.Equal(t, "the hub's prefixes", strings.Contains(prefixes, "site"), true)
	hub.awaitRoute("/auto")
}
