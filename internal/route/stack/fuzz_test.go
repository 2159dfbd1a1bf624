package stack

import (
	"slices"
	"testing"
	"time"

	"github.com/remfwd/remfwd/internal/packet"
)

// mendChecksums lets a mutated frame get past them.
func mendChecksums(frame []byte) {
	ip := packet.FindIP(frame)
	if ip == nil || ip.HeaderLen()+icmpHeaderLen > ip.Length() || ip.Length() > len(ip) {
		return
	}
	if ip = ip[:ip.Length()]; ip.Version() == 4 {
		finishIPv4(ip)
	}
	setICMPChecksum(ip)
}

func FuzzStack(f *testing.F) {
	for _, frame := range undeserving() {
		f.Add(frame)
	}
	for _, v := range []family{ipv4, ipv6} {
		f.Add(request(serverMAC, v.server, v.b))
		f.Add(answer(serverMAC, v.server, v.b))
		f.Add(icmp(v.client, v.b, pick[uint8](v, 8, 128), "ping"))
		f.Add(udp(v.client, v.server, make([]byte, 200)))
	}
	f.Fuzz(func(t *testing.T, frame []byte) {
		const mtu = 100
		mended := slices.Clone(frame)
		mendChecksums(mended)
		r := newRig(t)
		r.SetMTU(0, mtu)
		r.SetMTU(1, mtu)
		r.forward(ipv6, ipv6.server, "waiting")
		for _, frame := range [][]byte{frame, mended} {
			r.Forward(1, 0, ipv4.client, frame, 0)
			r.Forward(0, 1, ipv4.server, frame, 0)
			r.Receive(1, frame, 0)
			r.Reject(1, frame, TimeExceeded, 0, 0)
		}
		r.advance(7 * time.Second)
		for _, sent := range r.sent {
			if ip := packet.FindIP(sent.Data()); len(sent.Data()) > packet.EthernetLen+mtu || ip != nil && !ip.Valid() {
				t.Errorf("sent %x", sent.Data())
			}
		}
		if r.held != 0 || r.links[0].asking+r.links[1].asking != 0 || len(r.neighbors) != 2+r.learned {
			t.Errorf("holding %d packets, with the table %v", r.held, r.List(r.clock))
		}
	})
}
