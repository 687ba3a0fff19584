package integration

import (
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"
	"time"

	"forwarderd/internal/testkit"
	"forwarderd/internal/testkit/routertest"
)

// bootedHost is a container that runs systemd, with no network. It has this machine's
// /usr, but an /etc of its own, so that none of this machine's services starts.
type bootedHost struct{ scratchRoot }

const bootContainer = `
mount -t tmpfs none /run
mount -t tmpfs none "$1"
cd "$1"
mkdir -p changes work root/usr root/etc root/var/lib/dpkg root/packages
mount -t overlay none -o lowerdir=/usr,upperdir=changes,workdir=work root/usr
rm -f root/usr/sbin/policy-rc.d
cp -a /bin /sbin /lib* root
cp -a /etc/alternatives /etc/os-release root/etc
echo root:x:0:0::/root:/bin/sh >root/etc/passwd
echo root:x:0: >root/etc/group
systemd-id128 new >root/etc/machine-id
exec systemd-nspawn --quiet --directory=root --bind-ro="$2:/packages" --private-network --register=no --keep-unit \
  --link-journal=no --resolv-conf=off --timezone=off --console=read-only --boot -- --unit=basic.target --show-status=no
`

// newBootedHost boots a container in which a folder of this machine is /packages.
func newBootedHost(t *testing.T, packages string) bootedHost {
	t.Helper()
	needRoot(t, "boot a container")
	needPrograms(t, "systemd-nspawn", "systemctl", "unshare", "nsenter", "mount")
	if bin, _ := filepath.EvalSymlinks("/bin"); bin != "/usr/bin" {
		t.Skip("needs /bin to be a link into /usr")
	}
	manager := newServiceManager(t)
	cmd := exec.Command("unshare", "--mount", "--propagation=private", "sh", "-ec", bootContainer, "sh", t.TempDir(), packages)
	cmd.Env = append(cmd.Environ(), "NOTIFY_SOCKET="+manager.LocalAddr().String())
	nspawn := spawn(t, cmd)

	leader := regexp.MustCompile(`X_NSPAWN_LEADER_PID=(\d+)`)
	var match []string
	eventually(t, "the container starts", func() bool {
		select {
		case <-nspawn.exited:
			t.Skipf("cannot boot a container: %s", nspawn.output())
		default:
		}
		said := make([]byte, 256)
		testkit.Check(t, manager.SetReadDeadline(time.Now().Add(50*time.Millisecond)))
		n, err := manager.Read(said)
		if err == nil {
			match = leader.FindStringSubmatch(string(said[:n]))
		}
		return match != nil
	})

	h := bootedHost{scratchRoot{newNode(t, "nsenter", "--all", "--target", match[1], "env", "-i", "PATH=/usr/sbin:/usr/bin")}}
	t.Cleanup(func() {
		if t.Failed() {
			journal, _ := h.command("journalctl", "--lines=60", "--output=cat").CombinedOutput()
			t.Logf("the journal ends:\n%s", journal)
		}
		nspawn.stop()
	})
	h.await("systemctl is-active basic.target", "active")
	return h
}

// await runs a script until its output, with single spaces, is as wanted.
func (h bootedHost) await(script, want string) {
	h.t.Helper()
	var got string
	defer func() {
		if got != want {
			h.t.Logf("it last printed %q", got)
		}
	}()
	routertest.Eventually(h.t, script+" prints "+want, func() bool {
		got = h.sh("exec 2>&1; (" + script + ") || true")
		return got == want
	})
}
