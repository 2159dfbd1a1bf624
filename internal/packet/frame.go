// Package packet holds the frame descriptor that every port shares, and typed
// views of the headers inside a frame.
//
// A view is checked once, when it is made, and copies nothing. No input makes
// a view or its methods panic. Nothing here allocates, so workers may call it all.
package packet

import (
	"math"
	"unsafe"
)

// A Frame describes one packet in a buffer that belongs to some pool.
//
// Its layout is the first cache line of DPDK's rte_mbuf, so a burst from a DPDK
// driver is a []*Frame as it stands. Other ports fill one in with Attach, and
// may embed it at the start of a larger record of their own.
type Frame struct {
	buffer  unsafe.Pointer // buf_addr
	_       uint64
	offset  uint16 // data_off
	_       [18]byte
	wireLen uint32 // pkt_len
	dataLen uint16 // data_len
	_       [2]byte
	cut     bool // in an rte_mbuf, a part of the RSS hash
	_       [19]byte
}

// Attach points f at data, the stored start of a packet of wireLen bytes.
// Only the first 65,535 bytes are visible through Bytes.
func (f *Frame) Attach(data []byte, wireLen int) {
	f.buffer, f.offset = unsafe.Pointer(unsafe.SliceData(data)), 0
	f.dataLen, f.wireLen = uint16(min(len(data), math.MaxUint16)), uint32(wireLen)
	f.cut = false
}

// SetCut notes that f was cut from a TCP super-frame, so that its checksum is ours to write. Attach undoes that.
func (f *Frame) SetCut() { f.cut = true }

// WasCut reports whether SetCut was called. It has no meaning for DPDK's frames.
func (f *Frame) WasCut() bool { return f.cut }

// Resize sets both lengths to n, which must fit the frame's buffer.
func (f *Frame) Resize(n int) { f.dataLen, f.wireLen = uint16(n), uint32(n) }

// Bytes returns the stored bytes, valid until the frame is sent or freed.
// A capture's snapshot length may leave fewer than WireLen.
func (f *Frame) Bytes() []byte {
	return unsafe.Slice((*byte)(unsafe.Add(f.buffer, f.offset)), f.dataLen)
}

// WireLen returns the packet's length on the link, without framing overhead.
func (f *Frame) WireLen() int { return int(f.wireLen) }
