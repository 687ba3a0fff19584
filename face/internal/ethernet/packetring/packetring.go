// Package packetring moves Ethernet frames through memory-mapped AF_PACKET rings.
//
// It uses TPACKET_V2. Version 3 hands frames over a block at a time, which
// holds a lone frame back for a millisecond or more.
package packetring

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"os"
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	blockSize                 = 64 << 10
	receiveBytes, sendBytes   = 4 << 20, 2 << 20
	headerRoom                = 128 // the kernel's header, a sockaddr_ll and the Ethernet header
	addressOffset, sendOffset = unix.SizeofTpacket2Hdr, unix.SizeofTpacket2Hdr
)

// Config says what a group of sockets is to carry.
type Config struct {
	Index, MTU int
	EtherType  uint16
	// Group is a multicast address to receive, or nil.
	Group []byte
	// Tap takes frames as a packet capture does, before a bridge or a bond can claim them.
	Tap bool
}

// ring is the slots of one direction.
type ring struct {
	slots [][]byte
	next  int
}

func (r *ring) after(slot int) int {
	slot++
	if slot == len(r.slots) {
		return 0
	}
	return slot
}

func (r *ring) header(slot int) *unix.Tpacket2Hdr {
	return (*unix.Tpacket2Hdr)(unsafe.Pointer(&r.slots[slot][0]))
}

// Socket is a pair of rings. It is not safe for concurrent use.
type Socket struct {
	fd      int
	index   int32
	memory  []byte
	in, out ring
	// The slots of out from unsent up to out.next wait for Flush.
	unsent int
}

// Open opens count sockets on an interface that is up. The kernel divides the
// frames among them by sender, so that one sender's stay in order.
func Open(c Config, count int) (sockets []*Socket, err error) {
	group := unix.PACKET_FANOUT_FLAG_UNIQUEID << 16
	for range count {
		s := &Socket{index: int32(c.Index)}
		s.fd, err = newSocket()
		if err != nil {
			break
		}
		sockets = append(sockets, s)
		err = s.prepare(c)
		if err == nil && count > 1 {
			group, err = s.join(group)
		}
		if err != nil {
			break
		}
	}
	if err == nil {
		return sockets, nil
	}
	for _, s := range sockets {
		s.Close()
	}
	return nil, err
}

// Permitted reports whether the process may open sockets at all.
func Permitted() error {
	fd, err := newSocket()
	if err != nil {
		return err
	}
	return unix.Close(fd)
}

// newSocket returns a socket that hears nothing until it is bound.
func newSocket() (int, error) {
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if errors.Is(err, unix.EPERM) {
		return fd, fmt.Errorf("an Ethernet face needs CAP_NET_RAW: %w", err)
	}
	return fd, os.NewSyscallError("socket", err)
}

func (s *Socket) prepare(c Config) (err error) {
	slotSize := (c.MTU + headerRoom + 63) &^ 63
	request := func(bytes int) *unix.TpacketReq {
		blocks := bytes / blockSize
		return &unix.TpacketReq{Block_size: blockSize, Block_nr: uint32(blocks), Frame_size: uint32(slotSize), Frame_nr: uint32(blockSize / slotSize * blocks)}
	}
	if err := unix.SetsockoptInt(s.fd, unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, sendBytes); err != nil {
		_ = unix.SetsockoptInt(s.fd, unix.SOL_SOCKET, unix.SO_SNDBUF, sendBytes) // silently clamped
	}
	if err := errors.Join(
		unix.SetsockoptInt(s.fd, unix.SOL_PACKET, unix.PACKET_VERSION, unix.TPACKET_V2),
		unix.SetsockoptInt(s.fd, unix.SOL_PACKET, unix.PACKET_LOSS, 1), // see Flush
		unix.SetsockoptTpacketReq(s.fd, unix.SOL_PACKET, unix.PACKET_RX_RING, request(receiveBytes)),
		unix.SetsockoptTpacketReq(s.fd, unix.SOL_PACKET, unix.PACKET_TX_RING, request(sendBytes)),
	); err != nil {
		return fmt.Errorf("making packet rings: %w", err)
	}
	s.memory, err = unix.Mmap(s.fd, 0, receiveBytes+sendBytes, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	if err != nil {
		return os.NewSyscallError("mmap", err)
	}
	s.in.slots, s.out.slots = cutSlots(s.memory[:receiveBytes], slotSize), cutSlots(s.memory[receiveBytes:], slotSize)

	if c.Group != nil {
		membership := unix.PacketMreq{Ifindex: s.index, Type: unix.PACKET_MR_MULTICAST, Alen: uint16(len(c.Group))}
		copy(membership.Address[:], c.Group)
		if err := unix.SetsockoptPacketMreq(s.fd, unix.SOL_PACKET, unix.PACKET_ADD_MEMBERSHIP, &membership); err != nil {
			return fmt.Errorf("joining the multicast group: %w", err)
		}
	}
	etherType := c.EtherType
	if c.Tap {
		if err := s.keepOnly(c.EtherType); err != nil {
			return err
		}
		etherType = unix.ETH_P_ALL
	}
	protocol := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, etherType))
	return os.NewSyscallError("bind", unix.Bind(s.fd, &unix.SockaddrLinklayer{Protocol: protocol, Ifindex: c.Index}))
}

// keepOnly has the kernel pass a tap only the arriving, untagged frames of one EtherType.
func (s *Socket) keepOnly(etherType uint16) error {
	const (
		ancillary                       = 1<<32 - 0x1000 // SKF_AD_OFF
		protocol, packetType, hasVLAN   = ancillary, ancillary + 4, ancillary + 48
		load, jumpIfEqual, returnLength = unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, unix.BPF_RET | unix.BPF_K
	)
	// Each jump that is taken leads to the last instruction.
	program := []unix.SockFilter{
		{Code: load, K: protocol}, {Code: jumpIfEqual, K: uint32(etherType), Jf: 5},
		{Code: load, K: packetType}, {Code: jumpIfEqual, K: unix.PACKET_OUTGOING, Jt: 3},
		{Code: load, K: hasVLAN}, {Code: jumpIfEqual, K: 0, Jf: 1},
		{Code: returnLength, K: math.MaxUint32},
		{Code: returnLength, K: 0},
	}
	filter := &unix.SockFprog{Len: uint16(len(program)), Filter: &program[0]}
	return os.NewSyscallError("filtering frames", unix.SetsockoptSockFprog(s.fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, filter))
}

func cutSlots(memory []byte, size int) (slots [][]byte) {
	for block := 0; block < len(memory); block += blockSize {
		for at := block; at+size <= block+blockSize; at += size {
			slots = append(slots, memory[at:at+size:at+size])
		}
	}
	return slots
}

// join enters a fanout group, or makes one, and returns its ID.
func (s *Socket) join(group int) (int, error) {
	const linkHeader = 1<<32 - 0x200000 // SKF_LL_OFF
	// The kernel takes the end of the source address modulo the group's size.
	program := []unix.SockFilter{{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, K: linkHeader + 8}, {Code: unix.BPF_RET | unix.BPF_A}}
	if err := errors.Join(
		unix.SetsockoptInt(s.fd, unix.SOL_PACKET, unix.PACKET_FANOUT, group|unix.PACKET_FANOUT_CBPF<<16),
		unix.SetsockoptSockFprog(s.fd, unix.SOL_PACKET, unix.PACKET_FANOUT_DATA, &unix.SockFprog{Len: uint16(len(program)), Filter: &program[0]}),
	); err != nil {
		return 0, fmt.Errorf("spreading frames over the shards: %w", err)
	}
	joined, err := unix.GetsockoptInt(s.fd, unix.SOL_PACKET, unix.PACKET_FANOUT)
	return joined & math.MaxUint16, err
}

// Descriptor is readable while frames wait.
func (s *Socket) Descriptor() int { return s.fd }

// Close frees the rings and the descriptor.
func (s *Socket) Close() {
	if s.memory != nil {
		_ = unix.Munmap(s.memory)
	}
	_ = unix.Close(s.fd)
}

// Receive gives take up to limit frames, and then calls finish. They are valid until that returns.
func (s *Socket) Receive(limit int, take func(frame []byte), finish func()) {
	count := 0
	for at := s.in.next; count < min(limit, len(s.in.slots)); at, count = s.in.after(at), count+1 {
		h, slot := s.in.header(at), s.in.slots[at]
		if atomic.LoadUint32(&h.Status)&unix.TP_STATUS_USER == 0 {
			break
		}
		// The socket also hears the interface's VLANs, and other hosts' frames.
		from := (*unix.RawSockaddrLinklayer)(unsafe.Pointer(&slot[addressOffset]))
		if from.Ifindex == s.index && from.Pkttype != unix.PACKET_OTHERHOST {
			take(slot[h.Mac:][:h.Snaplen])
		}
	}
	finish()
	for range count {
		atomic.StoreUint32(&s.in.header(s.in.next).Status, unix.TP_STATUS_KERNEL)
		s.in.next = s.in.after(s.in.next)
	}
}

// Reserve returns empty space for a frame to Commit, or nil if the ring is full.
func (s *Socket) Reserve() []byte {
	if atomic.LoadUint32(&s.out.header(s.out.next).Status) != unix.TP_STATUS_AVAILABLE || s.out.after(s.out.next) == s.unsent {
		return nil
	}
	return s.out.slots[s.out.next][sendOffset:sendOffset]
}

// Commit queues the frame that has been written into the reserved space.
func (s *Socket) Commit(size int) {
	h := s.out.header(s.out.next)
	h.Len = uint32(size)
	atomic.StoreUint32(&h.Status, unix.TP_STATUS_SEND_REQUEST)
	s.out.next = s.out.after(s.out.next)
}

// Flush sends the queued frames, and returns how many the interface refused.
//
// The kernel stops at a frame that it cannot send, and would try it again at
// every later call. Such a frame is given an impossible length, which with
// PACKET_LOSS makes the kernel skip it.
func (s *Socket) Flush() (refused int) {
	const impossible = math.MaxInt32
	for s.unsent != s.out.next {
		_, _, _ = unix.RawSyscall6(unix.SYS_SENDTO, uintptr(s.fd), 0, 0, unix.MSG_DONTWAIT, 0, 0)
		for s.unsent != s.out.next && atomic.LoadUint32(&s.out.header(s.unsent).Status) != unix.TP_STATUS_SEND_REQUEST {
			s.unsent = s.out.after(s.unsent)
		}
		stuck := s.out.header(s.unsent)
		if s.unsent == s.out.next || stuck.Len == impossible {
			break // all is sent, or the interface is down
		}
		stuck.Len = impossible
		refused++
	}
	return refused
}
