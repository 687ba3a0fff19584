// Package xsk moves Ethernet frames through AF_XDP sockets.
package xsk

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"
	"github.com/cilium/ebpf/link"
	"golang.org/x/sys/unix"
)

// Config says what the sockets are to carry.
type Config struct {
	Index, MTU int
	EtherType  uint16
	// Queues is how many of the interface's queues get a socket.
	Queues int
}

// Port is an XDP program on an interface, and the sockets that it feeds. The
// kernel removes the program when the process ends, however it does.
type Port struct {
	// Sockets has an element for each queue. Their users close them.
	Sockets    []*Socket
	index, mtu int
	attachment link.Link
}

// Suits reports whether the port can go on serving an interface.
func (p *Port) Suits(index, mtu int) bool { return index == p.index && mtu <= p.mtu }

// Open needs a driver with XDP of its own, since the kernel's stand-in is no
// faster than AF_PACKET.
func Open(c Config) (_ *Port, err error) {
	chunk := 2048
	if c.MTU > chunk-overhead {
		chunk = 4096
	}
	if c.MTU > chunk-overhead {
		return nil, fmt.Errorf("the MTU is above %d", chunk-overhead)
	}
	sockets, err := ebpf.NewMap(&ebpf.MapSpec{Type: ebpf.XSKMap, KeySize: 4, ValueSize: 4, MaxEntries: uint32(c.Queues)})
	if errors.Is(err, unix.EPERM) {
		return nil, errors.New("it needs CAP_BPF and CAP_NET_ADMIN")
	} else if err != nil {
		return nil, err
	}
	defer sockets.Close()
	// Without the flag, the driver would refuse to raise the MTU.
	program, err := ebpf.NewProgram(&ebpf.ProgramSpec{Name: "forwarderd", Type: ebpf.XDP, Flags: unix.BPF_F_XDP_HAS_FRAGS, Instructions: divert(c.EtherType, sockets)})
	if err != nil {
		return nil, err
	}
	defer program.Close()
	p := &Port{index: c.Index, mtu: chunk - overhead}
	if p.attachment, err = link.AttachXDP(link.XDPOptions{Program: program, Interface: c.Index, Flags: link.XDPDriverMode}); err != nil {
		return nil, err
	}
	for queue := 0; queue < c.Queues && err == nil; queue++ {
		s := &Socket{chunk: uint64(chunk)}
		if err = s.open(c.Index, queue); err == nil {
			p.Sockets, err = append(p.Sockets, s), sockets.Put(uint32(queue), uint32(s.fd))
		} else if queue > 0 && errors.Is(err, unix.EINVAL) {
			return p, nil // the interface has fewer queues
		}
	}
	if err != nil {
		for _, s := range p.Sockets {
			s.Close()
		}
		p.Detach()
		return nil, err
	}
	return p, nil
}

// Detach leaves every frame to the kernel again.
func (p *Port) Detach() { _ = p.attachment.Close() }

// divert sends frames of one EtherType to their queue's socket. All others, and
// those on a queue that has none, go on to the kernel.
func divert(etherType uint16, sockets *ebpf.Map) asm.Instructions {
	const (
		dataAt, dataEndAt, queueAt = 0, 4, 16 // in struct xdp_md
		headerSize, etherTypeAt    = 14, 12
		pass                       = 2
	)
	onWire := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, etherType))
	return asm.Instructions{
		asm.LoadMem(asm.R2, asm.R1, dataAt, asm.Word),
		asm.LoadMem(asm.R3, asm.R1, dataEndAt, asm.Word),
		asm.Mov.Reg(asm.R4, asm.R2),
		asm.Add.Imm(asm.R4, headerSize),
		asm.JGT.Reg(asm.R4, asm.R3, "pass"),
		asm.LoadMem(asm.R4, asm.R2, etherTypeAt, asm.Half),
		asm.JNE.Imm(asm.R4, int32(onWire), "pass"),
		asm.LoadMem(asm.R2, asm.R1, queueAt, asm.Word),
		asm.LoadMapPtr(asm.R1, sockets.FD()),
		asm.Mov.Imm(asm.R3, pass),
		asm.FnRedirectMap.Call(),
		asm.Return(),
		asm.Mov.Imm(asm.R0, pass).WithSymbol("pass"),
		asm.Return(),
	}
}
