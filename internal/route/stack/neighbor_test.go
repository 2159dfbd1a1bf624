package stack

import (
	"bytes"
	"net/netip"
	"strconv"
	"testing"
	"time"

	"github.com/gopacket/gopacket/layers"

	"github.com/remfwd/remfwd/internal/packet"
)

// meet resolves the server, and discards the frames that this takes.
func (r *rig) meet(f family) {
	r.forward(f, f.server, "hello")
	r.receive(1, answer(serverMAC, f.server, f.b))
	r.advance(50 * time.Millisecond)
	r.sent = nil
}

func TestLinkLocal(t *testing.T) {
	// The example of RFC 2464 §4.
	if got := LinkLocal(packet.MAC{0x34, 0x56, 0x78, 0x9a, 0xbc, 0xde}); got != ip("fe80::3656:78ff:fe9a:bcde") {
		t.Errorf("got %v", got)
	}
}

func TestTheNewestPacketsWaitForTheAnswer(t *testing.T) {
	eachFamily(t, func(t *testing.T, r *rig, f family) {
		var want []string
		for i := range maxHeldEach + 2 {
			r.forward(f, f.server, strconv.Itoa(i))
			want = append(want, line(1, serverMAC, f.client, f.server, strconv.Itoa(i)))
		}
		r.advance(950 * time.Millisecond)
		r.expect(question(f))
		r.receive(1, answer(serverMAC, f.server, f.b))
		r.expect(want[2:]...)
		if r.lost != 2 || !r.knows(f.server, serverMAC) {
			t.Errorf("lost %d, want 2; table %v", r.lost, r.List(r.clock))
		}
		if got, want := r.List(r.clock + time.Second)[2], (Entry{"b", f.server, serverMAC.String(), "reachable", 1}); got != want {
			t.Errorf("listed %v, want %v", got, want)
		}
		if n := testing.AllocsPerRun(10, func() { r.snapshot.Find(1, f.server) }); n != 0 {
			t.Errorf("Find allocates %g times", n)
		}
	})
}

func TestSilenceEndsInHostUnreachable(t *testing.T) {
	eachFamily(t, func(t *testing.T, r *rig, f family) {
		r.forward(f, f.server, "hello")
		r.advance(2950 * time.Millisecond)
		r.expect(question(f), question(f), question(f))
		r.advance(50 * time.Millisecond)
		r.expect(line(0, clientMAC, f.a, f.client, pick(f, "DestinationUnreachable(Host)", "DestinationUnreachable(AddressUnreachable)")))
		if r.lost != 1 || len(r.List(r.clock)) != 2 {
			t.Errorf("lost %d, want 1; table %v", r.lost, r.List(r.clock))
		}
	})
}

func TestWeAnswerAndLearnTheAsker(t *testing.T) {
	eachFamily(t, func(t *testing.T, r *rig, f family) {
		r.receive(1, request(serverMAC, f.server, f.b))
		reply := r.expect(line(1, serverMAC, f.b, f.server, pick(f, "ARP 2", "NeighborAdvertisement")))[0]
		if na, ok := reply.Layer(layers.LayerTypeICMPv6NeighborAdvertisement).(*layers.ICMPv6NeighborAdvertisement); ok {
			if !na.Router() || !na.Solicited() || !na.TargetAddress.Equal(f.b.AsSlice()) || !bytes.Equal(na.Options[0].Data, macB[:]) {
				t.Errorf("advertised %+v", na)
			}
		} else if got := reply.Layer(layers.LayerTypeARP).(*layers.ARP).SourceHwAddress; !bytes.Equal(got, macB[:]) {
			t.Errorf("answered %x", got)
		}
		r.advance(50 * time.Millisecond)
		if !r.knows(f.server, serverMAC) {
			t.Error("the asker was not learned")
		}
	})
}

func TestWeDefendOurAddresses(t *testing.T) {
	r := newRig(t)
	r.receive(1, request(serverMAC, ip("0.0.0.0"), ipv4.b))
	r.receive(1, request(packet.MAC{}, ip("::"), ipv6.b))
	r.expect(line(1, serverMAC, ipv4.b, ip("0.0.0.0"), "ARP 2"),
		line(1, packet.MAC{0x33, 0x33, 0, 0, 0, 1}, ipv6.b, ip("ff02::1"), "NeighborAdvertisement"))
}

func TestWhatTeachesUsNothing(t *testing.T) {
	const hopLimit, checksum = 14 + 7, 14 + 40 + 2
	for name, frame := range map[string][]byte{
		"a request for another host":   request(serverMAC, ipv4.server, ip("10.1.0.9")),
		"a request for another port":   request(serverMAC, ipv4.server, ipv4.a),
		"a stranger's announcement":    request(serverMAC, ipv4.server, ipv4.server),
		"a sender off the subnet":      answer(serverMAC, ip("10.7.0.1"), ipv4.b),
		"a sender with our address":    request(serverMAC, ipv4.b, ipv4.b),
		"the subnet's broadcast":       request(serverMAC, ip("10.1.255.255"), ipv4.b),
		"a group MAC address":          request(broadcastMAC, ipv4.server, ipv4.b),
		"a solicitation for another":   request(serverMAC, ipv6.server, ip("fd01::9")),
		"an advertisement unasked for": answer(serverMAC, ipv6.server, ipv6.b),
		"a routed solicitation":        patched(request(serverMAC, ipv6.server, ipv6.b), hopLimit, 254),
		"a wrong checksum":             patched(request(serverMAC, ipv6.server, ipv6.b), checksum, 0, 0),
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			r.receive(1, frame)
			r.expect()
			if table := r.List(0); len(table) != 2 {
				t.Errorf("table %v", table)
			}
		})
	}
}

func TestWhoMayChangeAnAddress(t *testing.T) {
	for name, tc := range map[string]struct {
		family
		frame []byte
		want  packet.MAC
	}{
		"gratuitous ARP":   {ipv4, request(newMAC, ipv4.server, ipv4.server), newMAC},
		"with override":    {ipv6, advertisement(newMAC, ipv6.server, allNodes, 0x20), newMAC},
		"without override": {ipv6, advertisement(newMAC, ipv6.server, allNodes, 0), serverMAC},
		"solicited to all": {ipv6, advertisement(newMAC, ipv6.server, allNodes, 0x60), serverMAC},
	} {
		r := newRig(t)
		r.meet(tc.family)
		r.receive(1, tc.frame)
		r.receive(0, answer(newMAC, tc.client, tc.a))
		r.advance(50 * time.Millisecond)
		if static, _ := r.snapshot.Find(0, tc.client); static != clientMAC || !r.knows(tc.server, tc.want) {
			t.Errorf("%s: table %v", name, r.List(r.clock))
		}
	}
}

func TestANeighborInUseIsRefreshedWithoutAGap(t *testing.T) {
	eachFamily(t, func(t *testing.T, r *rig, f family) {
		r.meet(f)
		probe, probes := line(1, serverMAC, f.b, f.server, pick(f, "ARP 1", "NeighborSolicitation")), 0
		for r.clock < 610*time.Second {
			if !r.knows(f.server, serverMAC) {
				t.Fatalf("forgotten at %v", r.clock)
			}
			if r.advance(50 * time.Millisecond); len(r.sent) > 0 {
				r.expect(probe)
				r.receive(1, answer(serverMAC, f.server, f.b))
				probes++
			}
		}
		if probes != 20 {
			t.Errorf("%d probes in ten minutes, want 20", probes)
		}
		for r.clock < time.Hour && r.knows(f.server, serverMAC) { // it has died
			r.advance(50 * time.Millisecond)
		}
		r.expect(probe, probe, probe)
	})
}

func TestAnIdleNeighborIsForgottenQuietly(t *testing.T) {
	eachFamily(t, func(t *testing.T, r *rig, f family) {
		r.meet(f)
		r.advance(299 * time.Second)
		if state := r.List(r.clock)[2].State; state != "stale" {
			t.Errorf("it is %s", state)
		}
		r.advance(2 * time.Second)
		r.expect()
		if r.knows(f.server, serverMAC) {
			t.Error("it is still known")
		}
	})
}

func subnetHost(i int) netip.Addr { return netip.AddrFrom4([4]byte{10, 1, byte(1 + i>>8), byte(i)}) }

func TestAScanIsBoundedAndSparesTheLiving(t *testing.T) {
	const addresses, each = 2000, 8
	r := newRig(t)
	r.meet(ipv4)
	for i := range addresses * each {
		r.forward(ipv4, subnetHost(i/each), "anyone?")
	}
	if held := addresses*each - r.lost; held > maxHeld+maxAsking || len(r.List(r.clock)) > 3+maxAsking || len(r.sent) > maxAsking {
		t.Errorf("%d packets held, %d entries, %d requests", held, len(r.List(r.clock)), len(r.sent))
	}
	r.sent = nil
	r.Forward(0, 1, ip("10.1.0.9"), udp(ipv4.client, ip("192.0.2.1"), nil), r.clock)
	r.expect(line(1, broadcastMAC, ipv4.b, ip("10.1.0.9"), "ARP 1"))
	r.advance(3 * time.Second)
	if r.lost != addresses*each+1 || r.held != 0 || !r.knows(ipv4.server, serverMAC) {
		t.Errorf("lost %d, holding %d, table %v", r.lost, r.held, r.List(r.clock))
	}
}

func TestAFullTableMakesRoomForANeighborThatIsNeeded(t *testing.T) {
	r := newRig(t)
	r.meet(ipv4)
	before := r.snapshots
	for i := range maxLearned + 100 {
		r.receive(1, request(newMAC, subnetHost(i), ipv4.b))
	}
	if r.snapshots > before+1 {
		t.Errorf("%d snapshots in one instant", r.snapshots-before)
	}
	r.meet(ipv6)
	if n := len(r.List(r.clock)); n != maxLearned+2 || !r.knows(ipv4.server, serverMAC) || !r.knows(ipv6.server, serverMAC) {
		t.Errorf("%d entries, or a neighbour in use is missing", n)
	}
}
