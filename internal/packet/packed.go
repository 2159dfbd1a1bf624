package packet

import "unsafe"

const (
	// MaxPacked is the longest frame that a Packed holds: a TCP acknowledgement with timestamps, over IPv6.
	MaxPacked = 86
	// descriptorLen is how much of a Frame is in use.
	descriptorLen = unsafe.Offsetof(Frame{}.dataLen) + 2
	cacheLine     = 64
)

// A Packed is a short frame and its descriptor in two cache lines, where a buffer takes a page.
// The garbage collector has nothing to scan in it. It must not move once it is in use.
type Packed struct {
	_          [0]uint64
	descriptor [descriptorLen]byte
	data       [MaxPacked]byte
}

// Packable reports whether f is short enough, and whole.
func (f *Frame) Packable() bool { return f.wireLen <= MaxPacked && f.wireLen == uint32(f.dataLen) }

// Frame returns p as an empty frame.
func (p *Packed) Frame() *Frame {
	f := (*Frame)(unsafe.Pointer(p))
	f.Attach(p.data[:0], 0)
	return f
}

// CopyShort makes each target the same as its source, which is Packable. All buffers must have room for MaxPacked bytes.
func CopyShort(targets, sources []*Frame) {
	for i, to := range targets {
		from := sources[i]
		source, target := unsafe.Add(from.buffer, from.offset), unsafe.Add(to.buffer, to.offset)
		to.wireLen, to.dataLen = from.wireLen, from.dataLen
		if copyBlocks(target, source); from.dataLen > cacheLine { // most frames of a flood leave the second line cold
			copyBlocks(unsafe.Add(target, MaxPacked-cacheLine), unsafe.Add(source, MaxPacked-cacheLine))
		}
	}
}

// copyBlocks copies a cache line. As one array, it would be a call to memmove.
func copyBlocks(target, source unsafe.Pointer) {
	to, from := (*[4][16]byte)(target), (*[4][16]byte)(source)
	to[0] = from[0]
	to[1] = from[1]
	to[2] = from[2]
	to[3] = from[3]
}
