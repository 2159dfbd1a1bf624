package offload

import (
	"bytes"
	"encoding/binary"

	"github.com/remfwd/remfwd/internal/packet"
)

const (
	// MaxJoined is the most segments of a Joiner.
	MaxJoined = 64
	// maxHeaders is Ethernet, IPv6, and TCP with all its options.
	maxHeaders = packet.EthernetLen + packet.IPv6Len + 60

	tcpFIN, tcpPSH, tcpACK, tcpECE, tcpCWR = 0x01, 0x08, 0x10, 0x40, 0x80
)

// A Joiner undoes a Segmenter's work: it finds the super-frame from which a NIC would cut
// exactly the given TCP segments. It does not check their checksums, which the NIC will write anew.
//
// It takes only untagged frames without IP options. A segment that differs in any
// other way, such as by a mark, starts another super-frame.
type Joiner struct {
	first, last  []byte
	tcp, headers int // offsets: of the TCP header, and of the payload
	count        int
	length       int // of the super-frame
	message      [len(VirtioHeader{}) + maxHeaders]byte
}

// Start begins with a frame, which must stay valid until Header. It reports false if no other could follow it.
func (j *Joiner) Start(frame []byte) bool {
	const ipv4TCP, ipv6TCP = packet.EthernetLen + packet.IPv4Len, packet.EthernetLen + packet.IPv6Len
	if len(frame) < ipv6TCP+tcpLen {
		return false
	}
	ip := frame[packet.EthernetLen:]
	switch kind := packet.EtherType(get16(frame[packet.EthernetLen-2:])); {
	case kind == packet.EtherTypeIPv4 && ip[0] == 0x45 && ip[ipv4Protocol] == protoTCP && get16(ip[ipv4Fragment:])&0x3fff == 0:
		j.tcp = ipv4TCP
	case kind == packet.EtherTypeIPv6 && ip[0]>>4 == 6 && ip[ipv6NextHeader] == protoTCP:
		j.tcp = ipv6TCP
	default:
		return false
	}
	j.first, j.last, j.headers, j.count, j.length = frame, frame, j.tcp+4*int(frame[j.tcp+tcpDataOffset]>>4), 1, len(frame)
	// Whether a NIC repeats CWR depends on the kind of ECN, so such a segment goes alone.
	return j.headers >= j.tcp+tcpLen && j.headers < len(frame) && isUnpadded(frame) && frame[j.tcp+tcpFlags]&^tcpECE == tcpACK
}

func isUnpadded(frame []byte) bool {
	return packet.IP(frame[packet.EthernetLen:]).Length() == len(frame)-packet.EthernetLen
}

func (j *Joiner) isIPv4() bool { return j.tcp == packet.EthernetLen+packet.IPv4Len }

// SameFlow reports whether a frame may be of this one's connection, and so must not be overtaken by a later one.
func (j *Joiner) SameFlow(frame []byte) bool {
	return len(frame) < j.tcp+tcpSequence || get16(frame[packet.EthernetLen-2:]) != get16(j.first[packet.EthernetLen-2:]) ||
		frame[packet.EthernetLen]&0xf != j.first[packet.EthernetLen]&0xf && j.isIPv4() ||
		binary.BigEndian.Uint32(frame[j.tcp:]) == binary.BigEndian.Uint32(j.first[j.tcp:])
}

// Add takes a frame if it is the next segment, and returns its payload. Otherwise it returns nil.
func (j *Joiner) Add(frame []byte) (payload []byte) {
	a, size := j.first, len(j.first)-j.headers
	if len(frame) <= j.headers || len(frame) > len(a) || len(j.last) < len(a) || j.count == MaxJoined || j.length+len(frame)-j.headers > 0xffff {
		return nil
	}
	same := func(from, to int) bool { return bytes.Equal(a[from:to], frame[from:to]) }
	const ip = packet.EthernetLen
	if j.isIPv4() {
		if !same(0, ip+ipv4Length) || !same(ip+ipv4Fragment, ip+ipv4Checksum) || !same(ip+ipv4Source, j.tcp+tcpSequence) ||
			get16(frame[ip+ipv4ID:]) != get16(a[ip+ipv4ID:])+uint16(j.count) {
			return nil
		}
	} else if !same(0, ip+ipv6Length) || !same(ip+ipv6NextHeader, j.tcp+tcpSequence) {
		return nil
	}
	flags, sequence := j.tcp+tcpFlags, binary.BigEndian.Uint32(a[j.tcp+tcpSequence:])+uint32(j.count*size)
	if !isUnpadded(frame) || binary.BigEndian.Uint32(frame[j.tcp+tcpSequence:]) != sequence || !same(j.tcp+tcpSequence+4, flags) ||
		j.last[flags] != a[flags] || frame[flags]&^(tcpPSH|tcpFIN) != a[flags] ||
		!same(flags+1, j.tcp+tcpChecksum) || !same(j.tcp+tcpChecksum+2, j.headers) {
		return nil
	}
	j.last, j.count, j.length = frame, j.count+1, j.length+len(frame)-j.headers
	return frame[j.headers:]
}

// Header returns a VirtioHeader and the super-frame's own headers, and the first
// segment's payload, which follows those. The header is valid until the next call.
func (j *Joiner) Header() (header, payload []byte) {
	virtio, frame := (*VirtioHeader)(j.message[:]), j.message[len(VirtioHeader{}):][:j.headers]
	copy(frame, j.first)
	ip, kind := frame[packet.EthernetLen:], byte(virtioTCPv6)
	l := layer{ip: packet.EthernetLen, destination: packet.EthernetLen + ipv6Source + ipv6AddressLen, protocol: protoTCP, v6: !j.isIPv4()}
	if l.v6 {
		put16(ip[ipv6Length:], uint16(j.length-j.tcp))
	} else {
		kind = virtioTCPv4
		put16(ip[ipv4Length:], uint16(j.length-packet.EthernetLen))
		put16(ip[ipv4Checksum:], 0)
		put16(ip[ipv4Checksum:], packet.Sum(0).Add(ip[:packet.IPv4Len]).Checksum())
	}
	frame[j.tcp+tcpFlags] = j.last[j.tcp+tcpFlags]
	put16(frame[j.tcp+tcpChecksum:], fold(l.pseudoHeader(frame)+lengthSum(j.length-j.tcp)))
	virtio[0], virtio[1] = virtioNeedsChecksum, kind
	for i, field := range [...]int{j.headers, len(j.first) - j.headers, j.tcp, tcpChecksum} {
		binary.NativeEndian.PutUint16(virtio[2+2*i:], uint16(field))
	}
	return j.message[:len(virtio)+j.headers], j.first[j.headers:]
}
