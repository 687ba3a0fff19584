// Package privilege has the process give up being root.
package privilege

import (
	"fmt"
	"os"
	"runtime"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
	"kernel.org/pub/linux/libs/security/libcap/psx"

	"forwarderd/daemon/internal/accounts"
)

// Identity is a user and a group to run as.
type Identity struct{ user, group uint32 }

// Lookup takes "" for the present user, and for that user's own group. Its error is an os.ErrPermission.
func Lookup(user, group string) (id Identity, err error) {
	id = Identity{uint32(os.Geteuid()), uint32(os.Getegid())}
	if user != "" {
		id.user, id.group, err = accounts.LookupUser(user)
	}
	if group != "" && err == nil {
		id.group, err = accounts.LookupGroup(group)
	}
	if err != nil {
		return id, fmt.Errorf("%w: %w", os.ErrPermission, err)
	}
	return id, nil
}

// Assume changes every thread for good. Of the capabilities it keeps CAP_NET_RAW
// alone, for the Ethernet interfaces that come later.
func (id Identity) Assume() error {
	if id == (Identity{uint32(os.Geteuid()), uint32(os.Getegid())}) {
		return nil
	}
	steps := []func() error{
		func() error { return allThreads(unix.SYS_PRCTL, unix.PR_SET_KEEPCAPS, 1) },
		func() error { return syscall.Setgroups(nil) },
		func() error { return syscall.Setgid(int(id.group)) },
		func() error { return syscall.Setuid(int(id.user)) },
		keepRawSockets,
	}
	for _, step := range steps {
		if err := step(); err != nil {
			return fmt.Errorf("cannot become user %d and group %d: %w", id.user, id.group, err)
		}
	}
	return nil
}

func keepRawSockets() error {
	header, sets := &unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &[2]unix.CapUserData{}
	if err := unix.Capget(header, &sets[0]); err != nil {
		return err
	}
	kept := sets[0].Permitted & (1 << unix.CAP_NET_RAW)
	*sets = [2]unix.CapUserData{{Permitted: kept, Effective: kept}}
	var pinned runtime.Pinner
	defer pinned.Unpin()
	pinned.Pin(header)
	pinned.Pin(sets)
	return allThreads(unix.SYS_CAPSET, uintptr(unsafe.Pointer(header)), uintptr(unsafe.Pointer(sets)))
}

// allThreads works with and without cgo, unlike syscall.AllThreadsSyscall.
func allThreads(call, first, second uintptr) error {
	if _, _, errno := psx.Syscall3(call, first, second, 0); errno != 0 {
		return errno
	}
	return nil
}

// IDs returns the user and the group.
func (id Identity) IDs() (user, group int) { return int(id.user), int(id.group) }
