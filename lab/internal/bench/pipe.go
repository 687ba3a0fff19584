package bench

import (
	"encoding/binary"
	"errors"
	"net"
	"slices"

	"golang.org/x/sys/unix"

	"forwarderd/internal/mmsg"
)

const batch, stride = 64, 64<<10 + 192

// pipe is a connected UDP socket, or a raw one on an interface, that works in batches.
type pipe struct {
	fd int
	// header goes before each Ethernet frame.
	header  []byte
	offload bool
	out     []byte
	ends    []int // of the frames in out
}

// scratch is what the pipes of one thread share.
type scratch struct {
	in       []byte
	messages [2][batch]mmsg.Header // for receiving, and for sending
	vectors  [2][batch]unix.Iovec
	controls [2][batch]mmsg.ControlSpace
}

func newPipe(family, kind int, address unix.Sockaddr) (*pipe, error) {
	const buffer = 8 << 20
	fd, err := unix.Socket(family, kind|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	if err := unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, buffer); err != nil {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, buffer)
	}
	return &pipe{fd: fd}, unix.Bind(fd, address)
}

func loopbackPort(port int) *unix.SockaddrInet4 {
	return &unix.SockaddrInet4{Addr: [4]byte{127, 0, 0, 1}, Port: port}
}

func udpPipe(offload bool) (p *pipe, port int, err error) {
	p, err = newPipe(unix.AF_INET, unix.SOCK_DGRAM, loopbackPort(0))
	if err != nil {
		return nil, 0, err
	}
	p.offload = offload
	if offload {
		err = unix.SetsockoptInt(p.fd, unix.SOL_UDP, unix.UDP_GRO, 1)
	}
	address, nameErr := unix.Getsockname(p.fd)
	if err := errors.Join(err, nameErr); err != nil {
		return nil, 0, err
	}
	return p, address.(*unix.SockaddrInet4).Port, nil
}

func (p *pipe) connect(port int) error { return unix.Connect(p.fd, loopbackPort(port)) }

func etherPipe(own, peer *net.Interface) (*pipe, error) {
	etherType := []byte{0x86, 0x24}
	p, err := newPipe(unix.AF_PACKET, unix.SOCK_RAW, &unix.SockaddrLinklayer{Ifindex: own.Index, Protocol: binary.NativeEndian.Uint16(etherType)})
	if err == nil {
		p.header = slices.Concat([]byte(peer.HardwareAddr), own.HardwareAddr, etherType)
	}
	return p, err
}

// next returns what to append a frame to, for queue.
func (p *pipe) next() []byte { return append(p.out, p.header...) }

func (p *pipe) queue(out []byte) {
	const minEtherFrame = 60 // NFD drops a shorter one
	for p.header != nil && len(out)-len(p.out) < minEtherFrame {
		out = append(out, 0)
	}
	p.out, p.ends = out, append(p.ends, len(out))
}

// receive gives take the frames of one batch, and returns how many datagrams they came in.
func (p *pipe) receive(s *scratch, take func(frame []byte)) int {
	if s.in == nil {
		s.in = make([]byte, batch*stride)
		for i := range batch {
			s.vectors[0][i].Base = &s.in[i*stride]
			s.vectors[0][i].SetLen(stride)
			s.messages[0][i].Msghdr = unix.Msghdr{Iov: &s.vectors[0][i], Iovlen: 1, Control: &s.controls[0][i].Bytes()[0]}
			s.messages[0][i].SetControllen(len(s.controls[0][i].Bytes()))
		}
	}
	count, _ := mmsg.Call(unix.SYS_RECVMMSG, p.fd, s.messages[0][:])
	for i := range count {
		m, control := &s.messages[0][i], s.controls[0][i].Bytes()
		size := int(m.Length)
		if m.Controllen > 0 { // only GRO adds one
			size = int(binary.NativeEndian.Uint32(control[unix.SizeofCmsghdr:]))
		}
		for frame := range slices.Chunk(s.in[i*stride:][len(p.header):m.Length], max(size, 1)) {
			take(frame)
		}
		m.SetControllen(len(control))
	}
	return count
}

// flush sends what is queued. What the kernel refuses shows as lost.
func (p *pipe) flush(s *scratch) {
	for start, ends := 0, p.ends; len(ends) > 0; {
		count := 0
		for ; count < batch && len(ends) > 0; count++ {
			size, joined := ends[0]-start, 1
			for p.offload && joined < min(len(ends), mmsg.MaxSegments, mmsg.MaxSegmentedSize/size) && ends[joined]-ends[joined-1] == size {
				joined++
			}
			m, vector := &s.messages[1][count], &s.vectors[1][count]
			vector.Base, m.Msghdr = &p.out[start], unix.Msghdr{Iov: vector, Iovlen: 1}
			vector.SetLen(joined * size)
			if joined > 1 {
				control := mmsg.AppendSegmentSize(s.controls[1][count].Bytes()[:0], size)
				m.Control = &control[0]
				m.SetControllen(len(control))
			}
			start, ends = ends[joined-1], ends[joined:]
		}
		_, _ = mmsg.Call(unix.SYS_SENDMMSG, p.fd, s.messages[1][:count])
	}
	p.out, p.ends = p.out[:0], p.ends[:0]
}

// poller waits for any of some pipes.
type poller []unix.PollFd

func pollerOf(pipes ...*pipe) (p poller) {
	for _, each := range pipes {
		p = append(p, unix.PollFd{Fd: int32(each.fd), Events: unix.POLLIN})
	}
	return p
}

// wait reports false if nothing came in time.
func (p poller) wait(millis int) bool {
	ready, err := unix.Poll(p, millis)
	return ready > 0 || err != nil
}
