package afpacket

import (
	"net"
	"slices"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/vishvananda/netlink"

	"github.com/remfwd/remfwd/internal/dataplane"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/testbed/lab"
	"github.com/remfwd/remfwd/internal/testbed/testenv"
)

func setMTU(t *testing.T, n *lab.Namespace, iface string, mtu int) {
	t.Helper()
	must(t, n.WithLink(iface, func(l netlink.Link) error { return netlink.LinkSetMTU(l, mtu) }))
}

func TestLoneFramesCrossUnchanged(t *testing.T) {
	n := newWire(t, lab.LinkOptions{MTU: 9000})
	a, b := openPort(t, n, "a", 1), openPort(t, n, "b", 1)
	for _, frame := range [][]byte{
		ethernet(14, 0),
		ethernet(60, 1),
		ethernet(9014, 2),
		ethernet(9018, 3, 0x81, 0x00, 0xa0, 0x07),
		ethernet(64, 4, 0x81, 0x00, 0, 0),
		ethernet(68, 5, 0x88, 0xa8, 0, 9, 0x81, 0x00, 0, 7),
	} {
		if b.wouldWake() {
			t.Fatal("an idle port would wake its worker")
		}
		a.send(frame)
		eventually(t, "the frame to wake the worker", b.wouldWake)
		b.expect(frame)
	}
}

func TestFramesSentHereAreNotReadBack(t *testing.T) {
	n := newWire(t, lab.LinkOptions{})
	a, neighbour, b := openPort(t, n, "a", 2), openPort(t, n, "a", 1), openPort(t, n, "b", 1)
	for _, from := range []*port{a, neighbour} {
		from.send(ethernet(60, 1))
		b.expect(ethernet(60, 1))
	}
	if got := slices.Concat(a.drain(0), a.drain(1), neighbour.drain(0)); len(got) != 0 {
		t.Errorf("%d frames were read back", len(got))
	}
}

func TestBadFramesAreCountedAndDoNotBlockGoodOnes(t *testing.T) {
	n := newWire(t, lab.LinkOptions{})
	a, b := openPort(t, n, "a", 1), openPort(t, n, "b", 1)
	setMTU(t, n, "b", 1000)
	// Too short, refused by the peer, over the MTU untagged, over it anyhow, over a slot.
	badLengths := []int{0, 13, 1400, 1518, 1600, 5000}
	const rounds = txSlots // so that faults fall all round the ring
	for range rounds {
		var burst, good [][]byte
		for i, length := range badLengths {
			good = append(good, ethernet(60+i, byte(i)))
			burst = append(burst, good[i], ethernet(length, 0xff))
		}
		a.send(burst...)
		b.expect(good...)
	}
	if got, want := a.status().Lost, uint64(rounds*len(badLengths)); got != want {
		t.Errorf("%d frames lost, want %d", got, want)
	}
}

func TestASlowLinkPushesBackAndLosesNothing(t *testing.T) {
	n := newWire(t, lab.LinkOptions{})
	_, err := n.Run(t.Context(), testenv.Tool(t, "tc"), "qdisc", "add", "dev", "a", "root",
		"tbf", "rate", "50mbit", "burst", "4k", "limit", "10m")
	must(t, err)
	a, b := openPort(t, n, "a", 1), openPort(t, n, "b", 1)
	var sent [][]byte
	for frame := ethernet(1514, 0); a.offer(frame) == 1; frame = ethernet(1514, byte(len(sent))) {
		if sent = append(sent, frame); len(sent) == 4000 {
			t.Fatal("Send never refused a frame")
		}
	}
	_, tx := a.Queues(0)
	eventually(t, "the ring to empty", func() bool { return !tx.(dataplane.Flusher).Flush() })
	b.expect(sent...)
}

func TestAFullRingIsCounted(t *testing.T) {
	n := newWire(t, lab.LinkOptions{})
	a, b := openPort(t, n, "a", 1), openPort(t, n, "b", 1)
	const sent = 5000
	for range sent {
		a.send(ethernet(60, 1))
	}
	received := 0
	eventually(t, "every frame to be received or missed", func() bool {
		received += len(b.drain(0))
		return received+int(b.status().Missed) == sent
	})
	if received == sent || b.status().Missed != uint64(sent-received) {
		t.Errorf("%d received and %d missed of %d", received, b.status().Missed, sent)
	}
}

func TestTruncationAndAnEmptyPoolAreCounted(t *testing.T) {
	n := newWire(t, lab.LinkOptions{})
	b := openPort(t, n, "b", 1)
	setMTU(t, n, "a", 9000)
	setMTU(t, n, "b", 9000)
	a := openPort(t, n, "a", 1)
	a.send(ethernet(5000, 1), ethernet(60, 2))
	b.expect(ethernet(60, 2))

	var hoard []*packet.Frame
	for f := b.pools[0].Alloc(60); f != nil; f = b.pools[0].Alloc(60) {
		hoard = append(hoard, f)
	}
	a.send(ethernet(60, 3))
	eventually(t, "two missed frames", func() bool { return len(b.drain(0)) == 0 && b.status().Missed == 2 })
	b.pools[0].Free(hoard)
	if got := b.logs.FilterMessageSnippet("longer than the MTU").Len(); got != 1 {
		t.Errorf("%d warnings of long frames, want 1", got)
	}
}

func udp(t *testing.T, flow byte) []byte {
	t.Helper()
	buffer, mac := gopacket.NewSerializeBuffer(), net.HardwareAddr{2, 0, 0, 0, 0, 1}
	must(t, gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true},
		&layers.Ethernet{SrcMAC: mac, DstMAC: mac, EthernetType: layers.EthernetTypeIPv4},
		&layers.IPv4{Version: 4, Protocol: layers.IPProtocolUDP, SrcIP: net.IP{198, 18, 0, 1}, DstIP: net.IP{198, 18, 0, 2}},
		&layers.UDP{SrcPort: 1000 + layers.UDPPort(flow), DstPort: 9}))
	return buffer.Bytes()
}

func TestEachFlowStaysWithOneWorker(t *testing.T) {
	n := newWire(t, lab.LinkOptions{})
	a, b := openPort(t, n, "a", 1), openPort(t, n, "b", 2)
	const flows, repeats = 64, 3
	for i := range flows * repeats {
		a.send(udp(t, byte(i%flows)))
	}
	seen, total := [2]map[string]int{{}, {}}, 0
	eventually(t, "all the frames", func() bool {
		for worker := range seen {
			for _, frame := range b.drain(worker) {
				seen[worker][string(frame)]++
				total++
			}
		}
		return total >= flows*repeats
	})
	if len(seen[0]) == 0 || len(seen[1]) == 0 || len(seen[0])+len(seen[1]) != flows || total != flows*repeats {
		t.Errorf("the workers saw %d and %d of %d flows, in %d frames", len(seen[0]), len(seen[1]), flows, total)
	}
}

func TestAWorkersCallsDoNotAllocate(t *testing.T) {
	n := newWire(t, lab.LinkOptions{})
	a, b := openPort(t, n, "a", 1), openPort(t, n, "b", 1)
	_, tx := a.Queues(0)
	rx, _ := b.Queues(0)
	frames := [][]byte{ethernet(60, 1), ethernet(1600, 2), ethernet(64, 3, 0x81, 0, 0, 7)}
	burst, received := make([]*packet.Frame, dataplane.BurstSize), 0
	allocs := testing.AllocsPerRun(100, func() {
		for i, data := range frames {
			burst[i] = a.pools[0].Alloc(len(data))
			copy(burst[i].Bytes(), data)
		}
		a.pools[0].Free(burst[tx.Send(burst[:len(frames)]):len(frames)])
		got := rx.Receive(burst)
		b.pools[0].Free(burst[:got])
		received += got
	})
	if allocs != 0 || received == 0 {
		t.Errorf("%v allocations a turn, with %d frames received", allocs, received)
	}
}

func TestTheMTUCountsNeitherOfTwoTags(t *testing.T) {
	n := newWire(t, lab.LinkOptions{})
	a, b := openPort(t, n, "a", 1), openPort(t, n, "b", 1)
	q, ad := []byte{0x81, 0, 0xa0, 5}, []byte{0x88, 0xa8, 0x30, 6}
	for i, tags := range [][]byte{nil, q, ad, slices.Concat(ad, q), slices.Concat(q, q), slices.Concat(q, ad)} {
		full := ethernet(1514+len(tags), 1, tags...)
		a.send(ethernet(len(full)+1, 2, tags...), full)
		b.expect(full)
		if lost, arrived := a.status().Lost, b.status().Arrived; lost != uint64(i+1) || arrived != lost {
			t.Errorf("after tags % x, %d frames are lost and %d arrived; want %d of each", tags, lost, arrived, i+1)
		}
	}
}

func TestLittleWaitsInASlowQdisc(t *testing.T) {
	n := newWire(t, lab.LinkOptions{})
	_, err := n.Run(t.Context(), testenv.Tool(t, "tc"), "qdisc", "add", "dev", "a", "root",
		"tbf", "rate", "10mbit", "burst", "2k", "limit", "10m")
	must(t, err)
	a := openPort(t, n, "a", 1)
	// The socket's buffer alone would let about 90 frames wait.
	frame, offered, short := ethernet(1514, 0), 0, 0
	eventually(t, "a queue that stays short, though Send is offered more", func() bool {
		for a.offer(frame) == 1 {
			offered++
		}
		delivered, err := n.Received("b")
		must(t, err)
		if short++; offered-int(delivered) > 10 {
			short = 0
		}
		return short == 50
	})
}
