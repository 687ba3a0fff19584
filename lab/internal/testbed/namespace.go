package testbed

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"runtime"
	"unsafe"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// namespace is a network namespace with no name. It ends with its last user.
type namespace struct {
	file *os.File
	*netlink.Handle
	// socket is for ioctls on its devices.
	socket int
}

// onOwnThread runs do on a thread that then ends, so do may move it to another namespace.
func onOwnThread(do func() error) error {
	done := make(chan error)
	go func() {
		runtime.LockOSThread()
		done <- do()
	}()
	return <-done
}

func newNamespace(forwardsIP bool) (*namespace, error) {
	n := &namespace{socket: -1}
	err := onOwnThread(func() (err error) {
		if err := unix.Unshare(unix.CLONE_NEWNET); err != nil {
			return os.NewSyscallError("unshare", err)
		}
		n.file, err = os.Open("/proc/thread-self/ns/net")
		if err != nil {
			return err
		}
		n.socket, err = unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
		if err != nil {
			return os.NewSyscallError("socket", err)
		}
		n.Handle, err = netlink.NewHandle(unix.NETLINK_ROUTE)
		if err != nil {
			return err
		}
		silenceIPv6()
		if forwardsIP {
			// Two nodes' paths to each other may differ, which rp_filter would refuse.
			err = cmp.Or(sysctl("ipv4/ip_forward", 1), sysctl("ipv4/conf/all/rp_filter", 0), sysctl("ipv4/conf/default/rp_filter", 0))
		}
		return cmp.Or(err, n.LinkSetUp(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: "lo"}}))
	})
	if err != nil {
		n.close()
	}
	return n, err
}

func sysctl(key string, value int) error {
	if err := os.WriteFile("/proc/sys/net/"+key, fmt.Append(nil, value), 0); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// silenceIPv6 spares new devices their neighbour discovery. Where /proc/sys
// cannot be written, as in many containers, that only costs a few frames.
func silenceIPv6() { _ = sysctl("ipv6/conf/default/disable_ipv6", 1) }

// enter moves the calling thread, which must be locked.
func (n *namespace) enter() error {
	return os.NewSyscallError("setns", unix.Setns(int(n.file.Fd()), unix.CLONE_NEWNET))
}

// finishFrames has a device checksum and segment what it sends. A veth leaves
// both undone, and a copy made in user space would lose the note that says so.
func (n *namespace) finishFrames(device string) error {
	value := struct{ command, on uint32 }{unix.ETHTOOL_STXCSUM, 0}
	request := struct {
		name  [unix.IFNAMSIZ]byte
		value unsafe.Pointer
		_     [16]byte
	}{value: unsafe.Pointer(&value)}
	copy(request.name[:], device)
	if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(n.socket), unix.SIOCETHTOOL, uintptr(unsafe.Pointer(&request))); errno != 0 {
		return os.NewSyscallError("ethtool", errno)
	}
	return nil
}

func (n *namespace) close() {
	if n.Handle != nil {
		n.Close()
	}
	_, _ = n.file.Close(), unix.Close(n.socket)
}
