package packet_test

import (
	"bytes"
	"net/netip"
	"slices"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/remfwd/remfwd/internal/packet"
)

func framed(headers []byte, payload []byte) []byte {
	return slices.Concat([]byte{2, 0, 0, 0, 0, 1, 2, 0, 0, 0, 0, 2}, headers, payload)
}

func serialized(t testing.TB, all ...gopacket.SerializableLayer) []byte {
	t.Helper()
	buffer := gopacket.NewSerializeBuffer()
	if err := gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true}, all...); err != nil {
		t.Fatal(err)
	}
	if ip := buffer.Bytes(); ip[0]>>4 == 4 { // MPLS is believed only with a right checksum
		sum := packet.Sum(0).Add(ip[:packet.IPv4Len]).Checksum()
		ip[10], ip[11] = byte(sum>>8), byte(sum)
	}
	return buffer.Bytes()
}

func TestFlowKeyIsTheSameUnderEveryEncapsulation(t *testing.T) {
	v4 := &layers.IPv4{Version: 4, Protocol: layers.IPProtocolTCP, SrcIP: []byte{192, 0, 2, 1}, DstIP: []byte{192, 0, 2, 2}}
	source, destination := netip.MustParseAddr("2001:db8::1"), netip.MustParseAddr("2001:db8::2")
	v6 := &layers.IPv6{Version: 6, NextHeader: layers.IPProtocolTCP, SrcIP: source.AsSlice(), DstIP: destination.AsSlice()}
	tcp := &layers.TCP{SrcPort: 443, DstPort: 50_000}
	for _, tc := range []struct {
		ip, etherType []byte
		ppp           byte
		from, to      string
	}{
		{serialized(t, v4, tcp), []byte{8, 0}, 0x21, "192.0.2.1", "192.0.2.2"},
		{serialized(t, v6, tcp), []byte{0x86, 0xdd}, 0x57, "2001:db8::1", "2001:db8::2"},
	} {
		for name, headers := range map[string][]byte{
			"plain": tc.etherType,
			"QinQ":  append([]byte{0x88, 0xa8, 0, 1, 0x81, 0, 0, 2}, tc.etherType...),
			"MPLS":  {0x88, 0x47, 0, 1, 0, 64, 0, 2, 1, 64},
			"PPPoE": {0x81, 0, 0, 7, 0x88, 0x64, 0x11, 0, 0, 1, 0, 0, 0, tc.ppp},
		} {
			k := packet.FlowKeyOf(framed(headers, tc.ip))
			if from, to := k.Addresses(); !k.IsIP() || from.String() != tc.from || to.String() != tc.to ||
				k.Protocol != 6 || k.SourcePort != 443 || k.DestinationPort != 50_000 {
				t.Errorf("%s from %s: got %+v", name, tc.from, k)
			}
		}
	}
}

func TestFragmentsOfADatagramHaveOneKey(t *testing.T) {
	for name, parts := range map[string][2][]byte{
		"IPv4": {overIPv4(0x2000), overIPv4(185)},
		"IPv6": {
			overIPv6(protoFragment, fragmentHeader(protoOptions, 1), optionsHeader(protoUDP, 0)),
			overIPv6(protoFragment, fragmentHeader(protoOptions, 1480)),
		},
	} {
		if first, last := packet.ViewIP(parts[0]).FlowKey(), packet.ViewIP(parts[1]).FlowKey(); first != last || !first.Fragment {
			t.Errorf("%s: %+v and %+v", name, first, last)
		}
	}
}

func FuzzFlowKey(f *testing.F) {
	for _, c := range controlCases(f) {
		f.Add(c.frame)
		for _, spoilt := range c.spoilt() {
			f.Add(spoilt)
		}
	}
	for _, frame := range ordinaryFrames(f) {
		f.Add(frame)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if plain := packet.PlainIP(data); plain != nil && !bytes.Equal(plain, packet.FindIP(data)) {
			t.Error("the plain header is not the one that FindIP finds")
		}
		hasher, key := packet.NewFlowHasher(1), packet.FlowKeyOf(data)
		if hash, common := hasher.Common(packet.FindIP(data)); common && (hash != hasher.Flow(&key) || key.Control != packet.NotControl) {
			t.Errorf("the fast hash differs from that of %+v", key)
		}
		var frame packet.Frame
		var hash [1]packet.FlowHash
		var ecn [1]packet.ECN
		frame.Attach(data, len(data))
		others := hasher.CommonFrames([]*packet.Frame{&frame}, hash[:], ecn[:], nil)
		if ecn[0] != packet.FindIP(data).ECN() || len(others) == 0 && (hash[0] != hasher.Flow(&key) || key.Control != packet.NotControl) {
			t.Errorf("a burst's hash or ECN field differs from that of %+v", key)
		}
		if ip := data[packet.CommonIPv4At(data):]; len(ip) >= packet.IPv4Len && !bytes.Equal(ip, packet.FindIP(data)) {
			t.Error("the common header is not the one that FindIP finds")
		}
		hasher.Symmetric(data)
		if key.Control != packet.NotControl && key.Fragment || key.Control == packet.NotControl && key.Session != 0 {
			t.Errorf("the key is %+v", key)
		}
		if l, ok := packet.FindIP(data).Layer4(); ok {
			ip := packet.FindIP(data)
			if cut := ip[:min(l.Offset+packet.FlowKeyReach, len(ip))].FlowKey(); cut != key {
				t.Errorf("the headers alone give %+v, and the whole packet %+v", cut, key)
			}
		}
		if other := packet.NewFlowHasher(2); other.Flow(&key) == hasher.Flow(&key) {
			t.Errorf("the hash of %+v ignores the secret", key)
		}
	})
}
