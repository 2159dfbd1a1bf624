package offload

import (
	"encoding/binary"

	"github.com/remfwd/remfwd/internal/packet"
)

// A Segmenter cuts one super-frame into wire frames, as a NIC would. It keeps
// its place, so the frames may be taken over several bursts. The zero value has
// none left.
type Segmenter struct {
	frame    []byte
	outer    layer // the same as inner, unless there is a tunnel
	inner    layer
	headers  int // bytes that every segment repeats
	size     int // of each segment's payload, but for the last
	taken    int // segments so far
	left     int
	cwrFirst bool
}

// Start begins on a super-frame, which it may change, and which must stay
// valid until no segment is left. It reports false if it cannot cut the frame.
func (s *Segmenter) Start(frame []byte, r Request) bool {
	*s = Segmenter{size: r.SegmentSize, cwrFirst: r.ClassicECN}
	frame, removed := removeJumboOption(frame)
	r.ChecksumStart -= removed
	var ok bool
	if s.outer, ok = outerLayer(frame); !ok || s.size <= 0 {
		return false
	}
	s.frame = frame[:s.outer.end]
	if s.inner, ok = s.findInner(r); !ok {
		return false
	}
	switch b := s.frame[s.inner.payload:s.inner.end]; {
	case r.Segmentation == TCP && s.inner.protocol == protoTCP && len(b) >= tcpLen && b[tcpDataOffset]>>4 >= tcpLen/4:
		s.headers = s.inner.payload + 4*int(b[tcpDataOffset]>>4)
	case r.Segmentation == UDP && s.inner.protocol == protoUDP:
		s.headers = s.inner.payload + udpLen
	default:
		return false
	}
	if s.headers >= s.inner.end || s.inner.end != s.outer.end || s.Len()-s.outer.ip > 0xffff {
		return false
	}
	s.left = (len(s.frame) - s.headers + s.size - 1) / s.size
	return true
}

// removeJumboOption takes out the hop-by-hop header in which BIG TCP keeps an
// IPv6 length above 65,535 (RFC 2675). It must not reach the wire.
func removeJumboOption(frame []byte) (rest []byte, removed int) {
	const headerLen, option = 8, "\x00\xc2\x04" // no more units; Jumbo Payload, of 4 bytes
	ip := packet.FindIP(frame)
	if len(ip) < packet.IPv6Len+headerLen || ip.Version() != 6 || get16(ip[ipv6Length:]) != 0 ||
		ip[ipv6NextHeader] != protoHopByHop || string(ip[packet.IPv6Len+1:][:len(option)]) != option {
		return frame, 0
	}
	ip[ipv6NextHeader] = ip[packet.IPv6Len]
	copy(frame[headerLen:], frame[:len(frame)-len(ip)+packet.IPv6Len])
	return frame[headerLen:], headerLen
}

// findInner returns the packet whose payload is to be cut.
func (s *Segmenter) findInner(r Request) (layer, bool) {
	switch {
	case !r.NeedsChecksum && r.Segmentation == TCP && s.outer.protocol != protoTCP:
		inner, ok := s.outer.tunnelled(s.frame)
		return inner, ok && s.canRepeatTunnel()
	case !r.NeedsChecksum || r.ChecksumStart == s.outer.payload:
		return s.outer, true
	case r.ChecksumStart > len(s.frame) || r.ChecksumStart < s.outer.payload || !s.canRepeatTunnel():
		return layer{}, false
	}
	// A tunnel may use any UDP port and any header. The kernel says where the
	// inner IP header ends, and only the true start has lengths that agree.
	first := s.outer.payload
	switch s.outer.protocol {
	case protoUDP:
		first += udpLen
	case protoGRE:
		first += greLen
	}
	for at := r.ChecksumStart - packet.IPv4Len; at >= first; at -= 2 {
		l, ok := layerAt(s.frame, at)
		if ok && l.payload == r.ChecksumStart && l.end == len(s.frame) && l.credible(s.frame) {
			return l, true
		}
	}
	return layer{}, false
}

// credible reports whether a header found by searching is more than chance.
func (l *layer) credible(frame []byte) bool {
	if l.v6 {
		return get16(frame[l.ip+ipv6Length:]) != 0 || l.end-l.ip > 0xffff
	}
	return packet.Sum(0).Add(frame[l.ip:l.payload]).Checksum() == 0
}

// canRepeatTunnel reports whether Next knows all that differs between segments
// in the outer packet's payload.
func (s *Segmenter) canRepeatTunnel() bool {
	const greHasSequence = 0x10
	switch b := s.frame[s.outer.payload:]; s.outer.protocol {
	case protoGRE:
		return len(b) >= greLen && b[0]&greHasSequence == 0
	case protoUDP, protoIPv4, protoIPv6:
		return true
	}
	return false
}

// Left returns how many segments have yet to be taken.
func (s *Segmenter) Left() int { return s.left }

// Len returns the length of the next segment.
func (s *Segmenter) Len() int { return min(s.headers+s.size, len(s.frame)-s.taken*s.size) }

// Skip passes over the next segment.
func (s *Segmenter) Skip() { s.taken, s.left = s.taken+1, s.left-1 }

// IsPlainTCP reports whether the segments are TCP, in no tunnel.
func (s *Segmenter) IsPlainTCP() bool {
	return s.inner.protocol == protoTCP && s.outer.ip == s.inner.ip
}

// Next writes the next segment to out, which must be Len bytes long.
func (s *Segmenter) Next(out []byte) { s.next(out, true) }

// NextUnsummed is Next for plain TCP, but leaves TCP's checksum to a Joiner's NIC or to WriteTCPChecksum.
func (s *Segmenter) NextUnsummed(out []byte) { s.next(out, false) }

// WriteTCPChecksum finishes a segment from NextUnsummed.
func WriteTCPChecksum(frame []byte) {
	if l, ok := outerLayer(frame); ok && l.protocol == protoTCP && l.end-l.payload >= tcpLen {
		l.writeChecksum(frame[:l.end], tcpChecksum)
	}
}

func (s *Segmenter) next(out []byte, summed bool) {
	copy(out, s.frame[:s.headers])
	copy(out[s.headers:], s.frame[s.headers+s.taken*s.size:])
	s.fixIP(out, &s.inner)
	if s.inner.protocol == protoTCP {
		if s.fixTCP(out); summed {
			s.inner.writeChecksum(out, tcpChecksum)
		}
	} else {
		fixUDP(out, &s.inner)
	}
	if s.outer.ip != s.inner.ip {
		s.fixTunnel(out)
	}
	s.fixPPPoE(out)
	s.Skip()
}

func (s *Segmenter) fixIP(out []byte, l *layer) {
	ip := out[l.ip:]
	if l.v6 {
		put16(ip[ipv6Length:], uint16(len(ip)-packet.IPv6Len))
		return
	}
	put16(ip[ipv4Length:], uint16(len(ip)))
	put16(ip[ipv4ID:], get16(ip[ipv4ID:])+uint16(s.taken))
	put16(ip[ipv4Checksum:], 0)
	put16(ip[ipv4Checksum:], packet.Sum(0).Add(out[l.ip:l.payload]).Checksum())
}

func (s *Segmenter) fixTCP(out []byte) {
	tcp := out[s.inner.payload:]
	binary.BigEndian.PutUint32(tcp[tcpSequence:], binary.BigEndian.Uint32(tcp[tcpSequence:])+uint32(s.taken*s.size))
	if s.taken > 0 && s.cwrFirst {
		tcp[tcpFlags] &^= tcpCWR
	}
	if s.left > 1 {
		tcp[tcpFlags] &^= tcpFIN | tcpPSH
	}
}

func fixUDP(out []byte, l *layer) {
	put16(out[l.payload+udpLength:], uint16(len(out)-l.payload))
	l.writeChecksum(out, udpChecksum)
}

func (l *layer) writeChecksum(out []byte, field int) {
	b := out[l.payload:]
	put16(b[field:], 0)
	putChecksum(b, field, l.pseudoHeader(out)+lengthSum(len(b))+sum(b))
}

// fixTunnel comes after the inner packet, which a tunnel's checksum covers.
func (s *Segmenter) fixTunnel(out []byte) {
	s.fixIP(out, &s.outer)
	switch b := out[s.outer.payload:]; {
	case s.outer.protocol == protoUDP && get16(b[udpChecksum:]) != 0:
		fixUDP(out, &s.outer)
	case s.outer.protocol == protoUDP:
		put16(b[udpLength:], uint16(len(b)))
	case s.outer.protocol == protoGRE && b[0]&greHasChecksum != 0:
		put16(b[greChecksum:], 0)
		put16(b[greChecksum:], sum(b).Checksum())
	}
}

// fixPPPoE sets the length in a session header (RFC 2516), if there is one.
func (s *Segmenter) fixPPPoE(out []byte) {
	const start, before, protocolLen = "\x88\x64\x11\x00", 10, 2 // from the EtherType to the IP header
	if at := s.outer.ip - before; at >= packet.EthernetLen-2 && string(out[at:][:len(start)]) == start {
		put16(out[s.outer.ip-protocolLen-2:], uint16(len(out)-s.outer.ip+protocolLen))
	}
}
