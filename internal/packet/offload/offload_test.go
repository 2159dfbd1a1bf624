package offload

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"net"
	"slices"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"pgregory.net/rapid"

	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/testbed/testenv"
)

// A shape says which headers a frame has. gopacket builds both the super-frame
// and each frame that it should become.
type shape struct {
	V6, Options, UDP, Tagged, PPPoE, ClassicECN bool
	Tunnel                                      string
}

var tunnels = []string{"", "vxlan", "vxlan6", "gre", "ipip"}

// A piece is a segment's place in its super-frame.
type piece struct {
	index, offset int
	last          bool
}

type stack = []gopacket.SerializableLayer

func ipLayer(v6, options bool, protocol layers.IPProtocol, index int) (gopacket.NetworkLayer, stack) {
	if v6 {
		ip := &layers.IPv6{Version: 6, NextHeader: protocol, SrcIP: net.ParseIP("2001:db8::1"), DstIP: net.ParseIP("2001:db8::2")}
		if !options {
			return ip, stack{ip}
		}
		ip.NextHeader = layers.IPProtocolIPv6Destination
		return ip, stack{ip, gopacket.Payload{byte(protocol), 0, 1, 4, 0, 0, 0, 0}}
	}
	ip := &layers.IPv4{Version: 4, Id: uint16(0xfffe + index), Protocol: protocol, SrcIP: net.IP{198, 18, 0, 1}, DstIP: net.IP{198, 18, 0, 2}}
	if options {
		ip.Options = []layers.IPv4Option{{OptionType: 148, OptionLength: 4, OptionData: []byte{0, 0}}}
	}
	return ip, stack{ip}
}

func pick[T any](first bool, a, b T) T {
	if first {
		return a
	}
	return b
}

func etherType(v6 bool) layers.EthernetType {
	return pick(v6, layers.EthernetTypeIPv6, layers.EthernetTypeIPv4)
}

// link is written by hand, as gopacket would pad short frames.
func link(kind layers.EthernetType, tags ...byte) gopacket.Payload {
	return binary.BigEndian.AppendUint16(append([]byte{2, 0, 0, 0, 0, 2, 2, 0, 0, 0, 0, 1}, tags...), uint16(kind))
}

// outside returns all that comes before the innermost IP header.
func (s shape) outside(index int) stack {
	var tunnel stack
	switch s.Tunnel {
	case "vxlan", "vxlan6":
		ip, headers := ipLayer(s.Tunnel == "vxlan6", false, layers.IPProtocolUDP, index)
		udp := &layers.UDP{SrcPort: 5, DstPort: portVXLAN}
		_ = udp.SetNetworkLayerForChecksum(ip)
		tunnel = append(headers, udp, &layers.VXLAN{ValidIDFlag: true, VNI: 9}, link(etherType(s.V6)))
	case "gre":
		_, headers := ipLayer(false, false, layers.IPProtocolGRE, index)
		tunnel = append(headers, &layers.GRE{ChecksumPresent: true, KeyPresent: true, Key: 3, Protocol: etherType(s.V6)})
	case "ipip":
		_, tunnel = ipLayer(false, false, pick(s.V6, layers.IPProtocolIPv6, layers.IPProtocolIPv4), index)
	}
	v6 := pick(s.Tunnel == "", s.V6, s.Tunnel == "vxlan6")
	tags := pick(s.Tagged, []byte{0x88, 0xa8, 0, 9, 0x81, 0, 0, 7}, nil)
	if s.PPPoE {
		return append(stack{link(layers.EthernetTypePPPoESession, tags...), &layers.PPPoE{Version: 1, Type: 1, SessionId: 7},
			&layers.PPP{PPPType: pick(v6, layers.PPPTypeIPv6, layers.PPPTypeIPv4)}}, tunnel...)
	}
	return append(stack{link(etherType(v6), tags...)}, tunnel...)
}

func (s shape) frame(p piece, payload []byte) []byte {
	ip, headers := ipLayer(s.V6, s.Options, pick(s.UDP, layers.IPProtocolUDP, layers.IPProtocolTCP), p.index)
	udp := &layers.UDP{SrcPort: 1, DstPort: 2}
	tcp := &layers.TCP{
		SrcPort: 1, DstPort: 2, Seq: uint32(0xffffff00 + p.offset), ACK: true, FIN: p.last, PSH: p.last, CWR: p.index == 0 || !s.ClassicECN,
		Options: []layers.TCPOption{{OptionType: layers.TCPOptionKindTimestamps, OptionData: []byte("12345678")}},
	}
	_, _ = udp.SetNetworkLayerForChecksum(ip), tcp.SetNetworkLayerForChecksum(ip)
	all := slices.Concat(s.outside(p.index), headers, pick(s.UDP, stack{udp}, stack{tcp}), stack{gopacket.Payload(payload)})
	buffer := gopacket.NewSerializeBuffer()
	if err := gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, all...); err != nil {
		panic(err)
	}
	return buffer.Bytes()
}

// whole returns payload in one frame, and what the kernel would say of it.
func (s shape) whole(payload []byte, size int) ([]byte, Request) {
	frame := s.frame(piece{last: true}, payload)
	return frame, Request{
		Segmentation: pick(s.UDP, UDP, TCP), SegmentSize: size, ClassicECN: s.ClassicECN, NeedsChecksum: true,
		ChecksumStart: len(frame) - len(payload) - pick(s.UDP, 8, 32), ChecksumOffset: pick(s.UDP, 6, 16),
	}
}

func drawShape(t *rapid.T) shape {
	s := rapid.Make[shape]().Draw(t, "shape")
	s.Tunnel = rapid.SampledFrom(tunnels).Draw(t, "tunnel")
	return s
}

func drawPayload(t *rapid.T) []byte {
	pattern := rapid.SliceOfN(rapid.Byte(), 7, 7).Draw(t, "pattern")
	return bytes.Repeat(pattern, 1000)[:rapid.IntRange(1, 7000).Draw(t, "length")]
}

func checkSegments(t rapid.TB, s shape, frame []byte, r Request, payload []byte) {
	t.Helper()
	var segments Segmenter
	want := slices.Collect(slices.Chunk(payload, r.SegmentSize))
	if !segments.Start(frame, r) || segments.Left() != len(want) {
		t.Fatalf("%d segments, want %d", segments.Left(), len(want))
	}
	for i, data := range want {
		got := make([]byte, segments.Len())
		segments.Next(got)
		if want := s.frame(piece{i, i * r.SegmentSize, i == len(want)-1}, data); !bytes.Equal(got, want) {
			t.Fatalf("segment %d starts\n% .160x, want\n% .160x", i, got, want)
		}
	}
}

func TestSegmentsAreWhatGopacketBuilds(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		s, payload := drawShape(t), drawPayload(t)
		frame, r := s.whole(payload, rapid.IntRange(50, 1500).Draw(t, "size"))
		if hinted := rapid.Bool().Draw(t, "hinted"); !hinted && (s.Tunnel == "" || !s.UDP) {
			r.NeedsChecksum, r.ChecksumStart = false, 0 // as after LRO
		}
		checkSegments(t, s, frame, r, payload)
	})
}

func TestBigTCP(t *testing.T) {
	payload := bytes.Repeat([]byte("1234567"), 25000)
	for _, tc := range []struct{ v6, jumboOption bool }{{false, false}, {true, false}, {true, true}} {
		s := shape{V6: tc.v6}
		frame, r := s.whole(nil, 1400)
		clear(frame[pick(tc.v6, 18, 16):][:2]) // the IP length
		if tc.jumboOption {
			frame[20] = protoHopByHop
			frame = slices.Insert(frame, 54, binary.BigEndian.AppendUint32([]byte{6, 0, 0xc2, 4}, uint32(40+len(payload)))...)
			r.ChecksumStart += 8
		}
		checkSegments(t, s, append(frame, payload...), r, payload)
	}
}

func TestUnfinishedChecksumsBecomeGopackets(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		s := drawShape(t)
		want, r := s.whole(drawPayload(t), 0)
		// In a correct packet the pseudo-header and the rest sum to zero.
		unfinished := bytes.Clone(want)
		put16(unfinished[r.ChecksumStart+r.ChecksumOffset:], packet.Sum(0).Add(want[r.ChecksumStart:]).Checksum())

		told, guessed, correct := bytes.Clone(unfinished), bytes.Clone(unfinished), bytes.Clone(want)
		FinishChecksum(correct)
		if !FinishChecksumAt(told, r.ChecksumStart, r.ChecksumOffset) || !FinishChecksum(guessed) ||
			!bytes.Equal(told, want) || !bytes.Equal(guessed, want) || !bytes.Equal(correct, want) {
			t.Fatalf("got\n% .160x,\n% .160x and\n% .160x, want\n% .160x", told, guessed, correct, want)
		}
		if unfinished[r.ChecksumStart+r.ChecksumOffset] ^= 0x10; FinishChecksum(unfinished) {
			t.Fatal("a damaged checksum was made good")
		}
	})
}

func TestSCTPGetsItsCRC(t *testing.T) {
	// RFC 3720 §B.4 gives the CRC32c of 32 zero bytes.
	headers, _ := hex.DecodeString("0200000000020200000000010800" + "450000340000000040840000c6120001c6120002")
	told, guessed := slices.Concat(headers, make([]byte, 32)), slices.Concat(headers, make([]byte, 32))
	if !FinishChecksumAt(told, 34, 8) || !FinishChecksum(guessed) || string(told[42:46]) != "\xaa\x36\x91\x8a" || !bytes.Equal(told, guessed) {
		t.Errorf("got % x and % x, want aa 36 91 8a", told[42:46], guessed[42:46])
	}
}

func TestNothingAllocates(t *testing.T) {
	frame, r := shape{Tunnel: "vxlan"}.whole(make([]byte, 5000), 1400)
	var s Segmenter
	out := make([]byte, 2000)
	allocs := testing.AllocsPerRun(10, func() {
		for s.Start(frame, r); s.Left() > 0; {
			s.Next(out[:s.Len()])
		}
		FinishChecksum(frame)
		FinishChecksumAt(out, 34, sctpChecksum)
	})
	if allocs != 0 {
		t.Errorf("%v allocations", allocs)
	}
}

func FuzzOffloads(f *testing.F) {
	for i := range 4 * len(tunnels) {
		s := shape{V6: i&1 != 0, UDP: i&2 != 0, Options: i%3 == 0, PPPoE: i%7 == 0, Tunnel: tunnels[i/4]}
		frame, r := s.whole(make([]byte, 40), 16)
		f.Add(frame, s.UDP, true, uint16(r.SegmentSize), uint16(r.ChecksumStart), uint16(r.ChecksumOffset))
	}
	f.Fuzz(func(t *testing.T, frame []byte, udp, hinted bool, size, start, offset uint16) {
		FinishChecksum(slices.Clip(bytes.Clone(frame)))
		FinishChecksumAt(slices.Clip(bytes.Clone(frame)), int(start), int(offset))
		var s Segmenter
		r := Request{Segmentation: pick(udp, UDP, TCP), SegmentSize: int(size), NeedsChecksum: hinted, ChecksumStart: int(start)}
		if !s.Start(slices.Clip(bytes.Clone(frame)), r) && s.Left() != 0 {
			t.Fatal("a refused frame has segments")
		}
		var payload []byte
		for s.Left() > 0 {
			out := make([]byte, s.Len())
			s.Next(out)
			payload = append(payload, out[s.headers:]...)
		}
		if !bytes.Contains(frame, payload) {
			t.Fatalf("the segments carry % x, which the frame did not", payload)
		}
	})
}

func BenchmarkSegment(b *testing.B) {
	frame, r := shape{}.whole(make([]byte, 45*1448), 1448)
	var s Segmenter
	out := make([]byte, 2000)
	b.SetBytes(int64(len(frame)))
	for b.Loop() {
		for s.Start(frame, r); s.Left() > 0; {
			s.Next(out[:s.Len()])
		}
	}
}

// Whatever a Joiner takes, a Segmenter must give back, but for the checksums.
func FuzzJoin(f *testing.F) {
	for _, v6 := range []bool{false, true} {
		var s Segmenter
		frame, r := shape{V6: v6}.whole(make([]byte, 90), 40)
		s.Start(frame, r)
		var parts [3][]byte
		for i := range parts {
			parts[i] = make([]byte, s.Len())
			s.Next(parts[i])
			parts[i][s.inner.payload+tcpFlags] = tcpACK
		}
		f.Add(parts[0], parts[1], parts[2])
	}
	f.Fuzz(func(t *testing.T, first, second, third []byte) {
		var j Joiner
		if !j.Start(first) {
			return
		}
		taken, rest := [][]byte{first}, []byte(nil)
		for _, frame := range [][]byte{second, third} {
			if same, payload := j.SameFlow(frame), j.Add(frame); payload != nil && !same {
				t.Fatal("it joined another flow's segment")
			} else if payload != nil {
				taken, rest = append(taken, frame), append(rest, payload...)
			}
		}
		header, payload := j.Header()
		var s Segmenter
		if !s.Start(slices.Concat(header[len(VirtioHeader{}):], payload, rest), (*VirtioHeader)(header).Request()) || s.Left() != len(taken) {
			t.Fatalf("%d segments became %d", len(taken), s.Left())
		}
		for _, frame := range taken {
			got, want := make([]byte, s.Len()), bytes.Clone(frame)
			s.Next(got)
			if WriteTCPChecksum(want); j.isIPv4() {
				copy(want[packet.EthernetLen+ipv4Checksum:][:2], got[packet.EthernetLen+ipv4Checksum:])
			}
			if !bytes.Equal(got, want) {
				t.Fatalf("% x came back as % x", want, got)
			}
		}
	})
}
