package packet

import (
	"encoding/binary"
	"net/netip"
)

// A FlowKey is what the packets of one flow have in common. It is comparable.
// The zero value is the flow of all that cannot be read.
type FlowKey struct {
	// An IPv4 address or a MAC address takes the first bytes, and the rest are 0.
	Source, Destination [16]byte
	// The ports are 0 where there are none. In ESP they are the halves of the SPI.
	SourcePort, DestinationPort uint16
	// Type is IPv4 or IPv6 under any encapsulation. Else it is the type after any
	// VLAN tags, or 0 for an 802.3 length, and the addresses are MAC addresses.
	Type     EtherType
	Protocol uint8
	// Fragments have no protocol and no ports, since only the first one shows
	// them. So a datagram's fragments stay together.
	Fragment bool
	Control  ControlProtocol
}

// A ControlProtocol is one that a link fails without.
type ControlProtocol uint8

// The control protocols.
const (
	NotControl ControlProtocol = iota
	ARP
	NeighborDiscovery
	SlowProtocols // LACP and link OAM
	BridgeControl // STP, LLDP and all else for a bridge's reserved addresses
	BFD
	ControlProtocols = int(BFD) // how many there are
)

// The IP protocols that a flow key reads.
const (
	protocolTCP     = 6
	protocolUDP     = 17
	protocolDCCP    = 33
	protocolESP     = 50
	protocolICMPv6  = 58
	protocolSCTP    = 132
	protocolUDPLite = 136
)

// FlowKeyOf returns the key of an Ethernet frame.
func FlowKeyOf(frame []byte) FlowKey {
	const longest8023, etherTypeSlow = 1500, 0x8809
	if ip := FindIP(frame); ip != nil {
		return ip.FlowKey()
	}
	var k FlowKey
	link := ViewEthernet(frame)
	if link == nil {
		return k
	}
	*(*MAC)(k.Source[:]), *(*MAC)(k.Destination[:]), k.Type = link.Source(), link.Destination(), link.Type()
	for rest := frame[EthernetLen:]; k.Type.isVLANTag() && len(rest) >= VLANTagLen; rest = rest[VLANTagLen:] {
		k.Type = EtherType(binary.BigEndian.Uint16(rest[2:]))
	}
	switch {
	case k.Type == EtherTypeARP:
		k.Control = ARP
	case k.Type == etherTypeSlow:
		k.Control = SlowProtocols
	case link.Destination().isForBridges():
		k.Control = BridgeControl
	}
	if k.Type <= longest8023 || k.IsIP() { // a broken IP header must not pass for a whole one
		k.Type = 0
	}
	return k
}

func (t EtherType) isVLANTag() bool {
	return t == EtherTypeVLAN || t == EtherTypeQinQ || t == etherTypeLegacyQinQ
}

// isForBridges knows the reserved addresses of IEEE 802.1Q, and that of per-VLAN spanning tree.
func (m MAC) isForBridges() bool {
	return [5]byte(m[:]) == [5]byte{0x01, 0x80, 0xc2, 0, 0} && m[5] < 0x10 || m == MAC{0x01, 0x00, 0x0c, 0xcc, 0xcc, 0xcd}
}

// FlowKey returns the packet's key, which is zero for the nil view.
func (ip IP) FlowKey() (k FlowKey) {
	const routerSolicitation, redirect = 133, 137
	switch {
	case ip == nil:
		return k
	case ip.Version() == 6:
		k.Type, k.Source, k.Destination = EtherTypeIPv6, [16]byte(ip[8:]), [16]byte(ip[ipv6Destination:])
	default:
		k.Type, *(*[4]byte)(k.Source[:]), *(*[4]byte)(k.Destination[:]) = EtherTypeIPv4, [4]byte(ip[12:]), [4]byte(ip[ipv4Destination:])
	}
	l, whole := ip.Layer4()
	if k.Fragment = l.Fragment.IsFragment(); !whole || k.Fragment {
		return k
	}
	k.Protocol = l.Protocol
	header := ip[l.Offset:]
	if len(header) < 4 {
		return k
	}
	switch k.Protocol {
	case protocolTCP, protocolUDP, protocolDCCP, protocolESP, protocolSCTP, protocolUDPLite:
		k.SourcePort, k.DestinationPort = binary.BigEndian.Uint16(header), binary.BigEndian.Uint16(header[2:])
		if k.Protocol == protocolUDP && isBFDPort(k.DestinationPort) {
			k.Control = BFD
		}
	case protocolICMPv6:
		if k.Type == EtherTypeIPv6 && header[0] >= routerSolicitation && header[0] <= redirect {
			k.Control = NeighborDiscovery
		}
	}
	return k
}

// isBFDPort knows control and echo (RFC 5881), multihop (RFC 5883) and LAG members (RFC 7130).
func isBFDPort(port uint16) bool { return port&^1 == 3784 || port == 4784 || port == 6784 }

// IsIP reports whether the addresses are IP addresses.
func (k *FlowKey) IsIP() bool { return k.Type == EtherTypeIPv4 || k.Type == EtherTypeIPv6 }

// Addresses returns those of a key that IsIP.
func (k *FlowKey) Addresses() (source, destination netip.Addr) {
	if k.Type == EtherTypeIPv6 {
		return netip.AddrFrom16(k.Source), netip.AddrFrom16(k.Destination)
	}
	return netip.AddrFrom4([4]byte(k.Source[:])), netip.AddrFrom4([4]byte(k.Destination[:]))
}
