package dataplane

import (
	"encoding/binary"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/remfwd/remfwd/aqm"
	"github.com/remfwd/remfwd/internal/dataplane/qdisc"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/units"
)

// testSettings returns the papers' constants, with ECN on and no overhead.
func testSettings(algorithm qdisc.Algorithm, rate units.Rate) qdisc.Settings {
	return qdisc.Settings{
		AQM: algorithm, Rate: rate, Limit: units.Packets(120), ECN: true, MeanSize: 1000,
		REM: qdisc.REMSettings{
			Gamma: aqm.GainOf(0.001), Alpha: aqm.GainOf(0.1), Phi: aqm.GainOf(1.001), Slope: aqm.GainOf(0.005),
			MaxProb: aqm.ProbOf(0.15), Target: units.Packets(20), Interval: 2 * time.Millisecond,
		},
		PI2Target: 5 * time.Millisecond, CoDel: qdisc.CoDelSettings{Target: 5 * time.Millisecond, Interval: 100 * time.Millisecond},
		RED: qdisc.REDSettings{Min: units.Packets(20), Max: units.Packets(80), MaxP: aqm.ProbOf(0.1), Weight: aqm.GainOf(0.002)},
	}
}

// A testPacket describes an Ethernet frame of which 60 bytes are stored.
type testPacket struct {
	id     int
	length int // on the wire; at least 60
	ecn    packet.ECN
	ttl    uint8
	notIP  bool
}

const testIDOffset = 14 + 20 // after the Ethernet and IPv4 headers

func (p testPacket) bytes() []byte {
	link := &layers.Ethernet{SrcMAC: []byte{2, 0, 0, 0, 0, 1}, DstMAC: []byte{2, 0, 0, 0, 0, 2}, EthernetType: layers.EthernetTypeIPv4}
	if p.notIP {
		link.EthernetType = layers.EthernetTypeARP
	}
	ip := &layers.IPv4{
		Version: 4, TOS: uint8(p.ecn), TTL: p.ttl, Protocol: layers.IPProtocolNoNextHeader,
		SrcIP: []byte{192, 0, 2, 1}, DstIP: []byte{192, 0, 2, 2},
	}
	id := gopacket.Payload(binary.BigEndian.AppendUint64(nil, uint64(p.id)))
	buffer := gopacket.NewSerializeBuffer()
	options := gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}
	if err := gopacket.SerializeLayers(buffer, options, link, ip, id); err != nil {
		panic(err)
	}
	return buffer.Bytes()
}

func (p testPacket) frame() *packet.Frame {
	f, data := new(packet.Frame), p.bytes()
	f.Attach(data, max(p.length, len(data)))
	return f
}

// frameID returns the id of the testPacket that f was made from.
func frameID(f *packet.Frame) int { return int(binary.BigEndian.Uint64(f.Bytes()[testIDOffset:])) }

func frameECN(f *packet.Frame) packet.ECN { return packet.FindIP(f.Bytes()).ECN() }

// A rig is a VirtualQueue that records what becomes of each frame.
type rig struct {
	*VirtualQueue
	offered       int
	sent, dropped []outcome
}

type outcome struct {
	id    int
	at    time.Duration
	frame *packet.Frame
}

func newRig(s qdisc.Settings) *rig {
	r := new(rig)
	r.VirtualQueue = NewVirtualQueue(VirtualOptions{Settings: s, Seed: 1, Out: r, Dropped: r})
	return r
}

// arrive offers a packet at the given time. Ids count from 0.
func (r *rig) arrive(at time.Duration, p testPacket) {
	p.id = r.offered
	r.offered++
	r.AdvanceTo(at)
	r.Offer(p.frame())
}

func (r *rig) Send(frames []*packet.Frame) int {
	r.sent = r.record(r.sent, frames)
	return len(frames)
}

func (r *rig) Free(frames []*packet.Frame) { r.dropped = r.record(r.dropped, frames) }

func (r *rig) record(log []outcome, frames []*packet.Frame) []outcome {
	for _, f := range frames {
		log = append(log, outcome{frameID(f), r.Now(), f})
	}
	return log
}
