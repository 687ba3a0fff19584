package stream

import (
	"os"
	"slices"
	"strconv"
	"strings"
	"unsafe"

	"golang.org/x/sys/unix"
)

// credentials returns the user of a Unix socket's peer, and whether it may manage the
// whole router. The kernel noted them when it connected.
func (t *Transport) credentials(fd int) (user *uint32, privileged bool) {
	peer, err := unix.GetsockoptUcred(fd, unix.SOL_SOCKET, unix.SO_PEERCRED)
	if err != nil {
		return nil, false
	}
	if peer.Uid != t.overflowUser && (peer.Uid == 0 || int(peer.Uid) == os.Geteuid()) {
		return &peer.Uid, true
	}
	group := t.env.Limits.Load().ManagementGroup
	return &peer.Uid, group != nil && *group != t.overflowGroup && (peer.Gid == *group || slices.Contains(peerGroups(fd), *group))
}

// overflowID returns what the kernel reports for every user or group that the
// router's user namespace does not map. It could be anyone, so it has no rights.
func overflowID(setting string) uint32 {
	const usual = 65534
	text, _ := os.ReadFile("/proc/sys/kernel/" + setting)
	id, err := strconv.ParseUint(strings.TrimSpace(string(text)), 10, 32)
	if err != nil {
		return usual
	}
	return uint32(id)
}

func peerGroups(fd int) []uint32 {
	const idSize = 4
	for size := uint32(64 * idSize); ; {
		groups := make([]uint32, size/idSize)
		_, _, errno := unix.Syscall6(unix.SYS_GETSOCKOPT, uintptr(fd), unix.SOL_SOCKET, unix.SO_PEERGROUPS,
			uintptr(unsafe.Pointer(&groups[0])), uintptr(unsafe.Pointer(&size)), 0)
		if errno == 0 {
			return groups[:size/idSize]
		}
		if errno != unix.ERANGE { // which has set the size needed
			return nil
		}
	}
}
