package packet_test

import (
	"bytes"
	"slices"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/remfwd/remfwd/internal/packet"
)

const protoHopByHop, protoUDP, protoRouting, protoFragment, protoESP, protoAuth, protoNone, protoOptions = 0, 17, 43, 44, 50, 51, 59, 60

var udpDatagram = []byte{0x30, 0x39, 0x30, 0x3a, 0, 16, 0, 0, 1, 2, 3, 4, 5, 6, 7, 8}

// overIPv4 carries udpDatagram, with ID 7 and the given flags and fragment offset.
func overIPv4(fragment uint16, options ...byte) []byte {
	n := packet.IPv4Len + len(options)
	header := [packet.IPv4Len]byte{0x40 | byte(n/4), 3: byte(n + len(udpDatagram)), 5: 7, byte(fragment >> 8), byte(fragment), 64, protoUDP}
	return slices.Concat(header[:], options, udpDatagram)
}

// overIPv6 carries udpDatagram behind the extension headers.
func overIPv6(next byte, extensions ...[]byte) []byte {
	body := append(slices.Concat(extensions...), udpDatagram...)
	header := [packet.IPv6Len]byte{0x60, 5: byte(len(body)), next, 64}
	return slices.Concat(header[:], body)
}

func optionsHeader(next, units byte) []byte {
	return append([]byte{next, units, 1, 4 + 8*units}, make([]byte, 4+8*units)...) // one PadN
}

func routingHeader(next, segmentsLeft, addresses byte) []byte {
	return append([]byte{next, 2 * addresses, 0, segmentsLeft}, make([]byte, 4+16*addresses)...)
}

func fragmentHeader(next byte, field uint16) []byte {
	return []byte{next, 0xff, byte(field >> 8), byte(field), 1, 2, 3, 4} // the reserved byte is not a length
}

func authHeader(next byte) []byte { return append([]byte{next, 4}, make([]byte, 22)...) }

func found(protocol uint8, protocolAt, offset, destinationAt int, f packet.Fragment) packet.Layer4 {
	return packet.Layer4{Protocol: protocol, ProtocolAt: protocolAt, Offset: offset, DestinationAt: destinationAt, Fragment: f}
}

var (
	whole  = packet.Fragment{}
	first6 = packet.Fragment{ID: 0x01020304, More: true}
	last6  = packet.Fragment{ID: 0x01020304, Offset: 1480}
)

var layer4Cases = map[string]struct {
	ip   []byte
	want packet.Layer4
}{
	"IPv4":                 {overIPv4(0), found(protoUDP, 9, 20, 16, whole)},
	"IPv4, don't fragment": {overIPv4(0x4000), found(protoUDP, 9, 20, 16, whole)},
	"IPv4 options":         {overIPv4(0, 1, 1, 1, 1), found(protoUDP, 9, 24, 16, whole)},
	"IPv4 first fragment":  {overIPv4(0x2000), found(protoUDP, 9, 20, 16, packet.Fragment{ID: 7, More: true})},
	"IPv4 last fragment":   {overIPv4(0x1fff), found(protoUDP, 9, 20, 16, packet.Fragment{ID: 7, Offset: 65528})},
	"IPv6":                 {overIPv6(protoUDP), found(protoUDP, 6, 40, 24, whole)},
	"no next header":       {overIPv6(protoNone), found(protoNone, 6, 40, 24, whole)},
	"ESP":                  {overIPv6(protoESP), found(protoESP, 6, 40, 24, whole)},
	"hop by hop":           {overIPv6(protoHopByHop, optionsHeader(protoUDP, 0)), found(protoUDP, 40, 48, 24, whole)},
	"long options":         {overIPv6(protoOptions, optionsHeader(protoUDP, 2)), found(protoUDP, 40, 64, 24, whole)},
	"segments left":        {overIPv6(protoRouting, routingHeader(protoUDP, 1, 1)), found(protoUDP, 40, 64, 48, whole)},
	"no segments left":     {overIPv6(protoRouting, routingHeader(protoUDP, 0, 1)), found(protoUDP, 40, 64, 24, whole)},
	"no room for a route":  {overIPv6(protoRouting, routingHeader(protoUDP, 1, 0)), found(protoUDP, 40, 48, 24, whole)},
	"authentication":       {overIPv6(protoAuth, authHeader(protoUDP)), found(protoUDP, 40, 64, 24, whole)},
	"atomic fragment":      {overIPv6(protoFragment, fragmentHeader(protoUDP, 0)), found(protoUDP, 40, 48, 24, whole)},
	"first fragment":       {overIPv6(protoFragment, fragmentHeader(protoUDP, 1)), found(protoUDP, 40, 48, 24, first6)},
	"last fragment":        {overIPv6(protoFragment, fragmentHeader(protoOptions, 1480)), found(protoOptions, 40, 48, 24, last6)},
	"nested fragment": {
		overIPv6(protoFragment, fragmentHeader(protoFragment, 1), fragmentHeader(protoUDP, 0)), found(protoUDP, 48, 56, 24, first6),
	},
	"chain": {
		overIPv6(protoHopByHop, optionsHeader(protoRouting, 0), routingHeader(protoAuth, 2, 2), authHeader(protoOptions), optionsHeader(protoUDP, 1)),
		found(protoUDP, 112, 128, 56, whole),
	},
}

func TestLayer4NeedsItsHeadersAndNoMore(t *testing.T) {
	for name, tc := range layer4Cases {
		for stored := range len(tc.ip) + 1 {
			got, ok := packet.ViewIP(tc.ip[:stored:stored]).Layer4()
			if ok != (stored >= tc.want.Offset) || ok && got != tc.want {
				t.Errorf("%s, %d bytes stored: got %+v, %t; the whole has %+v", name, stored, got, ok, tc.want)
			}
		}
	}
}

// gopacketLayer4 reads the same facts from gopacket, which decodes nothing behind a fragment header.
func gopacketLayer4(t *testing.T, ip []byte) (protocol layers.IPProtocol, rest []byte, f packet.Fragment) {
	t.Helper()
	first := layers.LayerTypeIPv6
	if ip[0]>>4 == 4 {
		first = layers.LayerTypeIPv4
	}
	decoded := gopacket.NewPacket(ip, first, gopacket.Default)
	for _, layer := range decoded.Layers() {
		switch h := layer.(type) {
		case *layers.IPv4:
			protocol, f = h.Protocol, packet.Fragment{ID: uint32(h.Id), Offset: 8 * h.FragOffset, More: h.Flags&layers.IPv4MoreFragments != 0}
		case *layers.IPv6:
			protocol = h.NextHeader
		case *layers.IPv6HopByHop:
			protocol = h.NextHeader
		case *layers.IPv6Destination:
			protocol = h.NextHeader
		case *layers.IPv6Routing:
			protocol = h.NextHeader
		case *layers.IPSecAH:
			protocol = h.NextHeader
		case *layers.IPv6Fragment:
			protocol, f = h.NextHeader, packet.Fragment{ID: h.Identification, Offset: 8 * h.FragmentOffset, More: h.MoreFragments}
		default:
			continue
		}
		rest = layer.LayerPayload()
	}
	if f.Offset == 0 && !f.More {
		f = whole
	}
	return protocol, rest, f
}

func TestLayer4AgreesWithGopacket(t *testing.T) {
	for name, tc := range layer4Cases {
		if name == "nested fragment" { // gopacket stops at the outer header
			continue
		}
		got, _ := packet.ViewIP(tc.ip).Layer4()
		protocol, rest, fragment := gopacketLayer4(t, tc.ip)
		if got.Protocol != uint8(protocol) || !bytes.Equal(tc.ip[got.Offset:], rest) || got.Fragment != fragment {
			t.Errorf("%s: got %+v; gopacket has protocol %d, %d bytes left and %+v", name, got, protocol, len(rest), fragment)
		}
	}
}

func TestSkipOptionsStopsAtFragmentsAndAuthentication(t *testing.T) {
	for name, want := range map[string]packet.Layer4{
		"segments left":   found(protoUDP, 40, 64, 48, whole),
		"atomic fragment": found(protoFragment, 6, 40, 24, whole),
		"first fragment":  found(protoFragment, 6, 40, 24, whole),
		"chain":           found(protoAuth, 48, 88, 56, whole),
	} {
		if got, ok := packet.ViewIP(layer4Cases[name].ip).SkipOptions(); !ok || got != want {
			t.Errorf("%s: got %+v, %t; want %+v", name, got, ok, want)
		}
	}
}

func TestLayer4DoesNotAllocate(t *testing.T) {
	ip := packet.ViewIP(layer4Cases["chain"].ip)
	if n := testing.AllocsPerRun(100, func() { ip.Layer4() }); n != 0 {
		t.Errorf("%v allocations, want none", n)
	}
}

func FuzzLayer4(f *testing.F) {
	for _, tc := range layer4Cases {
		f.Add(tc.ip)
		f.Add(tc.ip[:tc.want.Offset-1])
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		for _, walk := range []func(packet.IP) (packet.Layer4, bool){packet.IP.Layer4, packet.IP.SkipOptions} {
			l, ok := walk(b)
			if !ok {
				continue
			}
			ip := packet.IP(b)
			if l.Offset < ip.HeaderLen() || l.Offset > len(b) || b[l.ProtocolAt] != l.Protocol || l.DestinationAt+ip.Destination().BitLen()/8 > l.Offset {
				t.Fatalf("%+v does not fit %x", l, b)
			}
			if again, ok := walk(b[:l.Offset:l.Offset]); !ok || again != l {
				t.Fatalf("%+v, but %+v, %t without the payload", l, again, ok)
			}
		}
	})
}
