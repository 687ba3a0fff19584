package integration

import (
	"path/filepath"
	"runtime"
	"testing"

	"forwarderd/internal/testkit"
)

// mockNFD has the habits of NFD that matter here. It is root without capabilities, binds
// the socket itself, and unlinks it at the end of a slow exit.
const mockNFD = `[Service]
Type=notify
ExecStart=/usr/local/bin/mock-nfd run --config /etc/mock-nfd.toml
ExecStopPost=/bin/sh -c 'sleep 0.3; rm -f /run/nfd/nfd.sock'
CapabilityBoundingSet=
[Install]
WantedBy=multi-user.target
`

// boundApplication is tied to nfd.service as NLSR is.
const boundApplication = `[Unit]
BindsTo=nfd.service
After=nfd.service
StartLimitIntervalSec=0
[Service]
ExecStart=/usr/local/bin/mock-nfd pingserver /bound
[Install]
WantedBy=nfd.service
`

const installPackage = "dpkg --force-depends --install /packages/forwarderd.deb"

// newServiceHost boots a host that has the bound application, and a package to install.
func newServiceHost(t *testing.T) bootedHost {
	needPrograms(t, "dpkg", "dpkg-deb", "deb-systemd-helper", "deb-systemd-invoke", "useradd")
	builder := newNode(t)
	builder.run("env", "DPKG_DEB_COMPRESSOR_LEVEL=0", "../deploy/debian/pack", filepath.Dir(forwarderd), t.TempDir(), "2", runtime.GOARCH, builder.home+"/forwarderd.deb")
	builder.run("cp", forwarderd, builder.home)
	h := newBootedHost(t, builder.home)
	h.sh("install -D /packages/forwarderd /usr/local/bin/mock-nfd")
	h.put("/etc/systemd/system/bound.service", "644", boundApplication)
	return h
}

func (h bootedHost) installNFD() {
	h.put("/etc/mock-nfd.toml", "644", "[listen]\nunix = '/run/nfd/nfd.sock'\n")
	h.put("/lib/systemd/system/nfd.service", "644", mockNFD)
	// An operator's drop-in, which must not apply to the stand-in.
	h.put("/etc/systemd/system/nfd.service.d/override.conf", "644", "[Service]\nType=notify\n")
	h.sh("systemctl enable nfd bound")
}

// awaitRouter waits until one router alone runs, and the bound application answers through it.
func (h bootedHost) awaitRouter(router string) {
	h.t.Helper()
	states := map[string]string{"forwarderd": "running exited running", "nfd": "dead running running"}
	h.await("systemctl list-jobs --no-legend; systemctl show --property=SubState --value forwarderd nfd bound", states[router])
	h.await("/usr/local/bin/mock-nfd ping -c 1 /bound >/dev/null && echo answered", "answered")
}

// wantBoundRestart checks that the bound application comes back anew after a script.
func (h bootedHost) wantBoundRestart(script string) {
	h.t.Helper()
	const invocation = "systemctl show --property=InvocationID --value bound"
	before := h.sh(invocation)
	h.sh(script)
	eventually(h.t, "the application restarts after "+script, func() bool { return h.sh(invocation) != before })
	h.awaitRouter("forwarderd")
}

func TestUnitsBoundToNFDFollowTheRouter(t *testing.T) {
	h := newServiceHost(t)
	h.sh(installPackage + "; systemctl enable bound; systemctl enable --now forwarderd")
	h.awaitRouter("forwarderd")
	testkit.Equal(t, "the link named nfd", h.sh("realpath /usr/libexec/forwarderd/nfd"), "/usr/bin/forwarderd")
	testkit.Equal(t, "files that NFD's package owns", h.sh("dpkg -L forwarderd | grep -E '(bin/nfd|system/nfd.service)$' || true"), "")

	// The unit's system call filter is in force here.
	h.sh(`printf '[[prefix]]\nname = "/reloaded"\ncache = "none"\n' >>/etc/forwarderd/forwarderd.toml`)
	h.sh("systemctl reload nfd; forwarderd config dump | grep /reloaded")

	h.wantBoundRestart("systemctl restart forwarderd")
	h.wantBoundRestart("systemctl kill --signal=KILL forwarderd")
	h.sh("systemctl stop forwarderd.socket forwarderd")
	h.await("systemctl is-active nfd bound", "inactive inactive")
	h.sh("systemctl start bound")
	h.awaitRouter("forwarderd")
}

func TestTakingOverFromNFDAndGoingBack(t *testing.T) {
	h := newServiceHost(t)
	h.installNFD()
	h.sh("systemctl start nfd; " + installPackage)
	h.awaitRouter("nfd")

	// A trial, without enabling.
	h.sh("systemctl start forwarderd; forwarderd status")
	h.await("systemctl is-active nfd forwarderd", "inactive active")
	h.sh("forwarderd status; systemctl start nfd")
	h.awaitRouter("nfd")

	for _, step := range []struct{ script, router string }{
		{"systemctl enable forwarderd", "nfd"},
		{"systemctl start forwarderd", "forwarderd"},
		{"systemctl disable forwarderd; systemctl start nfd", "nfd"},
		{"systemctl enable --now forwarderd", "forwarderd"},
		{"systemctl disable --now forwarderd; systemctl start nfd", "nfd"},
		{"systemctl enable --now forwarderd", "forwarderd"},
		{"dpkg --remove forwarderd; systemctl start nfd", "nfd"},
		{"systemctl stop nfd; " + installPackage, "forwarderd"},
		{"dpkg --purge forwarderd; systemctl start nfd", "nfd"},
	} {
		t.Log(step.script)
		h.sh(step.script)
		h.awaitRouter(step.router)
	}
	testkit.Equal(t, "NFD's unit", h.sh("systemctl is-enabled nfd"), "enabled")
}

func TestTheRouterWaitsForAnNFDThatWasStartedByHand(t *testing.T) {
	h := newServiceHost(t)
	h.installNFD()
	// Outside nfd.service, it is as unknown to our units as a process in a terminal.
	h.sh("systemd-run --unit=by-hand --service-type=notify /usr/local/bin/mock-nfd run --config /etc/mock-nfd.toml")
	const inode = "stat --format=%i /run/nfd/nfd.sock"
	before := h.sh(inode)
	h.sh(installPackage + "; systemctl enable forwarderd; ! systemctl start forwarderd")
	testkit.Equal(t, "NFD's socket", h.sh(inode), before)
	h.sh("systemctl stop by-hand")
	h.awaitRouter("forwarderd")
}

func TestAnUpgradeFromTheReleaseStartsUnitsBoundToNFD(t *testing.T) {
	h := newServiceHost(t)
	h.installNFD()
	h.sh("install /packages/forwarderd /usr/bin")
	h.put("/etc/forwarderd/forwarderd.toml", "644", readText(t, "../deploy/forwarderd.toml"))
	old := debianHost(h)
	old.install("1", old.released)
	h.sh("systemctl enable --now forwarderd; forwarderd status")

	h.sh(installPackage)
	h.awaitRouter("forwarderd")
}

func TestAMaskedNFDStaysMasked(t *testing.T) {
	h := newServiceHost(t)
	h.sh(installPackage + "; systemctl mask nfd; systemctl enable --now forwarderd; forwarderd status")
	testkit.Equal(t, "NFD's unit", h.sh("systemctl show --property=LoadState --value nfd"), "masked")
}
