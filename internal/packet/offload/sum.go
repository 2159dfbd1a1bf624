package offload

import (
	"encoding/binary"
	"math/bits"

	"github.com/remfwd/remfwd/internal/packet"
)

// sum is packet.Sum.Add for whole payloads. It adds 64 bits at a time in
// little-endian order, which only swaps the result's bytes (RFC 1071 §2).
func sum(b []byte) packet.Sum {
	var total uint64
	for le := binary.LittleEndian; len(b) >= 64; b = b[64:] {
		s, carry := bits.Add64(le.Uint64(b), le.Uint64(b[8:]), 0)
		s, carry = bits.Add64(s, le.Uint64(b[16:]), carry)
		s, carry = bits.Add64(s, le.Uint64(b[24:]), carry)
		s, carry = bits.Add64(s, le.Uint64(b[32:]), carry)
		s, carry = bits.Add64(s, le.Uint64(b[40:]), carry)
		s, carry = bits.Add64(s, le.Uint64(b[48:]), carry)
		s, carry = bits.Add64(s, le.Uint64(b[56:]), carry)
		total += s>>32 + s&0xffffffff + carry
	}
	return packet.Sum(bits.ReverseBytes16(fold(packet.Sum(total)))).Add(b)
}

// fold returns s in 16 bits, not complemented.
func fold(s packet.Sum) uint16 { return ^s.Checksum() }

// lengthSum is a pseudo-header's length, which BIG TCP takes past 16 bits.
func lengthSum(n int) packet.Sum { return packet.Sum(fold(packet.Sum(n))) }

func get16(b []byte) uint16    { return binary.BigEndian.Uint16(b) }
func put16(b []byte, v uint16) { binary.BigEndian.PutUint16(b, v) }
