package packet

import (
	"bytes"
	"slices"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
)

func TestOptionIsWrittenAndStrippedWithoutTrace(t *testing.T) {
	const udp = 17
	datagram := []byte{0, 9, 0, 9, 0, 12, 0, 0, 'd', 'a', 't', 'a'}
	withProtocol := func(b []byte) []byte { b[9] = udp; return b }
	for name, header := range map[string][]byte{
		"IPv4":                   withProtocol(ipv4With()),
		"IPv4 with an option":    withProtocol(ipv4With(148, 4, 0, 0)),
		"IPv6":                   ipv6With(udp),
		"IPv6 with a hop by hop": ipv6With(hopByHop, udp, 0, 5, 2, 0, 0, 1, 0),
	} {
		original := ViewIP(slices.Concat(header, datagram))
		original.restateLength()
		longer := original.CopyWithDistanceOption(make([]byte, original.LenWithDistanceOption()), DistanceOption{Initial: 61})

		first := map[int]gopacket.LayerType{4: layers.LayerTypeIPv4, 6: layers.LayerTypeIPv6}[longer.Version()]
		decoded := gopacket.NewPacket(longer, first, gopacket.Default)
		if transport := decoded.TransportLayer(); transport == nil || string(transport.LayerPayload()) != "data" {
			t.Errorf("%s: gopacket reads %v", name, decoded)
		}
		if option, found := longer.DistanceOption(); !found || option.Initial != 61 || !longer.Valid() || longer.LenWithDistanceOption() != len(longer) {
			t.Errorf("%s: wrote % x", name, []byte(longer))
		}
		if stripped := longer.StripDistanceOption(); !bytes.Equal(stripped, original) {
			t.Errorf("%s: stripped to % x, want % x", name, []byte(stripped), []byte(original))
		}
	}
}

func FuzzOptionEdits(f *testing.F) {
	for _, tc := range optionCases {
		f.Add(tc.packet)
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		ip := ViewIP(slices.Clone(b))
		if ip == nil || len(ip) < ip.HeaderLen() || len(ip) > 9000 {
			return
		}
		ip.restateLength()
		if length := ip.LenWithDistanceOption(); length > len(ip) {
			ip = ip.CopyWithDistanceOption(make([]byte, length), DistanceOption{Initial: 64})
		}
		if !ip.Valid() || !ip.StripDistanceOption().Valid() {
			t.Errorf("an edit made % x invalid", b)
		}
	})
}
