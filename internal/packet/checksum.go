package packet

import "encoding/binary"

// A Sum is an Internet checksum (RFC 1071) in the making, with its carries not
// yet folded in. Add 16-bit fields to it with +.
type Sum uint64

// Add returns s plus the words of b. Only the last piece may have an odd length.
func (s Sum) Add(b []byte) Sum {
	for ; len(b) >= 4; b = b[4:] {
		s += Sum(binary.BigEndian.Uint32(b))
	}
	for i, last := range b {
		s += Sum(last) << (24 - 8*i)
	}
	return s
}

// Checksum returns the value for a checksum field. It is 0 when the bytes
// summed already held a correct one.
func (s Sum) Checksum() uint16 {
	for s > 0xffff {
		s = s>>16 + s&0xffff
	}
	return ^uint16(s)
}
