package afpacket

import (
	"encoding/binary"
	"io"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"
	"github.com/cilium/ebpf/link"
	"golang.org/x/sys/unix"
)

// offloadOuterTag moves the outer tag of frames longer than maxFrame into their
// metadata, until the result is closed. A veth allows one tag in the frame on
// top of its MTU, and a packet socket has no other way to hand it the second.
func offloadOuterTag(ifindex, maxFrame int) (io.Closer, error) {
	const (
		length, protocol, vlanPresent = 0, 16, 20 // in struct __sk_buff
		next                          = -1        // TCX_NEXT
	)
	wire := func(etherType uint16) int32 {
		return int32(binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, etherType)))
	}
	program, err := ebpf.NewProgram(&ebpf.ProgramSpec{Name: "remfwd", Type: ebpf.SchedCLS, Instructions: asm.Instructions{
		asm.Mov.Reg(asm.R6, asm.R1),
		asm.LoadMem(asm.R0, asm.R6, length, asm.Word),
		asm.JLE.Imm(asm.R0, int32(maxFrame), "end"),
		asm.LoadMem(asm.R0, asm.R6, vlanPresent, asm.Word),
		asm.JNE.Imm(asm.R0, 0, "end"),
		asm.LoadMem(asm.R7, asm.R6, protocol, asm.Word),
		asm.JEq.Imm(asm.R7, wire(unix.ETH_P_8021Q), "tagged"),
		asm.JNE.Imm(asm.R7, wire(unix.ETH_P_8021AD), "end"),
		asm.LoadAbs(headerLen, asm.Half).WithSymbol("tagged"),
		asm.Mov.Reg(asm.R8, asm.R0),
		// A pop takes the tag out of the frame, and a push leaves it in the metadata.
		asm.Mov.Reg(asm.R1, asm.R6),
		asm.FnSkbVlanPop.Call(),
		asm.JNE.Imm(asm.R0, 0, "end"),
		asm.Mov.Reg(asm.R1, asm.R6),
		asm.Mov.Reg(asm.R2, asm.R7),
		asm.Mov.Reg(asm.R3, asm.R8),
		asm.FnSkbVlanPush.Call(),
		asm.Mov.Imm(asm.R0, next).WithSymbol("end"),
		asm.Return(),
	}})
	if err != nil {
		return nil, err
	}
	defer program.Close()
	return link.AttachTCX(link.TCXOptions{Interface: ifindex, Program: program, Attach: ebpf.AttachTCXEgress})
}
