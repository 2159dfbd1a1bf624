package stack

import (
	"bytes"
	"encoding/binary"
	"slices"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
)

// message returns the frame's ICMP message.
func (f sentFrame) message() []byte { return f.NetworkLayer().LayerPayload() }

func TestEchoRepliesWaitForTheNeighborToo(t *testing.T) {
	eachFamily(t, func(t *testing.T, r *rig, f family) {
		r.receive(1, icmp(f.server, f.a, pick[uint8](f, 8, 128), "odd"))
		r.expect(question(f))
		r.receive(1, answer(serverMAC, f.server, f.b))
		reply := r.expect(line(1, serverMAC, f.a, f.server, "EchoReply"))[0]
		if got := string(reply.message()[4:]); got != "\x00\x07\x00\x09odd" {
			t.Errorf("echoed %q", got)
		}
		r.receive(1, icmp(f.server.Next(), f.a, pick[uint8](f, 8, 128), ""))
		if r.advance(time.Minute); r.lost != 0 {
			t.Error("our own reply counted as a forwarded packet")
		}
	})
}

func TestPingsToGroups(t *testing.T) {
	r, peer := newRig(t), ip("fe80::2")
	r.receive(1, request(serverMAC, peer, LinkLocal(macB)))
	r.sent = nil
	r.receive(0, icmp(ipv4.client, ip("10.0.0.255"), 8, ""))
	r.receive(0, icmp(ipv4.client, ip("224.0.0.1"), 8, ""))
	r.receive(1, icmp(peer, ip("ff02::5"), 128, ""))
	r.receive(1, icmp(peer, ip("ff02::2"), 128, ""))
	r.expect(line(1, serverMAC, LinkLocal(macB), peer, "EchoReply"))
}

func TestErrorsQuoteThePacket(t *testing.T) {
	eachFamily(t, func(t *testing.T, r *rig, f family) {
		frame := udp(f.client, f.server, bytes.Repeat([]byte("abc"), 480))
		for why, want := range map[Problem]string{
			TimeExceeded: pick(f, "TimeExceeded(TTLExceeded)", "TimeExceeded(HopLimitExceeded)"),
			NoRoute:      pick(f, "DestinationUnreachable(Net)", "DestinationUnreachable(NoRouteToDst)"),
			TooBig:       pick(f, "DestinationUnreachable(FragmentationNeeded)", "PacketTooBig"),
		} {
			r.Reject(0, frame[:1280], why, 1300, 0)
			message := r.expect(line(0, clientMAC, f.a, f.client, want))[0].message()
			if !bytes.Equal(message[8:], frame[14:][:pick(f, 548, 1232)]) {
				t.Errorf("%s: a wrong quote of %d bytes", want, len(message)-8)
			}
			if mtu := binary.BigEndian.Uint32(message[4:]); mtu != map[Problem]uint32{TooBig: 1300}[why] {
				t.Errorf("%s: MTU %d", want, mtu)
			}
		}
	})
}

func TestAnErrorComesFromThePortItLeavesBy(t *testing.T) {
	r := newRig(t)
	r.Reject(1, udp(ip("192.0.2.1"), ip("192.0.2.2"), nil), TimeExceeded, 0, 0)
	r.expect(line(0, clientMAC, ipv4.a, ip("192.0.2.1"), "TimeExceeded(TTLExceeded)"))
}

func TestOtherTrafficToUsIsRefused(t *testing.T) {
	eachFamily(t, func(t *testing.T, r *rig, f family) {
		r.receive(0, udp(f.client, f.b, nil))
		r.receive(0, ipFrame(f.client, f.b, 253, gopacket.Payload("experiment")))
		sent := r.expect(line(0, clientMAC, f.b, f.client, pick(f, "DestinationUnreachable(Port)", "DestinationUnreachable(PortUnreachable)")),
			line(0, clientMAC, f.b, f.client, pick(f, "DestinationUnreachable(Protocol)", "ParameterProblem(UnrecognizedNextHeader)")))
		if pointer := sent[1].message()[7]; pointer != pick[byte](f, 0, 6) {
			t.Errorf("the pointer is %d", pointer)
		}
	})
}

func undeserving() map[string][]byte {
	return map[string][]byte{
		"an ICMP error":          icmp(ipv4.client, ipv4.server, 11, "quote"),
		"an ICMPv6 error":        icmp(ipv6.client, ipv6.server, 1, "quote"),
		"an error after options": ipFrame(ipv6.client, ipv6.server, 60, gopacket.Payload{58, 0, 1, 4, 0, 0, 0, 0, 3, 0, 0, 0, 0, 0, 0, 0}),
		"a later fragment":       patched(udp(ipv4.client, ipv4.server, nil), 14+6, 0, 1),
		"a later IPv6 fragment":  ipFrame(ipv6.client, ipv6.server, 44, gopacket.Payload{17, 0, 0, 8, 0, 0, 0, 1, 0}),
		"a link broadcast":       patched(udp(ipv4.client, ipv4.server, nil), 0, broadcastMAC[:]...),
		"to a group":             udp(ipv4.client, ip("239.1.1.1"), nil),
		"to an IPv6 group":       udp(ipv6.client, ip("ff05::1"), nil),
		"to everyone":            udp(ipv4.client, ip("255.255.255.255"), nil),
		"to a whole subnet":      udp(ipv4.client, ip("10.1.255.255"), nil),
		"from a whole subnet":    udp(ip("10.0.0.255"), ipv4.server, nil),
		"from nobody":            udp(ip("::"), ipv6.server, nil),
		"from loopback":          udp(ip("127.0.0.1"), ipv4.server, nil),
		"from us":                udp(ipv4.b, ipv4.server, nil),
	}
}

func TestWhatGetsNoError(t *testing.T) {
	for name, frame := range undeserving() {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			r.Reject(0, frame, TimeExceeded, 0, 0)
			r.expect()
		})
	}
}

func TestErrorsAreRateLimitedByKind(t *testing.T) {
	r, frame := newRig(t), icmp(ipv4.client, ipv4.server, 8, "")
	for now := time.Duration(0); now < time.Second; now += 100 * time.Microsecond {
		r.Reject(0, frame, TimeExceeded, 0, now)
	}
	if len(r.sent) != 50+999 {
		t.Errorf("%d errors in a second, want a burst of 50 and one each millisecond", len(r.sent))
	}
	r.sent = nil
	r.Reject(0, frame, TooBig, 1300, time.Second-time.Microsecond)
	r.expect(line(0, clientMAC, ipv4.a, ipv4.client, "DestinationUnreachable(FragmentationNeeded)"))
}

func TestAHeldPacketThatNoLongerFitsIsRefused(t *testing.T) {
	r := newRig(t)
	r.forward(ipv6, ipv6.server, string(make([]byte, 1400)))
	r.SetMTU(1, 1280)
	r.receive(1, answer(serverMAC, ipv6.server, ipv6.b))
	r.expect(question(ipv6), line(0, clientMAC, ipv6.a, ipv6.client, "PacketTooBig"))
	if r.lost != 1 {
		t.Errorf("lost %d", r.lost)
	}
}

func TestFragments(t *testing.T) {
	const recordRoute, distance = 7, 158 // only the second is copied
	data := make([]byte, 1400)
	for i := range data {
		data[i] = byte(i % 251)
	}
	for _, whole := range []layers.IPv4{{}, {Flags: layers.IPv4MoreFragments}, {FragOffset: 100}, {FragOffset: 100, Flags: layers.IPv4MoreFragments}} {
		whole.Version, whole.TTL, whole.Id, whole.Protocol = 4, 9, 77, 253
		whole.SrcIP, whole.DstIP = ipv4.client.AsSlice(), ipv4.server.AsSlice()
		whole.Options = []layers.IPv4Option{
			{OptionType: recordRoute, OptionLength: 7, OptionData: []byte{4, 0, 0, 0, 0}},
			{OptionType: 1, OptionLength: 1},
			{OptionType: distance, OptionLength: 4, OptionData: []byte{64, 0}},
		}
		r := newRig(t)
		r.meet(ipv4)
		r.SetMTU(1, 577)
		r.Forward(0, 1, ipv4.server, serialize(layers.EthernetTypeIPv4, &whole, gopacket.Payload(data)), r.clock)
		var joined []byte
		for i, frame := range r.expect(slices.Repeat([]string{line(1, serverMAC, ipv4.client, ipv4.server, "data")}, 3)...) {
			piece := frame.NetworkLayer().(*layers.IPv4)
			flags := []layers.IPv4Flag{layers.IPv4MoreFragments, layers.IPv4MoreFragments, whole.Flags}[i]
			if piece.Length > 577 || piece.Flags != flags || piece.Id != 77 || piece.TTL != 9 ||
				8*int(piece.FragOffset-whole.FragOffset) != len(joined) ||
				len(piece.Options) != []int{3, 1, 1}[i] || piece.Options[len(piece.Options)-1].OptionType != distance {
				t.Errorf("piece %d: %v", i, gopacket.LayerString(piece))
			}
			joined = append(joined, piece.Payload...)
		}
		if !bytes.Equal(joined, data) {
			t.Error("the pieces do not make the whole")
		}
	}
}
