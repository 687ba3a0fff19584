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
	// MAC is the interface's own address. Frames to any other are left to the kernel.
	MAC [6]byte
	// Queues is how many of the interface's queues get a socket.
	Queues int
}

// Port is an XDP program on an interface, and the sockets that it feeds. The
// kernel removes the program when the process ends, however it does.
type Port struct {
	// Sockets has an element for each queue. Their users close them.
	Sockets []*Socket

	config     Config
	maxMTU     int
	socketMap  *ebpf.Map
	attachment link.Link
}

// Suits reports whether the port can go on serving an interface.
func (p *Port) Suits(index, mtu int, mac [6]byte) bool {
	return index == p.config.Index && mtu <= p.maxMTU && mac == p.config.MAC
}

// SetMAC follows a change of the interface's address. It replaces only the program,
// so the sockets keep their queues. After an error the port has its old address.
func (p *Port) SetMAC(mac [6]byte) error {
	if mac == p.config.MAC {
		return nil
	}
	changed := p.config
	changed.MAC = mac
	program, err := load(changed, p.socketMap)
	if err != nil {
		return err
	}
	defer program.Close()
	err = p.attachment.Update(program)
	if err != nil {
		return err
	}
	p.config = changed
	return nil
}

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
	defer func() {
		if err != nil {
			sockets.Close()
		}
	}()
	program, err := load(c, sockets)
	if err != nil {
		return nil, err
	}
	defer program.Close()
	p := &Port{config: c, maxMTU: chunk - overhead, socketMap: sockets}
	p.attachment, err = link.AttachXDP(link.XDPOptions{Program: program, Interface: c.Index, Flags: link.XDPDriverMode})
	if err != nil {
		return nil, err
	}
	for queue := 0; queue < c.Queues && err == nil; queue++ {
		s := &Socket{chunk: uint64(chunk)}
		err = s.open(c.Index, queue)
		if err == nil {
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
func (p *Port) Detach() {
	_ = p.attachment.Close()
	p.socketMap.Close()
}

// load gives the kernel the program for c.
func load(c Config, sockets *ebpf.Map) (*ebpf.Program, error) {
	// Without the flag, the driver would refuse to raise the MTU.
	return ebpf.NewProgram(&ebpf.ProgramSpec{Name: "forwarderd", Type: ebpf.XDP, Flags: unix.BPF_F_XDP_HAS_FRAGS, Instructions: divert(c, sockets.FD())})
}

// divert sends frames with c's EtherType and destination to their queue's socket.
// All others, and those on a queue that has none, go on to the kernel. That includes
// multicast, since a macvlan on the interface needs a copy.
//
// The header is copied to the stack by a helper, which Linux has had since 5.18.
// Reading it in place takes a comparison of packet pointers, which needs CAP_PERFMON
// before Linux 6.6, except where that was backported, as to 6.1.53.
func divert(c Config, socketsFD int) asm.Instructions {
	const (
		queueAt                 = 16 // in struct xdp_md
		headerSize, etherTypeAt = 14, 12
		headerAt                = -16 // on the stack, where every load must be aligned
		pass                    = 2
	)
	native := binary.NativeEndian
	etherType := binary.BigEndian.AppendUint16(nil, c.EtherType)
	return asm.Instructions{
		// Without CAP_PERFMON a program may read only stack that was written, and the
		// verifier of Linux 7.3 does not count what the helper writes.
		asm.Mov.Imm(asm.R2, 0), // also the offset that the helper copies from
		asm.StoreMem(asm.RFP, headerAt, asm.R2, asm.DWord),
		asm.StoreMem(asm.RFP, headerAt+8, asm.R2, asm.DWord),

		asm.Mov.Reg(asm.R6, asm.R1), // a call overwrites R1
		asm.Mov.Reg(asm.R3, asm.RFP),
		asm.Add.Imm(asm.R3, headerAt),
		asm.Mov.Imm(asm.R4, headerSize),
		asm.FnXdpLoadBytes.Call(),
		asm.JNE.Imm(asm.R0, 0, "pass"),

		// A 64-bit comparison would extend the constant's sign.
		asm.LoadMem(asm.R2, asm.RFP, headerAt+etherTypeAt, asm.Half),
		asm.JNE.Imm32(asm.R2, int32(native.Uint16(etherType)), "pass"),
		asm.LoadMem(asm.R2, asm.RFP, headerAt, asm.Word),
		asm.JNE.Imm32(asm.R2, int32(native.Uint32(c.MAC[:4])), "pass"),
		asm.LoadMem(asm.R2, asm.RFP, headerAt+4, asm.Half),
		asm.JNE.Imm32(asm.R2, int32(native.Uint16(c.MAC[4:])), "pass"),

		asm.LoadMapPtr(asm.R1, socketsFD),
		asm.LoadMem(asm.R2, asm.R6, queueAt, asm.Word),
		asm.Mov.Imm(asm.R3, pass),
		asm.FnRedirectMap.Call(),
		asm.Return(),

		asm.Mov.Imm(asm.R0, pass).WithSymbol("pass"),
		asm.Return(),
	}
}
