package stack

import (
	"net/netip"
	"testing"
	"time"

	"github.com/gopacket/gopacket/layers"

	"github.com/remfwd/remfwd/internal/packet"
)

func TestWeAnnounceThreeTimesAtTheStartAndWhenALinkComesUp(t *testing.T) {
	r := &rig{t: t}
	r.Stack = New([]Interface{newRig(t).links[1].Interface}, r)
	everyone := packet.MAC{0x33, 0x33, 0, 0, 0, 1}
	for range 2 {
		for range 3 {
			r.advance(2 * time.Second)
			r.expect(line(0, broadcastMAC, ipv4.b, ipv4.b, "ARP 1"),
				line(0, everyone, ipv6.b, ip("ff02::1"), "NeighborAdvertisement"),
				line(0, everyone, ip("fe80::ff:fe00:b"), ip("ff02::1"), "NeighborAdvertisement"))
		}
		r.advance(time.Minute)
		r.expect()
		r.Announce(0)
	}
}

func TestAPortWithoutAnIPv4AddressFindsItsNeighbours(t *testing.T) {
	for name, sender := range map[string]netip.Addr{"another port has one": ip("10.9.0.1"), "none has": netip.IPv4Unspecified()} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			if r.links[1].Addresses = nil; sender.IsUnspecified() {
				r.links[0].Addresses = nil
			}
			r.forward(ipv4, ipv4.server, "hello")
			r.expect(line(1, broadcastMAC, sender, ipv4.server, "ARP 1"))
			const targetMACAt = packet.EthernetLen + 18
			r.receive(1, patched(answer(serverMAC, ipv4.server, sender), targetMACAt, macB[:]...))
			r.expect(line(1, serverMAC, ipv4.client, ipv4.server, "hello"))
			if state := r.neighbors[neighborKey{1, ipv4.server}].state; state != reachable {
				t.Errorf("the neighbour is %s", state)
			}
			if !sender.IsUnspecified() {
				r.receive(1, request(serverMAC, ipv4.server, sender))
				r.receive(1, request(clientMAC, ipv4.client, sender)) // it belongs on the other port
				r.expect(line(1, serverMAC, sender, ipv4.server, "ARP 2"))
			}
		})
	}
}

func TestTheSubnetRouterAnycastAddress(t *testing.T) {
	r := newRig(t)
	for _, anycast := range []netip.Addr{ip("fd00::"), ip("fe80::")} {
		r.receive(0, request(clientMAC, ipv6.client, anycast))
		sent := r.expect(line(0, clientMAC, LinkLocal(macA), ipv6.client, "NeighborAdvertisement"))
		m := sent[0].Layer(layers.LayerTypeICMPv6NeighborAdvertisement).(*layers.ICMPv6NeighborAdvertisement)
		if !m.Router() || !m.Solicited() || m.Override() || m.TargetAddress.String() != anycast.String() {
			t.Errorf("advertised %v with flags %#x", m.TargetAddress, m.Flags)
		}
	}
	for _, anycast := range []netip.Addr{ip("fd00::"), ip("fd01::")} {
		r.receive(0, icmp(ipv6.client, anycast, echoRequestV6, "ping"))
		r.expect(line(0, clientMAC, ipv6.a, ipv6.client, "EchoReply"))
	}
	r.links[0].Addresses = []netip.Prefix{netip.MustParsePrefix("fd00::1/127")}
	r.receive(0, request(clientMAC, ipv6.client, ip("fd00::")))
	r.receive(0, request(clientMAC, ipv6.client, ip("fd01::")))
	r.expect()
}
