package testbed

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"os"
	"sync"
	"sync/atomic"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"forwarderd/lab/internal/testbed/delayline"
)

// tap sees each NDN frame that enters a link, with the link's cost and length.
type tap func(frame []byte, cost float64, hops int)

// hub is the middle of the links that the delay line shapes. Each is two veth
// pairs that meet in this process's namespace, where one socket serves them all.
type hub struct {
	line    *delayline.Line
	tap     tap
	socket  *os.File
	inlets  map[int]*inlet // by device
	reading sync.WaitGroup
}

type inlet struct {
	delayline.Lane
	cost float64
}

// devicesMade keeps names apart from those of an earlier hub, which may linger.
var devicesMade atomic.Uint64

// everyProtocol is ETH_P_ALL in network byte order.
var everyProtocol = binary.NativeEndian.Uint16([]byte{0, unix.ETH_P_ALL})

func newHub(line *delayline.Line, tap tap) (*hub, error) {
	const buffer = 64 << 20
	silenceIPv6()
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, int(everyProtocol))
	if err != nil {
		return nil, os.NewSyscallError("socket", err)
	}
	if err := unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, buffer); err != nil {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, buffer) // as much as net.core.rmem_max allows
	}
	return &hub{line: line, tap: tap, socket: os.NewFile(uintptr(fd), "hub"), inlets: map[int]*inlet{}}, nil
}

func (h *hub) connect(ports *[2]port, namespaces []*namespace, shape delayline.Shape, cost float64) error {
	raw, err := h.socket.SyscallConn()
	var devices [2]int
	for side := range ports {
		p, in := &ports[side], namespaces[ports[side].node]
		veth := vethTo(p, in, fmt.Sprint("end", devicesMade.Add(1)))
		err = cmp.Or(err, netlink.LinkAdd(veth), netlink.LinkSetUp(veth), in.finishFrames(p.device.Attrs().Name))
		devices[side] = veth.Index
	}
	for side, device := range devices {
		to := &unix.SockaddrLinklayer{Ifindex: devices[1-side]}
		h.inlets[device] = &inlet{cost: cost, Lane: delayline.Lane{Shape: shape, Deliver: func(frame []byte) {
			// A frame for a link that is down is lost, as it should be.
			_ = raw.Control(func(fd uintptr) { _ = unix.Sendto(int(fd), frame, 0, to) })
		}}}
	}
	return err
}

func (h *hub) start() {
	raw, _ := h.socket.SyscallConn() // it is open
	frame := make([]byte, 2*linkMTU)
	h.reading.Go(func() {
		_ = raw.Read(func(fd uintptr) (done bool) {
			for {
				size, from, err := unix.Recvfrom(int(fd), frame, 0)
				if err != nil {
					return false
				}
				source := from.(*unix.SockaddrLinklayer)
				if in := h.inlets[source.Ifindex]; in != nil && source.Pkttype != unix.PACKET_OUTGOING {
					h.carry(in, frame[:size])
				}
			}
		})
	})
}

func (h *hub) carry(in *inlet, frame []byte) {
	if h.tap != nil {
		h.tap(payloadOf(frame), in.cost, 1)
	}
	h.line.Carry(&in.Lane, frame)
}

// payloadOf returns what an NDN or UDP frame carries, perhaps with padding.
func payloadOf(frame []byte) []byte {
	const ethernetHeader, ipHeader, udpHeader, etherTypeNDN = 14, 20, 8, 0x8624
	switch etherType := binary.BigEndian.Uint16(frame[12:]); {
	case etherType == etherTypeNDN:
		return frame[ethernetHeader:]
	case etherType == unix.ETH_P_IP && len(frame) > ethernetHeader+ipHeader+udpHeader && frame[ethernetHeader+9] == unix.IPPROTO_UDP:
		return frame[ethernetHeader+ipHeader+udpHeader:]
	}
	return nil
}

func (h *hub) close() {
	_ = h.socket.Close()
	h.reading.Wait()
}
