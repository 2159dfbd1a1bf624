package route

import (
	"net/netip"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"go.uber.org/goleak"

	"github.com/remfwd/remfwd/internal/dataplane"
	"github.com/remfwd/remfwd/internal/nic/pool"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/route/fib"
	"github.com/remfwd/remfwd/internal/route/stack"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var (
	macA, macB         = packet.MAC{2, 0, 0, 0, 0, 0xa}, packet.MAC{2, 0, 0, 0, 0, 0xb}
	macSender, gateway = packet.MAC{2, 0, 0, 0, 1, 1}, packet.MAC{2, 0, 0, 0, 2, 2}
)

// A bench is a router of two ports, of which b is narrow, and one worker's hop.
type bench struct {
	*Router
	hop  dataplane.Hop
	pool *pool.Pool
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newBench(t testing.TB) *bench {
	t.Helper()
	prefixes := func(v4, v6 string) []netip.Prefix {
		return []netip.Prefix{netip.MustParsePrefix(v4), netip.MustParsePrefix(v6)}
	}
	neighbors := func(v4, v6 string, mac packet.MAC) map[netip.Addr]packet.MAC {
		return map[netip.Addr]packet.MAC{netip.MustParseAddr(v4): mac, netip.MustParseAddr(v6): mac}
	}
	interfaces := []stack.Interface{
		{Name: "a", MAC: macA, MTU: 1500, Addresses: prefixes("198.18.0.1/24", "2001:db8:a::1/64"), Neighbors: neighbors("198.18.0.2", "2001:db8:a::2", macSender)},
		{Name: "b", MAC: macB, MTU: 1300, Addresses: prefixes("198.19.0.1/24", "2001:db8:b::1/64"), Neighbors: neighbors("198.19.0.2", "2001:db8:b::2", gateway)},
	}
	table, err := fib.New([]fib.Link{{Name: "a", Addresses: interfaces[0].Addresses}, {Name: "b", Addresses: interfaces[1].Addresses}})
	must(t, err)
	for _, text := range []string{"203.0.113.0/24 via 198.19.0.2", "2001:db8:c::/48 via 2001:db8:b::2", "blackhole 203.0.113.128/25"} {
		r, err := fib.Parse(text)
		must(t, err)
		table, err = table.Add(r)
		must(t, err)
	}
	b := &bench{Router: New(Options{Interfaces: interfaces, Table: table, Workers: 1})}
	b.pool, err = pool.New(pool.Options{Frames: 16, MaxFrame: 1600})
	must(t, err)
	b.hop = b.Hop(0, b.pool)
	t.Cleanup(func() { b.Close(); must(t, b.pool.Close()) })
	for b.neighbors.Load() == nil {
		time.Sleep(time.Millisecond)
	}
	return b
}

type datagram struct {
	from, to string
	ttl      uint8
	size     int
	dontFrag bool
	mac      packet.MAC
}

func (d datagram) bytes(t testing.TB) []byte {
	t.Helper()
	from, to := netip.MustParseAddr(d.from), netip.MustParseAddr(d.to)
	if d.mac == (packet.MAC{}) {
		d.mac = macA
	}
	link := &layers.Ethernet{SrcMAC: macSender[:], DstMAC: d.mac[:], EthernetType: layers.EthernetTypeIPv6}
	var ip gopacket.SerializableLayer = &layers.IPv6{Version: 6, HopLimit: d.ttl, NextHeader: 253, SrcIP: from.AsSlice(), DstIP: to.AsSlice()}
	if to.Is4() {
		v4 := &layers.IPv4{Version: 4, TTL: d.ttl, Protocol: 253, SrcIP: from.AsSlice(), DstIP: to.AsSlice()}
		if d.dontFrag {
			v4.Flags = layers.IPv4DontFragment
		}
		link.EthernetType, ip = layers.EthernetTypeIPv4, v4
	}
	buffer := gopacket.NewSerializeBuffer()
	options := gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}
	must(t, gopacket.SerializeLayers(buffer, options, link, ip, gopacket.Payload(make([]byte, 40+d.size))))
	return buffer.Bytes()
}

// route passes one frame in by port a, and returns its verdict and its bytes.
func (b *bench) route(data []byte) (dataplane.Verdict, []byte) {
	burst, verdicts := []*packet.Frame{b.pool.Alloc(len(data))}, make([]dataplane.Verdict, 1)
	copy(burst[0].Bytes(), data)
	b.hop.Route(0, burst, verdicts, 0)
	defer b.pool.Free(burst)
	return verdicts[0], append([]byte(nil), burst[0].Bytes()...)
}

const near4, near6, far4, far6 = "198.18.0.2", "2001:db8:a::2", "203.0.113.9", "2001:db8:c::9"

func TestEachPacketMeetsItsFate(t *testing.T) {
	b := newBench(t)
	broadcast := packet.MAC{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}
	for name, tc := range map[string]struct {
		datagram
		want dataplane.Verdict
	}{
		"for us":               {datagram{from: near4, to: "198.19.0.1", ttl: 1}, verdict(dataplane.Consumed, 0)},
		"unknown neighbour":    {datagram{from: near4, to: "198.19.0.7", ttl: 9}, verdict(dataplane.Consumed, 1)},
		"to be fragmented":     {datagram{from: near4, to: far4, ttl: 9, size: 1300}, verdict(dataplane.Consumed, 1)},
		"too big":              {datagram{from: near4, to: far4, ttl: 9, size: 1300, dontFrag: true}, verdict(dataplane.TooBig, 1)},
		"too big for IPv6":     {datagram{from: near6, to: far6, ttl: 9, size: 1300}, verdict(dataplane.TooBig, 1)},
		"expired":              {datagram{from: near6, to: far6, ttl: 1}, verdict(dataplane.TTLExpired, 0)},
		"no route":             {datagram{from: near4, to: "192.0.2.1", ttl: 9}, verdict(dataplane.NoRoute, 0)},
		"black hole":           {datagram{from: near4, to: "203.0.113.200", ttl: 9}, verdict(dataplane.NoRoute, 0)},
		"from loopback":        {datagram{from: "127.0.0.1", to: far4, ttl: 9}, verdict(dataplane.BadAddress, 0)},
		"from link-local":      {datagram{from: "fe80::2", to: far6, ttl: 9}, verdict(dataplane.BadAddress, 0)},
		"link-layer broadcast": {datagram{from: near4, to: far4, ttl: 9, mac: broadcast}, verdict(dataplane.BadAddress, 0)},
		"another's frame":      {datagram{from: near4, to: far4, ttl: 9, mac: macB}, verdict(dataplane.NotForUs, 0)},
	} {
		if got, _ := b.route(tc.bytes(t)); got != tc.want {
			t.Errorf("%s: verdict %+v, want %+v", name, got, tc.want)
		}
	}
	damaged := datagram{from: near4, to: far4, ttl: 9}.bytes(t)
	damaged[packet.EthernetLen+4]++
	if got, _ := b.route(damaged); got != verdict(dataplane.BadHeader, 0) {
		t.Errorf("a bad checksum: verdict %+v", got)
	}
}

func TestForwardedPacketIsTheSameButForTTLAndAddresses(t *testing.T) {
	b := newBench(t)
	for _, d := range []datagram{{from: near4, to: far4, ttl: 64}, {from: near6, to: far6, ttl: 2}} {
		got, frame := b.route(d.bytes(t))
		d.ttl--
		want := d.bytes(t)
		packet.ViewEthernet(want).SetAddresses(gateway, macB)
		if got != verdict(dataplane.Forwarded, 1) || string(frame) != string(want) {
			t.Errorf("verdict %+v and frame\n% x, want\n% x", got, frame, want)
		}
	}
}

func TestOneRouterWritesTheOptionAndTheNextStripsIt(t *testing.T) {
	b := newBench(t)
	for _, d := range []datagram{{from: near4, to: far4, ttl: 50}, {from: near6, to: far6, ttl: 50}} {
		b.SetDistanceOption(1, WriteOption)
		_, frame := b.route(d.bytes(t))
		if option, found := packet.FindIP(frame).DistanceOption(); !found || option.Initial != 50 {
			t.Errorf("the option is %+v (%t), want an initial TTL of 50", option, found)
		}
		b.SetDistanceOption(1, StripOption)
		packet.ViewEthernet(frame).SetAddresses(macA, macSender)
		_, frame = b.route(frame)
		d.ttl -= 2
		if want := d.bytes(t); string(frame[packet.EthernetLen:]) != string(want[packet.EthernetLen:]) {
			t.Errorf("after both hops\n% x, want\n% x", frame, want)
		}
	}
	if n := b.pool.InUse(); n != 0 {
		t.Errorf("%d frames are out of the pool", n)
	}
}

// The slow path is stopped, so that its allocations do not count, and its ring fills.
func TestHopDoesNotAllocateOrWaitForTheSlowPath(t *testing.T) {
	b := newBench(t)
	b.closing.Store(true)
	b.doorbell.ring()
	b.running.Wait()
	b.SetDistanceOption(1, WriteOption)
	var frames [][]byte
	for _, d := range []datagram{{from: near4, to: far4, ttl: 9}, {from: near6, to: far6, ttl: 1}, {from: near4, to: "198.19.0.7", ttl: 9}} {
		frames = append(frames, d.bytes(t))
	}
	burst, verdicts := make([]*packet.Frame, len(frames)), make([]dataplane.Verdict, len(frames))
	allocations := testing.AllocsPerRun(1, func() {
		for range puntQueueDepth {
			for i, data := range frames {
				burst[i] = b.pool.Alloc(len(data))
				copy(burst[i].Bytes(), data)
			}
			b.doorbell.arm()
			b.hop.Route(0, burst, verdicts, 0)
			b.pool.Free(burst)
		}
	})
	if allocations != 0 || verdicts[0].Outcome != dataplane.Forwarded || verdicts[2].Outcome != dataplane.SlowPathFull {
		t.Errorf("%v allocations, and verdicts %+v", allocations, verdicts)
	}
	if got, _ := b.route(datagram{from: near4, to: "198.18.0.1", ttl: 9}.bytes(t)); got.Outcome != dataplane.Consumed {
		t.Errorf("under a flood, a packet for the router meets %+v", got)
	}
}

func FuzzRoute(f *testing.F) {
	f.Add(datagram{from: near4, to: far4, ttl: 9}.bytes(f), uint8(WriteOption))
	f.Add(datagram{from: near6, to: far6, ttl: 9}.bytes(f), uint8(StripOption))
	b := newBench(f)
	f.Fuzz(func(t *testing.T, data []byte, rule uint8) {
		b.SetDistanceOption(1, OptionRule(rule%3))
		if got, frame := b.route(data[:min(len(data), 1514)]); got.Outcome == dataplane.Forwarded && !packet.FindIP(frame).Valid() {
			t.Errorf("forwarded % x", frame)
		}
		for f, _ := b.hop.Originate(); f != nil; f, _ = b.hop.Originate() {
			b.pool.Free([]*packet.Frame{f})
		}
	})
}
