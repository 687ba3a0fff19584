package integration

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"forwarderd/internal/testkit"
	"forwarderd/internal/testkit/routertest"
)

// serviceManager is the socket that systemd would listen on.
type serviceManager struct {
	t *testing.T
	*net.UnixConn
}

func newServiceManager(t *testing.T) serviceManager {
	path := filepath.Join(routertest.Folder(t), "notify")
	conn, err := net.ListenUnixgram("unixgram", &net.UnixAddr{Name: path})
	testkit.Check(t, err)
	testkit.Check(t, os.Chmod(path, 0o666))
	t.Cleanup(func() { _ = conn.Close() })
	return serviceManager{t, conn}
}

func (m serviceManager) await(state string) {
	m.t.Helper()
	testkit.Check(m.t, m.SetReadDeadline(time.Now().Add(routertest.Patience)))
	for said := make([]byte, 256); ; {
		n, err := m.Read(said)
		testkit.Check(m.t, err)
		if string(said[:n]) == state {
			return
		}
	}
}

func TestNotificationAndSocketActivation(t *testing.T) {
	n, manager := newNode(t), newServiceManager(t)
	unixListener, err := net.ListenUnix("unix", &net.UnixAddr{Name: n.Socket})
	testkit.Check(t, err)
	defer unixListener.Close()
	udp, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	testkit.Check(t, err)
	defer udp.Close()
	path := n.write("router.toml", fmt.Sprintf("shards = 2\n[listen]\nunix = %q\nudp = '%s'\n", n.Socket, udp.LocalAddr()))
	cmd := n.command("sh", "-c", `LISTEN_PID=$$ exec "$0" run --config "$1"`, forwarderd, path)
	cmd.Env = append(cmd.Env, "LISTEN_FDS=2", "WATCHDOG_USEC=300000", "NOTIFY_SOCKET="+manager.LocalAddr().String())
	for _, socket := range []interface{ File() (*os.File, error) }{unixListener, udp} {
		file, err := socket.File()
		testkit.Check(t, err)
		defer file.Close()
		cmd.ExtraFiles = append(cmd.ExtraFiles, file)
	}
	early := n.spawn(forwarderd, "pingserver", "/early")
	daemon := spawn(t, cmd)
	manager.await("READY=1")
	manager.await("WATCHDOG=1")
	early.await("answering")
	newNode(t).start(towards("udp4://"+udp.LocalAddr().String(), "")).run(forwarderd, "ping", "-c", "3", "-i", "1ms", "/early")

	testkit.Check(t, cmd.Process.Signal(syscall.SIGHUP))
	manager.await("RELOADING=1")
	manager.await("READY=1")
	testkit.Equal(t, "exit status", daemon.stop(), 0)
	manager.await("STOPPING=1")
	_, err = os.Stat(n.Socket) // it is systemd's, and must stay
	testkit.Check(t, err)
}

func TestTheUnitsCapabilitiesAreEnough(t *testing.T) {
	needPrograms(t, "setpriv")
	unit, err := os.ReadFile("../deploy/systemd/forwarderd.service")
	testkit.Check(t, err)
	_, rest, _ := strings.Cut(string(unit), "\nAmbientCapabilities=")
	line, _, _ := strings.Cut(rest, "\n")
	capabilities := "-all" + strings.ReplaceAll(strings.ToLower(strings.ReplaceAll(line, " ", "")), "cap_", ",+")

	ours, theirs, c := pair(t, 1500)
	testkit.Check(t, os.Chmod(ours.home, 0o777))
	ours.launcher = append(ours.launcher, "setpriv", "--reuid=65534", "--regid=65534", "--clear-groups", "--no-new-privs",
		"--bounding-set="+capabilities, "--inh-caps="+capabilities, "--ambient-caps="+capabilities)
	ours.start(everyAddress + "ethernet = 'eth1'\n" + towards(c.ether(2), "local = 'dev://eth1'"))
	_, content := theirs.start("ethernet = 'eth1'\n").serve("/film", 1_000_000)
	ours.wantFile("/film", content)
	testkit.Equal(t, "falls back to AF_PACKET", strings.Contains(ours.run(forwarderd, "face", "list"), "dev://eth1 af_packet"), true)
}

func TestTheUnitIsValidAndHardened(t *testing.T) {
	needPrograms(t, "systemd-analyze")
	n := newNode(t)
	var units []string
	for _, name := range []string{"forwarderd.service", "forwarderd.socket"} {
		text, err := os.ReadFile("../deploy/systemd/" + name)
		testkit.Check(t, err)
		units = append(units, n.write(name, strings.ReplaceAll(string(text), "/usr/bin/forwarderd", forwarderd)))
	}
	complaints, err := n.command("systemd-analyze", "verify", "--man=no", units[0], units[1]).CombinedOutput()
	if err != nil || strings.Contains(string(complaints), "forwarderd") {
		t.Fatalf("%v: %s", err, complaints)
	}
	n.run("systemd-analyze", "security", "--offline=true", "--threshold=25", units[0])
}

func TestAStaleSocketIsReplacedAndALiveOneRefused(t *testing.T) {
	n := newNode(t).start("")
	said, err := n.command(forwarderd, "run", "--config", filepath.Join(n.home, "router.toml")).CombinedOutput()
	testkit.Equal(t, "a second router is refused", err != nil && strings.Contains(string(said), "another forwarder is running"), true)
	testkit.Check(t, n.daemon.cmd.Process.Kill())
	<-n.daemon.exited
	n.start("").run(forwarderd, "status")
}
