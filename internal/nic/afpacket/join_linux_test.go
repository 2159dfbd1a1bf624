package afpacket

import (
	"bytes"
	"fmt"
	"net"
	"slices"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/testbed/lab"
)

// A segment is the index-th of a connection's, each of 1,000 bytes unless it is short.
type segment struct {
	port, index            int
	short, marked, pushing bool
}

func (s segment) frame(t *testing.T, v6 bool) []byte {
	t.Helper()
	mac, class, payload := net.HardwareAddr{2, 0, 0, 0, 0, 1}, uint8(packet.ECT0), bytes.Repeat([]byte{byte(s.index), byte(s.port)}, 500)
	if s.marked {
		class = uint8(packet.CE)
	}
	if s.short {
		payload = payload[:333]
	}
	link := &layers.Ethernet{SrcMAC: mac, DstMAC: mac, EthernetType: layers.EthernetTypeIPv4}
	var ip interface {
		gopacket.NetworkLayer
		gopacket.SerializableLayer
	} = &layers.IPv4{Version: 4, TOS: class, TTL: 9, Id: uint16(65530 + s.index), Protocol: layers.IPProtocolTCP, SrcIP: net.IP{198, 18, 0, 1}, DstIP: net.IP{198, 18, 0, 2}}
	if v6 {
		link.EthernetType = layers.EthernetTypeIPv6
		ip = &layers.IPv6{Version: 6, TrafficClass: class, HopLimit: 9, NextHeader: layers.IPProtocolTCP, SrcIP: net.ParseIP("2001:2::1"), DstIP: net.ParseIP("2001:2::2")}
	}
	tcp := &layers.TCP{SrcPort: layers.TCPPort(s.port), DstPort: 9, Seq: uint32(1000*s.index - 5000), ACK: true, PSH: s.pushing, Window: 77}
	must(t, tcp.SetNetworkLayerForChecksum(ip))
	buffer := gopacket.NewSerializeBuffer()
	must(t, gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, link, ip, tcp, gopacket.Payload(payload)))
	return buffer.Bytes()
}

// With offloads off the kernel cuts what we joined, so the far end must see gopacket's own frames.
func TestJoinedSegmentsAreTheSameOnTheWire(t *testing.T) {
	var segments []segment
	for index := range 30 { // two connections by turns, as flow queues send them
		segments = append(segments, segment{port: 1, index: index, marked: index == 10, pushing: index == 20, short: index == 29})
		if index != 15 { // dropped
			segments = append(segments, segment{port: 2, index: index})
		}
	}
	const superFrames = 4 + 2 // the marked one goes alone
	for _, v6 := range []bool{false, true} {
		for _, offloads := range []bool{false, true} {
			t.Run(fmt.Sprint("IPv6 ", v6, ", offloads ", offloads), func(t *testing.T) {
				n := newWire(t, lab.LinkOptions{Offloads: offloads})
				a, b := openPort(t, n, "a", 1, JoinUnsummed), openPort(t, n, "b", 1)
				var want [][]byte
				var burst []*packet.Frame
				for _, s := range segments {
					data := s.frame(t, v6)
					f := a.pools[0].Alloc(len(data))
					copy(f.Bytes(), data)
					f.Bytes()[len(data)-len(gopacket.NewPacket(data, layers.LayerTypeEthernet, gopacket.Default).ApplicationLayer().Payload())-4]++ // its checksum
					f.SetCut()
					want, burst = append(want, data), append(burst, f)
				}
				if _, tx := a.Queues(0); tx.Send(burst) != len(burst) {
					t.Fatal("Send left some")
				}
				var got [][]byte
				eventually(t, "frames to arrive", func() bool { got = append(got, b.drain(0)...); return len(got) >= len(want) })
				byPort := func(x, y []byte) int { // payloads end in it, or are odd
					return int(x[len(x)-1-len(x)%2]) - int(y[len(y)-1-len(y)%2])
				}
				slices.SortStableFunc(got, byPort)
				if slices.SortStableFunc(want, byPort); !slices.EqualFunc(got, want, bytes.Equal) {
					t.Errorf("%d frames arrived, which are not the %d that were sent", len(got), len(want))
				}
				if crossed, err := n.Received("b"); offloads && (err != nil || crossed != superFrames) {
					t.Errorf("they crossed as %d frames, want %d; %v", crossed, superFrames, err)
				}
			})
		}
	}
}

// A NIC would give a corrupt frame a good checksum.
func TestFramesThatCameSinglyAreNotJoined(t *testing.T) {
	n := newWire(t, lab.LinkOptions{Offloads: true})
	a, b := openPort(t, n, "a", 1, JoinUnsummed), openPort(t, n, "b", 1)
	var frames [][]byte
	for index := range 5 {
		frames = append(frames, segment{port: 1, index: index}.frame(t, false))
	}
	frames[2][100]++
	a.send(frames...)
	b.expect(frames...)
}
