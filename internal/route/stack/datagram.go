package stack

import (
	"encoding/binary"
	"net/netip"
	"slices"

	"github.com/remfwd/remfwd/internal/packet"
)

// IP protocol numbers.
const (
	protocolICMP   = 1
	protocolTCP    = 6
	protocolUDP    = 17
	protocolICMPv6 = 58
	protocolNone   = 59
)

const (
	defaultTTL  = 64
	minFrameLen = 60 // without the FCS
)

// A datagram is an IP packet and where it came from.
type datagram struct {
	ip      packet.IP // without Ethernet's padding; perhaps cut short
	in      *link     // nil for our own
	toGroup bool      // it arrived as a link-layer broadcast or multicast
}

func viewDatagram(in *link, frame []byte) (datagram, bool) {
	ip := packet.FindIP(frame)
	if ip == nil || ip.HeaderLen() > min(len(ip), ip.Length()) {
		return datagram{}, false
	}
	return datagram{ip[:min(len(ip), ip.Length())], in, packet.ViewEthernet(frame).Destination().IsGroup()}, true
}

func (d datagram) clone() datagram {
	d.ip = slices.Clone(d.ip)
	return d
}

// A payload is what follows the IP header and any extension headers.
type payload struct {
	protocol byte
	namedAt  int // the offset of the field that gives protocol
	body     []byte
	partial  bool // more fragments follow
}

// findPayload returns false for a later fragment, and for headers cut short.
func findPayload(ip packet.IP) (payload, bool) {
	l, ok := ip.Layer4()
	if !ok || l.Fragment.IsLater() {
		return payload{}, false
	}
	return payload{l.Protocol, l.ProtocolAt, ip[l.Offset:], l.Fragment.More}, true
}

// icmpPacket wraps an ICMP message of the addresses' family, and sets its checksum.
func (s *Stack) icmpPacket(source, destination netip.Addr, tos byte, message []byte) packet.IP {
	if source.Is6() {
		return icmpv6Packet(source, destination, defaultTTL, message)
	}
	s.lastID++
	header := [12]byte{0x45, tos, 8: defaultTTL, protocolICMP}
	binary.BigEndian.PutUint16(header[4:], s.lastID)
	ip := packet.IP(slices.Concat(header[:], source.AsSlice(), destination.AsSlice(), message))
	finishIPv4(ip)
	setICMPChecksum(ip)
	return ip
}

func icmpv6Packet(source, destination netip.Addr, hopLimit byte, message []byte) packet.IP {
	header := [8]byte{0x60, 6: protocolICMPv6, hopLimit}
	binary.BigEndian.PutUint16(header[4:], uint16(len(message)))
	ip := packet.IP(slices.Concat(header[:], source.AsSlice(), destination.AsSlice(), message))
	setICMPChecksum(ip)
	return ip
}

// finishIPv4 sets the length and the header checksum.
func finishIPv4(ip packet.IP) {
	binary.BigEndian.PutUint16(ip[2:], uint16(len(ip)))
	clear(ip[10:12])
	binary.BigEndian.PutUint16(ip[10:], packet.Sum(0).Add(ip[:ip.HeaderLen()]).Checksum())
}

func setICMPChecksum(ip packet.IP) {
	message := ip[ip.HeaderLen():]
	clear(message[2:4])
	binary.BigEndian.PutUint16(message[2:], icmpChecksum(ip, message))
}

// icmpChecksum is 0 for a message that is intact.
func icmpChecksum(ip packet.IP, message []byte) uint16 {
	var pseudoHeader packet.Sum
	if ip.Version() == 6 {
		pseudoHeader = packet.Sum(protocolICMPv6 + len(message)).Add(ip[8:packet.IPv6Len])
	}
	return pseudoHeader.Add(message).Checksum()
}

// transmit sends d to a known MAC address, in pieces if it must and may.
func (s *Stack) transmit(l *link, to packet.MAC, d datagram) {
	switch {
	case len(d.ip) <= l.MTU && d.ip.Version() == 6:
		s.send(l, to, packet.EtherTypeIPv6, d.ip)
	case len(d.ip) <= l.MTU:
		s.send(l, to, packet.EtherTypeIPv4, d.ip)
	case canFragment(d.ip, l.MTU):
		for piece := range fragments(d.ip, l.MTU) {
			s.send(l, to, packet.EtherTypeIPv4, piece)
		}
	default:
		s.countLost(l.port, d)
		s.sendICMPError(d, TooBig, l.MTU)
	}
}

func (s *Stack) send(l *link, to packet.MAC, kind packet.EtherType, body []byte) {
	frame := make([]byte, max(packet.EthernetLen+len(body), minFrameLen))
	packet.ViewEthernet(frame).SetAddresses(to, l.MAC)
	binary.BigEndian.PutUint16(frame[12:], uint16(kind))
	copy(frame[packet.EthernetLen:], body)
	s.host.Send(l.port, frame)
}
