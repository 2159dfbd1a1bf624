package stack

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/remfwd/remfwd/internal/packet"
)

var (
	ip = netip.MustParseAddr

	macA, macB        = packet.MAC{2, 0, 0, 0, 0, 0xa}, packet.MAC{2, 0, 0, 0, 0, 0xb}
	clientMAC         = packet.MAC{2, 0, 0, 0, 0, 1}
	serverMAC, newMAC = packet.MAC{2, 0, 0, 0, 0, 2}, packet.MAC{2, 0, 0, 0, 0, 3}

	ipv4 = family{"IPv4", ip("10.0.0.2"), ip("10.0.0.1"), ip("10.1.0.1"), ip("10.1.0.2")}
	ipv6 = family{"IPv6", ip("fd00::2"), ip("fd00::1"), ip("fd01::1"), ip("fd01::2")}
)

// A family holds the addresses along client ── a (port 0), b (port 1) ── server.
type family struct {
	name                 string
	client, a, b, server netip.Addr
}

// pick returns the value that belongs to f.
func pick[T any](f family, v4, v6 T) T {
	if f.a.Is4() {
		return v4
	}
	return v6
}

func eachFamily(t *testing.T, test func(*testing.T, *rig, family)) {
	for _, f := range []family{ipv4, ipv6} {
		t.Run(f.name, func(t *testing.T) { test(t, newRig(t), f) })
	}
}

// A rig is a Stack with its Host and a clock. The client is a static neighbour.
type rig struct {
	*Stack
	t         *testing.T
	clock     time.Duration
	sent      []sentFrame
	snapshot  *Neighbors
	snapshots int
	lost      int
}

type sentFrame struct {
	port int
	gopacket.Packet
}

func newRig(t *testing.T) *rig {
	r, prefix := &rig{t: t}, netip.MustParsePrefix
	r.Stack = New([]Interface{
		{
			Name: "a", MAC: macA, MTU: 1500, Addresses: []netip.Prefix{prefix("10.9.0.1/24"), prefix("10.0.0.1/24"), prefix("fd00::1/64")},
			Neighbors: map[netip.Addr]packet.MAC{ipv4.client: clientMAC, ipv6.client: clientMAC},
		},
		{Name: "b", MAC: macB, MTU: 1500, Addresses: []netip.Prefix{prefix("10.1.0.1/16"), prefix("fd01::1/64")}},
	}, r)
	r.Tick(0)
	for _, l := range r.links {
		l.toAnnounce = 0
	}
	r.sent = nil
	return r
}

func (r *rig) Send(port int, frame []byte) {
	r.sent = append(r.sent, sentFrame{port, gopacket.NewPacket(frame, layers.LayerTypeEthernet, gopacket.Default)})
}
func (r *rig) Publish(n *Neighbors) { r.snapshot, r.snapshots = n, r.snapshots+1 }
func (r *rig) Lost(int)             { r.lost++ }

// NextHop makes the client the default gateway.
func (r *rig) NextHop(dst netip.Addr) (int, netip.Addr, bool) {
	for _, l := range r.links {
		if l.reaches(dst) {
			return l.port, dst, true
		}
	}
	if dst.Is4() {
		return 0, ipv4.client, true
	}
	return 0, ipv6.client, true
}

func (r *rig) advance(d time.Duration) {
	for end := r.clock + d; r.clock < end; {
		r.clock += 50 * time.Millisecond
		r.Tick(r.clock)
	}
}

func (r *rig) receive(port int, frame []byte) { r.Receive(port, frame, r.clock) }

func (r *rig) forward(f family, to netip.Addr, data string) {
	r.Forward(0, 1, to, udp(f.client, to, []byte(data)), r.clock)
}

func (r *rig) knows(addr netip.Addr, want packet.MAC) bool {
	mac, ok := r.snapshot.Find(1, addr)
	return ok && mac == want
}

// expect requires exactly these frames since the last call, and returns them.
func (r *rig) expect(want ...string) []sentFrame {
	r.t.Helper()
	sent := r.sent
	r.sent = nil
	var got []string
	for _, frame := range sent {
		got = append(got, frame.String())
		if v6, ok := frame.NetworkLayer().(*layers.IPv6); ok && frame.Layer(layers.LayerTypeICMPv6) != nil {
			_ = frame.Layer(layers.LayerTypeICMPv6).(*layers.ICMPv6).SetNetworkLayerForChecksum(v6)
		}
		for _, layer := range frame.Layers() {
			if summed, ok := layer.(gopacket.LayerWithChecksum); ok && layer.LayerType() != layers.LayerTypeUDP {
				if err, result := summed.VerifyChecksum(); err != nil || !result.Valid {
					r.t.Errorf("%v: the %v checksum is wrong: %v", frame, layer.LayerType(), err)
				}
			}
		}
	}
	if !slices.Equal(got, want) {
		r.t.Fatalf("at %v sent\n%q, want\n%q", r.clock, got, want)
	}
	return sent
}

// String is gopacket's reading of the frame.
func (f sentFrame) String() string {
	to := packet.MAC(f.LinkLayer().(*layers.Ethernet).DstMAC)
	if arp, ok := f.Layer(layers.LayerTypeARP).(*layers.ARP); ok {
		return line(f.port, to, net.IP(arp.SourceProtAddress), net.IP(arp.DstProtAddress), fmt.Sprint("ARP ", arp.Operation))
	}
	what := "data"
	if icmp, ok := f.Layer(layers.LayerTypeICMPv4).(*layers.ICMPv4); ok {
		what = icmp.TypeCode.String()
	} else if icmp, ok := f.Layer(layers.LayerTypeICMPv6).(*layers.ICMPv6); ok {
		what = icmp.TypeCode.String()
	} else if f.TransportLayer() != nil {
		what = string(f.TransportLayer().LayerPayload())
	}
	source, destination := f.NetworkLayer().NetworkFlow().Endpoints()
	return line(f.port, to, source, destination, what)
}

func line(port int, to packet.MAC, source, destination fmt.Stringer, what string) string {
	return fmt.Sprintf("port %d to %v: %v > %v %s", port, to, source, destination, what)
}

// question is what port b sends to find the server.
func question(f family) string {
	return pick(f, line(1, broadcastMAC, f.b, f.server, "ARP 1"),
		line(1, packet.MAC{0x33, 0x33, 0xff, 0, 0, 2}, f.b, ip("ff02::1:ff00:2"), "NeighborSolicitation"))
}

func serialize(kind layers.EthernetType, stack ...gopacket.SerializableLayer) []byte {
	buffer := gopacket.NewSerializeBuffer()
	stack = slices.Insert(stack, 0, gopacket.SerializableLayer(&layers.Ethernet{SrcMAC: clientMAC[:], DstMAC: macA[:], EthernetType: kind}))
	if err := gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, stack...); err != nil {
		panic(err)
	}
	return buffer.Bytes()
}

func ipFrame(source, destination netip.Addr, protocol layers.IPProtocol, rest ...gopacket.SerializableLayer) []byte {
	if source.Is4() {
		header := &layers.IPv4{Version: 4, TTL: 255, Protocol: protocol, SrcIP: source.AsSlice(), DstIP: destination.AsSlice()}
		return serialize(layers.EthernetTypeIPv4, append([]gopacket.SerializableLayer{header}, rest...)...)
	}
	header := &layers.IPv6{Version: 6, HopLimit: 255, NextHeader: protocol, SrcIP: source.AsSlice(), DstIP: destination.AsSlice()}
	if icmp, ok := rest[0].(*layers.ICMPv6); ok {
		_ = icmp.SetNetworkLayerForChecksum(header)
	}
	return serialize(layers.EthernetTypeIPv6, append([]gopacket.SerializableLayer{header}, rest...)...)
}

func udp(source, destination netip.Addr, data []byte) []byte {
	length := 8 + len(data)
	header := []byte{0xc0, 0, 0xc0, 1, byte(length >> 8), byte(length), 0, 0}
	return ipFrame(source, destination, layers.IPProtocolUDP, gopacket.Payload(append(header, data...)))
}

func icmp(source, destination netip.Addr, kind uint8, data string) []byte {
	if source.Is4() {
		return ipFrame(source, destination, layers.IPProtocolICMPv4,
			&layers.ICMPv4{TypeCode: layers.CreateICMPv4TypeCode(kind, 0), Id: 7, Seq: 9}, gopacket.Payload(data))
	}
	return ipFrame(source, destination, layers.IPProtocolICMPv6,
		&layers.ICMPv6{TypeCode: layers.CreateICMPv6TypeCode(kind, 0)}, gopacket.Payload("\x00\x07\x00\x09"+data))
}

func arp(operation uint16, mac packet.MAC, sender, target netip.Addr) []byte {
	return serialize(layers.EthernetTypeARP, &layers.ARP{
		AddrType: layers.LinkTypeEthernet, Protocol: layers.EthernetTypeIPv4, Operation: operation, SourceHwAddress: mac[:],
		SourceProtAddress: sender.AsSlice(), DstHwAddress: make([]byte, 6), DstProtAddress: target.AsSlice(),
	})
}

// request asks for target's MAC address, giving mac unless it is zero.
func request(mac packet.MAC, sender, target netip.Addr) []byte {
	if sender.Is4() {
		return arp(layers.ARPRequest, mac, sender, target)
	}
	message := &layers.ICMPv6NeighborSolicitation{TargetAddress: target.AsSlice()}
	if mac != (packet.MAC{}) {
		message.Options = layers.ICMPv6Options{{Type: layers.ICMPv6OptSourceAddress, Data: mac[:]}}
	}
	return ipFrame(sender, solicitedNode(target), layers.IPProtocolICMPv6, &layers.ICMPv6{TypeCode: 135 << 8}, message)
}

func advertisement(mac packet.MAC, sender, to netip.Addr, flags uint8) []byte {
	return ipFrame(sender, to, layers.IPProtocolICMPv6, &layers.ICMPv6{TypeCode: 136 << 8}, &layers.ICMPv6NeighborAdvertisement{
		Flags: flags, TargetAddress: sender.AsSlice(), Options: layers.ICMPv6Options{{Type: layers.ICMPv6OptTargetAddress, Data: mac[:]}},
	})
}

func answer(mac packet.MAC, sender, to netip.Addr) []byte {
	if sender.Is4() {
		return arp(layers.ARPReply, mac, sender, to)
	}
	return advertisement(mac, sender, to, 0x60)
}

// patched returns frame with bytes replaced from an offset on.
func patched(frame []byte, at int, b ...byte) []byte {
	copy(frame[at:], b)
	return frame
}
