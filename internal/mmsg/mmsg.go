// Package mmsg sends and receives many datagrams in one system call.
package mmsg

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// The kernel's limits on one segmented send.
const (
	MaxSegments      = 64
	MaxSegmentedSize = 65507
)

// Header is the kernel's struct mmsghdr. Go pads it as C does.
type Header struct {
	unix.Msghdr
	Length uint32
}

// ControlSpace holds a source address and a segment size, suitably aligned.
type ControlSpace [8]uint64

// Bytes returns all of the space.
func (c *ControlSpace) Bytes() []byte { return (*[unsafe.Sizeof(*c)]byte)(unsafe.Pointer(c))[:] }

// Call is recvmmsg or sendmmsg. It cannot block, so it bypasses the Go scheduler.
func Call(call uintptr, fd int, messages []Header) (int, unix.Errno) {
	n, _, errno := unix.RawSyscall6(call, uintptr(fd), uintptr(unsafe.Pointer(&messages[0])), uintptr(len(messages)), unix.MSG_DONTWAIT, 0, 0)
	if errno != 0 {
		return 0, errno
	}
	return int(n), 0
}

// AppendControl appends a control message within the capacity of an aligned buffer.
func AppendControl(control []byte, level, kind int32, data []byte) []byte {
	start := len(control)
	control = control[:start+unix.CmsgSpace(len(data))]
	header := (*unix.Cmsghdr)(unsafe.Pointer(&control[start]))
	header.Level, header.Type = level, kind
	header.SetLen(unix.CmsgLen(len(data)))
	copy(control[start+unix.SizeofCmsghdr:], data)
	return control
}

// AppendSegmentSize appends the control message that has a send cut into datagrams.
func AppendSegmentSize(control []byte, size int) []byte {
	value := uint16(size)
	return AppendControl(control, unix.SOL_UDP, unix.UDP_SEGMENT, (*[2]byte)(unsafe.Pointer(&value))[:])
}
