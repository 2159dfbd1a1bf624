// Package traffic generates frames and captures for the built-in sample, tests
// and benchmarks. The same description always gives the same bytes.
//
// Addresses come from the ranges reserved for documentation. Nothing here is
// fast enough for a worker.
package traffic

import (
	"net"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/remfwd/remfwd/internal/packet"
)

// A Packet describes a UDP datagram in an Ethernet frame. The zero value is the
// shortest IPv4 frame, with a TTL of 64.
type Packet struct {
	IPv6   bool
	ECN    packet.ECN
	TTL    uint8  // 0 for 64
	Flow   uint8  // picks the source address and port
	ID     uint16 // the IPv4 identification, or the IPv6 flow label
	Length int    // of the frame, without FCS; raised to 60, or to 62 for IPv6
}

const (
	udpLen      = 8
	defaultTTL  = 64
	dynamicPort = 49152
	discardPort = 9
)

type networkLayer interface {
	gopacket.NetworkLayer
	gopacket.SerializableLayer
}

// Frame builds the frame, with good checksums and a payload of zeros.
func (p Packet) Frame() []byte {
	ip, kind, ipLen := p.network()
	ethernet := &layers.Ethernet{
		SrcMAC:       net.HardwareAddr{2, 0, 0, 0, 0, 1},
		DstMAC:       net.HardwareAddr{2, 0, 0, 0, 0, 2},
		EthernetType: kind,
	}
	udp := &layers.UDP{SrcPort: dynamicPort + layers.UDPPort(p.Flow), DstPort: discardPort}
	must(udp.SetNetworkLayerForChecksum(ip))
	payload := make(gopacket.Payload, max(p.Length-packet.EthernetLen-ipLen-udpLen, 0))

	frame := gopacket.NewSerializeBuffer()
	options := gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}
	must(gopacket.SerializeLayers(frame, options, ethernet, ip, udp, payload))
	return frame.Bytes()
}

func (p Packet) network() (header networkLayer, kind layers.EthernetType, length int) {
	if p.TTL == 0 {
		p.TTL = defaultTTL
	}
	if p.IPv6 {
		source, destination := net.ParseIP("2001:db8:1::100"), net.ParseIP("2001:db8:2::1")
		source[15] = p.Flow
		return &layers.IPv6{
			Version: 6, TrafficClass: uint8(p.ECN), FlowLabel: uint32(p.ID), HopLimit: p.TTL,
			NextHeader: layers.IPProtocolUDP, SrcIP: source, DstIP: destination,
		}, layers.EthernetTypeIPv6, packet.IPv6Len
	}
	return &layers.IPv4{
		Version: 4, TOS: uint8(p.ECN), Id: p.ID, Flags: layers.IPv4DontFragment, TTL: p.TTL,
		Protocol: layers.IPProtocolUDP, SrcIP: net.IP{198, 51, 100, 1 + p.Flow%254}, DstIP: net.IP{203, 0, 113, 1},
	}, layers.EthernetTypeIPv4, packet.IPv4Len
}

// must stops at an error that only a mistake in the program can cause.
func must(err error) {
	if err != nil {
		panic("traffic: " + err.Error())
	}
}
