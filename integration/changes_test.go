package integration

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"forwarderd/internal/testkit"
	"forwarderd/internal/testkit/routertest"
	"forwarderd/ndn"
)

const everyTCPAddress = "tcp = ['0.0.0.0:6363', '[::]:6363']\n"

// faceTo returns a face, with a route from the prefix of the same name.
func faceTo(name, remote, more string) string {
	return fmt.Sprintf("[[face]]\nname = %q\nremote = %q\n%s\n", name, remote, more) + routeTo(name)
}

func routeTo(face string) string {
	return fmt.Sprintf("[[route]]\nprefix = '/%s'\nface = '%[1]s'\n", face)
}

// ownNames gives a host's programs a hosts file of their own and no name server. It returns what rewrites that file.
func (h *host) ownNames() (setNames func(lines ...string)) {
	h.launcher = append(h.launcher, "unshare", "--mount", "sh", "-c",
		`mount --bind "$0" /etc/hosts && mount --bind "$1" /etc/resolv.conf && shift && exec "$@"`,
		h.write("hosts", ""), h.write("resolv.conf", "nameserver 127.0.0.1\n"))
	return func(lines ...string) { h.write("hosts", strings.Join(lines, "\n")+"\n") }
}

func emptyData(i *ndn.Interest) []byte { return ndn.DataSpec{Name: i.Name()}.Encode() }

// answerAll starts a router that answers every Interest.
func (h *host) answerAll(configuration string) *host {
	h.start(configuration).Produce("/", emptyData)
	return h
}

func (h *host) answers(prefix string) bool {
	spec := testkit.Ask(fmt.Sprint(prefix, "/", rand.Uint64()))
	spec.Lifetime = 300 * time.Millisecond
	_, err := h.Conn().Express(spec)
	return err == nil
}

// reaches allows for a dead TCP connection to be noticed first.
func (h *host) reaches(prefixes ...string) {
	h.t.Helper()
	for _, prefix := range prefixes {
		routertest.Within(h.t, 3*routertest.Patience, prefix+" answers", func() bool { return h.answers(prefix) })
	}
}

func (h *host) hasFault(face, cause string) bool {
	return strings.Contains(h.Get("/metrics"), fmt.Sprintf("forwarderd_face_faults{cause=%q,face=%q} 1", cause, face))
}

func (h *host) awaitFault(face, cause string) {
	h.t.Helper()
	eventually(h.t, face+" is down for "+cause, func() bool { return h.hasFault(face, cause) })
}

func (h *host) lists(text string) bool {
	return strings.Contains(h.run(forwarderd, "face", "list"), text)
}

func (h *host) filter(rule string) {
	needPrograms(h.t, "nft")
	h.run("nft", "-f", h.write("filter.nft", "flush ruleset\ntable inet t {\nchain c {\n"+rule+"\n}\n}\n"))
}

func TestWhatIsMissingAtTheStartIsWaitedFor(t *testing.T) {
	t.Parallel()
	ours, theirs := newHost(t), newHost(t)
	setNames := ours.ownNames()
	ours.start("udp = '10.0.1.1:6363'\ntcp = '10.0.1.1:6363'\nwebsocket = '10.0.1.1:9696'\nethernet = 'eth1'\nmulticast = 'eth1'\n" +
		faceTo("udp", "udp://10.0.1.2", "") + faceTo("named", "udp://hub.test", "") + faceTo("tcp", "tcp://hub.test", "persistency = 'persistent'") +
		faceTo("ether", "ether://[02:00:00:00:01:02]", "local = 'dev://eth1'") + routeTo("eth1-udp4"))
	for face, cause := range map[string]string{"udp": "no_route", "named": "unresolved", "tcp": "unresolved", "ether": "no_interface", "eth1-udp4": "no_interface"} {
		ours.awaitFault(face, cause)
	}
	testkit.Equal(t, "channels down", ours.Metric("channels_down"), 4)
	warnings, err := ours.command(forwarderd, "config", "check", ours.home+"/router.toml").CombinedOutput()
	testkit.Check(t, err)
	for _, reason := range []string{"no IP route to 10.0.1.2", `cannot look up "hub.test"`, "no such interface", "does not have the address 10.0.1.1"} {
		testkit.Equal(t, "listed, and warned of: "+reason, [2]bool{ours.lists(reason), strings.Contains(string(warnings), reason)}, [2]bool{true, true})
	}
	ours.daemon.await(`msg="face is down".*name=udp .*no IP route`)
	ours.run(forwarderd, "reload")

	connect(ours, theirs, 1, 1500)
	setNames("fd00:1::2 hub.test")
	theirs.answerAll(everyAddress + everyTCPAddress + "ethernet = 'eth1'\nmulticast = 'eth1'\n")
	ours.reaches("/udp", "/named", "/tcp", "/ether", "/eth1-udp4")
	eventually(t, "all is up", func() bool { return ours.Metric("channels_down")+ours.Metric("faces_down") == 0 })
}

func TestEachAddressOfANameIsTried(t *testing.T) {
	ours, theirs, _ := pair(t, 1500)
	theirs.ip("address add 10.0.1.3/24 dev eth1")
	theirs.answerAll("udp = '10.0.1.3:6363'\ntcp = '10.0.1.3:6363'\n")
	// The first has no route, and at the second nobody listens.
	ours.ownNames()("10.0.0.9 hub.test", "10.0.1.2 hub.test", "10.0.1.3 hub.test")
	ours.start(faceTo("udp", "udp://hub.test", "")+faceTo("tcp", "tcp://hub.test", "")).reaches("/udp", "/tcp")
}

func TestTheSourceAddressFollowsTheRoutes(t *testing.T) {
	ours, theirs, _ := pair(t, 1500)
	connect(ours, theirs, 2, 1500)
	theirs.ip("address add 10.9.9.9/32 dev lo")
	ours.ip("route add default via 10.0.1.2")
	ours.answerAll(everyAddress + faceTo("up", "udp://10.9.9.9", "") + "capture = true\n")
	// The peer's own Interests choose the first uplink's address.
	theirs.answerAll("udp = '10.9.9.9:6363'\n" + faceTo("back", "udp://10.0.1.1", "") + "capture = true\n").reaches("/back")
	ours.reaches("/up")
	theirs.ip("link set eth1 down")
	ours.awaitFault("up", "link_down")
	ours.ip("route replace default via 10.0.2.2")
	ours.reaches("/up")
}

func TestAFaceThatCannotSendIsAvoidedUntilItCan(t *testing.T) {
	ours, theirs, _ := pair(t, 1500)
	connect(ours, theirs, 2, 1500)
	theirs.answerAll(everyAddress)
	ours.start(everyAddress + faceTo("p", "udp://10.0.1.2", "") + faceTo("spare", "udp://10.0.2.2", "") + "[[route]]\nprefix = '/p'\nface = 'spare'\ncost = 9\n")
	ours.run("sh", "-c", "echo 100 >/proc/sys/net/ipv4/neigh/eth1/retrans_time_ms")
	for cause, steps := range map[string][2]func(){
		"send_failed": {func() { ours.filter("type filter hook output priority 0\nip daddr 10.0.1.2 drop") }, func() { ours.filter("") }},
		"no_route":    {func() { ours.ip("route add blackhole 10.0.1.2") }, func() { ours.ip("route del blackhole 10.0.1.2") }},
		"no_neighbor": {
			func() { theirs.ip("address del 10.0.1.2/24 dev eth1"); ours.ip("neigh flush dev eth1") },
			func() { theirs.ip("address add 10.0.1.2/24 dev eth1") },
		},
	} {
		steps[0]()
		// Steady traffic has the kernel try a neighbour again as soon as it has failed.
		load, serial := ours.Peer("unix"), 0
		for deadline := time.Now().Add(routertest.Patience); !ours.hasFault("p", cause) && time.Now().Before(deadline); serial++ {
			load.Ask(fmt.Sprint("/p/", cause, serial))
		}
		testkit.Equal(t, "it is down for "+cause, ours.hasFault("p", cause), true)
		ours.reaches("/p")
		steps[1]()
		ours.awaitDown("p", 0)
	}
}

func TestADeadTCPConnectionIsNoticed(t *testing.T) {
	ours, theirs, _ := pair(t, 1500)
	theirs.answerAll(everyTCPAddress)
	ours.start(faceTo("idle", "tcp://10.0.1.2", "")+faceTo("busy", "tcp://[fd00:1::2]", "")).reaches("/idle", "/busy")
	theirs.filter("type filter hook input priority 0\ntcp dport 6363 drop")
	routertest.Within(t, 30*time.Second, "both ends know", func() bool {
		ours.answers("/busy")
		return ours.Metric("faces_down") == 2 && !theirs.lists("tcp")
	})
	theirs.filter("")
	ours.reaches("/idle", "/busy")
}

func TestPatternsTakeUpInterfacesAndLetThemGo(t *testing.T) {
	t.Parallel()
	ours, theirs := newHost(t), newHost(t)
	theirs.answerAll("ethernet = '*'\nmulticast = '*'\n")
	ours.start("ethernet = ['eth*', '!eth3']\nmulticast = 'eth?'\n" + routeTo("eth1-ether") + routeTo("eth1-udp6"))
	ours.awaitFault("eth1-ether", "no_interface")
	for subnet := 1; subnet <= 3; subnet++ {
		connect(ours, theirs, subnet, 1500)
	}
	ours.reaches("/eth1-ether", "/eth1-udp6")
	eventually(t, "all are taken up", func() bool { return ours.lists("eth2-ether") && ours.lists("eth3-udp4") })
	testkit.Equal(t, "faces on the excluded interface, and on loopback", [2]bool{ours.lists("eth3-ether"), theirs.lists("lo-")}, [2]bool{})

	ours.ip("link delete eth1", "link delete eth2")
	eventually(t, "those with no route go", func() bool { return !ours.lists("eth2") && !ours.lists("eth1-udp4") })
	connect(ours, theirs, 1, 1500)
	ours.reaches("/eth1-ether", "/eth1-udp6")
}

func TestABridgePortIsHeard(t *testing.T) {
	ours, theirs, c := pair(t, 1500)
	theirs.ip("link add br0 type bridge", "link set eth1 master br0", "link set br0 up")
	theirs.answerAll("ethernet = 'eth1'\n")
	ours.start("ethernet = 'eth1'\n"+faceTo("unicast", c.ether(2), "local = 'dev://eth1'")+routeTo("eth1-ether")).reaches("/unicast", "/eth1-ether")
	testkit.Equal(t, "its own Data heard", theirs.Metric("face_packets_total", "eth1-ether", `direction="in"`, `type="data"`), 0)
}

func TestChangesThatWereMissedAreCaughtUpWith(t *testing.T) {
	ours, theirs, c := pair(t, 1500)
	theirs.answerAll("ethernet = 'eth1'\n")
	ours.start(faceTo("up", c.ether(2), "local = 'dev://eth1'")).reaches("/up")
	router := ours.daemon.cmd.Process
	index, _, _ := strings.Cut(ours.run("ip", "link", "show", "eth1"), ":")
	// The interface comes back as it was, so only the news of its removal shows that the sockets are dead.
	replug := func() {
		ours.ip("link delete eth1", "link add name eth1 index "+index+" type veth peer name eth1 netns "+theirs.holder, "link set eth1 up address "+c.mac(1))
		theirs.ip("link set eth1 up address " + c.mac(2))
		eventually(t, "it is up", func() bool { return strings.Contains(ours.run("ip", "link", "show", "eth1"), "state UP") })
	}

	testkit.Check(t, router.Signal(syscall.SIGSTOP))
	ours.run("ip", "-batch", ours.write("flood", strings.Repeat("link set lo mtu 65000\nlink set lo mtu 65536\n", 2000)))
	replug()
	testkit.Check(t, router.Signal(syscall.SIGCONT))
	ours.reaches("/up")

	var limit unix.Rlimit
	testkit.Check(t, unix.Prlimit(router.Pid, unix.RLIMIT_NOFILE, nil, &limit))
	testkit.Check(t, unix.Prlimit(router.Pid, unix.RLIMIT_NOFILE, &unix.Rlimit{Cur: 3, Max: limit.Max}, nil))
	replug()
	ours.daemon.await("too many open files")
	testkit.Check(t, unix.Prlimit(router.Pid, unix.RLIMIT_NOFILE, &limit, nil))
	ours.reaches("/up")
}

// An MTU that is too small for IPv6 makes the kernel forget the interface's groups, and it tells no socket.
func TestAGroupIsJoinedAgainWhenIPv6Restarts(t *testing.T) {
	ours, theirs, _ := pair(t, 1500)
	// An address of the kernel's own choice would come late, and be a second reason to join.
	ours.run("sh", "-c", "echo 1 > /proc/sys/net/ipv6/conf/default/addr_gen_mode")
	restartIPv6 := func(address string) {
		ours.ip("link set eth1 mtu 1000", "link set eth1 mtu 1500", "address add "+address+"/64 dev eth1 nodad")
	}
	restartIPv6("fe80::1")
	theirs.answerAll("multicast = 'eth1'\n")
	ours.start("multicast = 'eth1'\n" + routeTo("eth1-udp6")).reaches("/eth1-udp6")

	router := ours.daemon.cmd.Process
	for _, address := range []string{"fe80::1", "fe80::7", "fe80::1", "fe80::1"} {
		testkit.Check(t, router.Signal(syscall.SIGSTOP))
		restartIPv6(address)
		testkit.Check(t, router.Signal(syscall.SIGCONT))
		ours.reaches("/eth1-udp6")
	}
}

func TestAReloadDoesNotWaitForPeers(t *testing.T) {
	t.Parallel()
	h := newHost(t).start("")
	h.filter("type filter hook input priority 0\ntcp dport 7000-7999 drop")
	h.rewrite(func(text string) string {
		for port := 7000; port < 7200; port++ {
			text += fmt.Sprintf("[[face]]\nremote = 'tcp://127.0.0.1:%d'\n", port)
		}
		return text
	})
	h.run(forwarderd, "reload")
	testkit.Equal(t, "faces down", h.Metric("faces_down"), 200)
}

func TestRoutingRulesAreFollowed(t *testing.T) {
	ours, theirs, _ := pair(t, 1500)
	theirs.ip("address add 10.9.9.9/32 dev lo")
	ours.ip("route add default via 10.0.1.2 table 7", "rule add ipproto udp sport 6363 lookup 7")
	theirs.answerAll(everyAddress)
	ours.start(everyAddress + faceTo("up", "udp://10.9.9.9", "")).reaches("/up")
	ours.awaitDown("up", 0)
}
