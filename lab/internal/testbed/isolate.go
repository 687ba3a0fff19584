package testbed

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"sync"
	"syscall"

	"golang.org/x/sys/unix"
)

// A testbed is built by a second copy of the program, in a network namespace of
// its own, so no mistake can touch the host's network. Go cannot enter a user
// namespace in any other way.
const isolatedVariable = "FWLAB_ISOLATED"

// Isolated reports whether this process is such a copy.
func Isolated() bool { return os.Getenv(isolatedVariable) != "" }

// checkIsolated looks once, as the kernel is slow to remove an earlier testbed's links.
var checkIsolated = sync.OnceValue(func() error {
	devices, err := net.Interfaces()
	for _, device := range devices {
		if device.Flags&net.FlagUp != 0 {
			return fmt.Errorf("%s is set, but this network namespace is in use", isolatedVariable)
		}
	}
	return err
})

// privileged reports whether namespaces can be made and wired without a user namespace.
func privileged() bool {
	const needed = 1<<unix.CAP_SYS_ADMIN | 1<<unix.CAP_NET_ADMIN | 1<<unix.CAP_NET_RAW
	var sets [2]unix.CapUserData
	return os.Geteuid() == 0 && unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &sets[0]) == nil && sets[0].Effective&needed == needed
}

// Isolate starts this command line again in new namespaces, after adjust has seen it.
func Isolate(ctx context.Context, adjust func(*exec.Cmd)) (*exec.Cmd, error) {
	dir, err := home()
	if err != nil {
		return nil, err
	}
	cmd := exec.CommandContext(ctx, "/proc/self/exe")
	cmd.Args, cmd.Env = os.Args, append(os.Environ(), isolatedVariable+"=1", homeVariable+"="+dir)
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET}
	if attributes := cmd.SysProcAttr; !privileged() {
		attributes.Cloneflags |= syscall.CLONE_NEWUSER
		attributes.UidMappings = []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}}
		attributes.GidMappings = []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}}
	}
	adjust(cmd)
	return cmd, explainRefusal(cmd.Start())
}

func explainRefusal(err error) error {
	if errors.Is(err, os.ErrPermission) || errors.Is(err, unix.ENOSPC) {
		return fmt.Errorf("%w\na testbed needs root with CAP_SYS_ADMIN, CAP_NET_ADMIN and CAP_NET_RAW, or a system that lets users make namespaces "+
			"(see the sysctls user.max_user_namespaces and kernel.apparmor_restrict_unprivileged_userns); demo and sim need neither", err)
	}
	return err
}

// Scratch gives an Isolated process a folder that Down would remove, and what removes it.
func Scratch(name string) (_ Folder, remove func() error, _ error) {
	folder, err := FolderOf(name)
	if err := cmp.Or(err, checkIsolated()); err != nil {
		return folder, nil, err
	}
	release, err := folder.claim()
	return folder, func() error { return release(false) }, err
}
