package offload

import (
	"encoding/binary"
	"hash/crc32"

	"github.com/remfwd/remfwd/internal/packet"
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// maxTunnels bounds the work that one frame can cause.
const maxTunnels = 2

// FinishChecksum completes a checksum that the sender left to its NIC, and
// reports whether it found one. It is for ports that get no word of this from
// the kernel, so it goes by what such a frame holds: the pseudo-header's sum in
// TCP and UDP, or zero in SCTP. It looks inside IP, GRE, VXLAN and Geneve tunnels.
//
// A correct checksum stays correct, even if it looks unfinished by chance.
func FinishChecksum(frame []byte) bool {
	l, ok := outerLayer(frame)
	for depth := 0; ok && depth <= maxTunnels; depth++ {
		// A tunnel's own checksum already allows for the finished one inside.
		if l.finish(frame) {
			return true
		}
		l, ok = l.tunnelled(frame)
	}
	return false
}

func (l *layer) finish(frame []byte) bool {
	var field int
	b := frame[l.payload:l.end]
	switch {
	case l.protocol == protoTCP && len(b) >= tcpLen:
		field = tcpChecksum
	case l.protocol == protoUDP && len(b) >= udpLen:
		field = udpChecksum
	case l.protocol == protoSCTP && len(b) >= sctpLen && binary.LittleEndian.Uint32(b[sctpChecksum:]) == 0:
		finishSCTP(b)
		return true
	default:
		return false
	}
	if get16(b[field:]) != fold(l.pseudoHeader(frame)+lengthSum(len(b))) {
		return false
	}
	putChecksum(b, field, sum(b))
	return true
}

// FinishChecksumAt completes the checksum that covers frame[start:] and lies
// offset bytes into that: the kernel's csum_start and csum_offset. It reports
// false if they point outside the frame.
func FinishChecksumAt(frame []byte, start, offset int) bool {
	if start < 0 || offset < 0 || start+offset+2 > len(frame) {
		return false
	}
	// The kernel does not say when it wants a CRC, but only SCTP has this offset.
	if b := frame[start:]; offset == sctpChecksum && len(b) >= sctpLen {
		finishSCTP(b)
	} else {
		putChecksum(b, offset, sum(b))
	}
	return true
}

// putChecksum stores the checksum of s. In UDP 0 means none, so its other form
// is sent (RFC 768); in TCP that form is never right (RFC 1624 §3).
func putChecksum(header []byte, field int, s packet.Sum) {
	checksum := s.Checksum()
	if checksum == 0 && field == udpChecksum {
		checksum = 0xffff
	}
	put16(header[field:], checksum)
}

// finishSCTP follows RFC 9260, appendix A.
func finishSCTP(b []byte) {
	binary.LittleEndian.PutUint32(b[sctpChecksum:], 0)
	binary.LittleEndian.PutUint32(b[sctpChecksum:], crc32.Checksum(b, castagnoli))
}
