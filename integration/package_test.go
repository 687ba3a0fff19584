package integration

import (
	"os"
	"os/exec"
	"strings"
	"testing"

	"forwarderd/internal/testkit"
)

const releasedCommit = "7c02956"

// mockSystemctl leaves unit files to the real program, keeps a file for each running
// unit, and logs what it is asked to do to them.
const mockSystemctl = `#!/bin/sh
while [ "${1#-}" != "$1" ]; do shift; done
verb=$1; shift
[ "$1" != -- ] || shift
case $verb in
  enable | disable | is-enabled | preset) exec /usr/bin/systemctl.real --root=/ "$verb" "$@" ;;
  is-active) exec test -e "/run/active/$1" ;;
  daemon-reload) exit ;;
esac
for unit; do
  case $verb in
    start | restart) touch "/run/active/$unit" ;;
    stop) rm -f "/run/active/$unit" ;;
    try-restart) [ -e "/run/active/$unit" ] || continue ;;
  esac
  echo "$verb:${unit#forwarderd.}" >>/run/actions
done
`

// debianHost runs the real dpkg and Debian's helpers, with no service manager behind them.
type debianHost struct{ scratchRoot }

func newDebianHost(t *testing.T) debianHost {
	needPrograms(t, "dpkg", "dpkg-deb", "deb-systemd-helper", "deb-systemd-invoke", "systemctl", "useradd")
	h := debianHost{newScratchRoot(t)}
	h.sh(`cp "$(command -v systemctl)" /usr/bin/systemctl.real; rm -f /usr/sbin/policy-rc.d; dpkg --purge forwarderd`)
	h.put(h.sh("command -v systemctl"), "755", mockSystemctl)
	h.sh("mkdir -p /run/systemd/system /run/active; touch /run/actions")
	return h
}

// install packs the scripts and the units, as read gives them, and installs them.
func (h debianHost) install(version string, read func(path string) string) {
	h.t.Helper()
	for _, script := range []string{"postinst", "prerm", "postrm"} {
		h.put("/tmp/package/DEBIAN/"+script, "755", read("deploy/debian/"+script))
	}
	for _, unit := range []string{"forwarderd.service", "forwarderd.socket"} {
		h.put("/tmp/package/lib/systemd/system/"+unit, "644", read("deploy/systemd/"+unit))
	}
	control := strings.NewReplacer("@VERSION@", version, "@ARCH@", "all", "@SIZE@", "1").Replace(read("deploy/debian/control"))
	h.put("/tmp/package/DEBIAN/control", "644", control)
	h.sh("chmod 755 /tmp/package/DEBIAN; dpkg-deb -Znone --build /tmp/package /tmp/package.deb; dpkg --no-triggers --force-depends --install /tmp/package.deb")
}

func (h debianHost) current(path string) string {
	text, err := os.ReadFile("../" + path)
	testkit.Check(h.t, err)
	return string(text)
}

func (h debianHost) released(path string) string {
	text, err := exec.Command("git", "show", releasedCommit+":"+path).Output()
	if err != nil {
		h.t.Skipf("needs git, and commit %s in the clone: %v", releasedCommit, err)
	}
	return string(text)
}

func (h debianHost) enableAndStart() {
	h.sh("systemctl enable forwarderd.service; touch /run/active/forwarderd.socket /run/active/forwarderd.service")
}

// want checks whether the units are enabled, and what was done to them since the last check.
func (h debianHost) want(when string, enabled bool, actions string) {
	h.t.Helper()
	links := ""
	if enabled {
		links = "multi-user.target.wants/forwarderd.service sockets.target.wants/forwarderd.socket"
	}
	testkit.Equal(h.t, when+": links", h.sh(`find /etc/systemd/system -name 'forwarderd.*' -type l -printf '%P\n' | sort`), links)
	testkit.Equal(h.t, when+": actions", h.sh("cat /run/actions; : >/run/actions"), actions)
}

func TestThePackageFromInstallationToPurge(t *testing.T) {
	h := newDebianHost(t)
	h.install("1", h.current)
	h.want("first installation", false, "")
	testkit.Equal(t, "the user's group", h.sh("id -gn forwarderd"), "forwarderd")
	h.sh("dpkg --remove forwarderd")
	h.install("1", h.current)
	h.want("return while disabled", false, "stop:socket stop:service")

	h.enableAndStart()
	h.install("2", h.current)
	h.want("upgrade", true, "try-restart:service")
	h.sh("dpkg --remove forwarderd")
	h.want("removal", true, "stop:socket stop:service")
	h.install("2", h.current)
	h.want("return", true, "start:socket start:service")
	h.sh("rm /run/active/*")
	h.install("3", h.current)
	h.want("upgrade while stopped", true, "")
	h.sh("dpkg --remove forwarderd; touch /run/active/nfd.service")
	h.install("3", h.current)
	h.want("return while NFD runs", true, "stop:socket stop:service")

	h.sh("dpkg --purge forwarderd")
	h.want("purge", false, "stop:socket stop:service")
	testkit.Equal(t, "files left", h.sh("find /var/lib /var/lib/systemd -maxdepth 2 -name 'forwarderd.*'"), "")
}

func TestThePackageObeysPolicy(t *testing.T) {
	h := newDebianHost(t)
	h.put("/usr/sbin/policy-rc.d", "755", "#!/bin/sh\nexit 101\n")
	h.install("1", h.current)
	h.enableAndStart()
	h.install("2", h.current)
	h.want("upgrade", true, "")
	h.sh("dpkg --remove forwarderd")
	h.want("removal", true, "")
	h.install("2", h.current)
	h.want("return", true, "")
}

func TestAnUpgradeFromTheReleaseKeepsItsState(t *testing.T) {
	for state, actions := range map[string]string{"enabled": "try-restart:service", "disabled": ""} {
		t.Run(state, func(t *testing.T) {
			h := newDebianHost(t)
			h.install("1", h.released)
			if state == "enabled" {
				h.enableAndStart()
			}
			h.install("2", h.current)
			h.want("upgrade", state == "enabled", actions)
			h.sh("dpkg --purge forwarderd")
			h.want("purge", false, "stop:socket stop:service")
		})
	}
}
