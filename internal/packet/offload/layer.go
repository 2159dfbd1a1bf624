package offload

import "github.com/remfwd/remfwd/internal/packet"

// IP protocol numbers.
const (
	protoHopByHop = 0
	protoIPv4     = 4
	protoTCP      = 6
	protoUDP      = 17
	protoIPv6     = 41
	protoGRE      = 47
	protoSCTP     = 132
)

// Lengths of headers, and offsets of fields in them, in bytes.
const (
	ipv4Length, ipv4ID, ipv4Fragment, ipv4Protocol, ipv4Checksum, ipv4Source = 2, 4, 6, 9, 10, 12

	ipv6Length, ipv6NextHeader, ipv6Source, ipv6AddressLen = 4, 6, 8, 16

	tcpLen, tcpSequence, tcpDataOffset, tcpFlags, tcpChecksum = 20, 4, 12, 13, 16

	udpLen, udpDestination, udpLength, udpChecksum = 8, 2, 4, 6

	sctpLen, sctpChecksum = 12, 8

	greLen, greChecksum, greHasChecksum = 4, 4, 0x80
)

// A layer locates one IP packet in a frame. Its fields are offsets in the frame.
type layer struct {
	ip          int
	destination int // the address that the pseudo-header holds
	payload     int // after any options and extension headers
	end         int // before any padding
	protocol    uint8
	v6          bool
}

// outerLayer finds the first IP packet of an Ethernet frame.
func outerLayer(frame []byte) (layer, bool) {
	return layerAt(frame, len(frame)-len(packet.FindIP(frame)))
}

// layerAt reads the IP packet at an offset. It refuses one that is cut short.
// A length of 0, as in a super-frame, stands for the rest of the frame.
func layerAt(frame []byte, at int) (l layer, ok bool) {
	ip := packet.ViewIP(frame[at:])
	if ip == nil {
		return l, false
	}
	l = layer{ip: at, end: len(frame), v6: ip.Version() == 6}
	lengthAt := ipv4Length
	if l.v6 {
		lengthAt = ipv6Length
	}
	if get16(ip[lengthAt:]) != 0 {
		l.end = at + ip.Length()
	}
	if l.end > len(frame) {
		return l, false
	}
	inner, ok := ip[:l.end-at].SkipOptions()
	l.protocol, l.payload, l.destination = inner.Protocol, at+inner.Offset, at+inner.DestinationAt
	return l, ok && !inner.Fragment.IsFragment() // the kernel finishes a checksum before it fragments
}

// pseudoHeader sums the addresses and the protocol, but not the length.
func (l *layer) pseudoHeader(frame []byte) packet.Sum {
	s := packet.Sum(l.protocol)
	if l.v6 {
		return s.Add(frame[l.ip+ipv6Source:][:ipv6AddressLen]).Add(frame[l.destination:][:ipv6AddressLen])
	}
	return s.Add(frame[l.ip+ipv4Source : l.ip+packet.IPv4Len])
}

// tunnelled finds the IP packet that l carries in IP, GRE, VXLAN or Geneve.
func (l *layer) tunnelled(frame []byte) (layer, bool) {
	frame = frame[:l.end]
	b := frame[l.payload:]
	var inner packet.IP
	switch {
	case l.protocol == protoIPv4 || l.protocol == protoIPv6:
		inner = b
	case l.protocol == protoGRE && len(b) >= greLen:
		checksum, key, sequence := int(b[0]>>7), int(b[0]>>5&1), int(b[0]>>4&1)
		inner = findIPAfter(b, get16(b[2:]), greLen+4*(checksum+key+sequence))
	case l.protocol == protoUDP && len(b) >= udpLen+tunnelLen:
		switch h := b[udpLen:]; get16(b[udpDestination:]) {
		case portVXLAN, portLinuxVXLAN:
			inner = findIPAfter(h, bridgedEthernet, tunnelLen)
		case portGeneve:
			inner = findIPAfter(h, get16(h[2:]), tunnelLen+4*int(h[0]&0x3f))
		}
	}
	return layerAt(frame, len(frame)-len(inner))
}

const (
	portVXLAN, portLinuxVXLAN, portGeneve = 4789, 8472, 6081

	tunnelLen       = 8      // of VXLAN's header, and of Geneve's without options
	bridgedEthernet = 0x6558 // the EtherType of a whole frame
)

// findIPAfter looks behind a tunnel's header, which announced etherType.
func findIPAfter(header []byte, etherType uint16, headerLen int) packet.IP {
	switch {
	case headerLen > len(header):
		return nil
	case etherType == bridgedEthernet:
		return packet.FindIP(header[headerLen:])
	}
	return packet.FindIPAfter(packet.EtherType(etherType), header[headerLen:])
}
