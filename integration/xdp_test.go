package integration

import (
	"strings"
	"testing"

	"forwarderd/internal/testkit"
)

func TestAFXDPTakesOnlyNDNAndGivesWayWhereItMust(t *testing.T) {
	needPrograms(t, "tc")
	ours, theirs, c := pair(t, 1500)
	ours.start(everyAddress + "ethernet = 'eth1'\n" + noCache + towards(c.ether(2), "local = 'dev://eth1'"))
	if !strings.Contains(ours.run(forwarderd, "face", "list"), "af_xdp") {
		t.Skip("needs AF_XDP: " + ours.daemon.await(`reason=(.*)`))
	}
	_, content := theirs.start(everyAddress+"ethernet = 'eth1'\n").serve("/film", 3_000_000)
	transfersBy := func(io string) {
		t.Helper()
		eventually(t, io+" is in use", func() bool { return strings.Contains(ours.run(forwarderd, "face", "list"), io) })
		testkit.Equal(t, "a program is attached", strings.Contains(ours.run("ip", "link", "show", "eth1"), "prog/xdp"), io == "af_xdp")
		ours.wantFile("/film", content)
	}
	transfersBy("af_xdp")
	ours.run(forwarderd, "face", "add", c.udp4(2))
	ours.run(forwarderd, "route", "add", "/ip", c.udp4(2))
	theirs.spawn(forwarderd, "pingserver", "/ip").await("answering")
	ours.run(forwarderd, "ping", "-c", "1", "/ip")

	ours.ip("link set eth1 down", "link set eth1 up")
	transfersBy("af_xdp")
	ours.run("tc", "qdisc", "add", "dev", "eth1", "root", "tbf", "rate", "1gbit", "burst", "100k", "latency", "50ms")
	transfersBy("af_packet")
	ours.run("tc", "qdisc", "del", "dev", "eth1", "root")
	transfersBy("af_xdp")
	for _, h := range []*host{ours, theirs} {
		h.ip("link set eth1 mtu 9000")
	}
	transfersBy("af_packet")
}
