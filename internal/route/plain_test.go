package route

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"testing"

	"github.com/remfwd/remfwd/internal/dataplane"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/route/fib"
)

// Mixed bursts, in which half of the headers have a byte changed at random, most with the checksum made good again.
func TestBurstsAreRoutedAsSinglePacketsAre(t *testing.T) {
	b, random := newBench(t), rand.New(rand.NewPCG(1, 2))
	var usual [][]byte
	for _, to := range []string{far4, near4, "198.19.0.2", "198.19.0.1", "203.0.113.200"} {
		usual = append(usual, datagram{from: near4, to: to, ttl: 9, size: 1240}.bytes(t))
	}
	for _, to := range []string{far6, near6, "2001:db8:b::2", "2001:db8:b::1", "fe80::1"} {
		usual = append(usual, datagram{from: near6, to: to, ttl: 9, size: 1220}.bytes(t))
	}
	// Whether the slow path has room depends on timing.
	fate := func(v dataplane.Verdict) dataplane.Verdict {
		if v.Outcome == dataplane.SlowPathFull || v.Outcome == dataplane.Consumed {
			return dataplane.Verdict{Outcome: dataplane.Consumed}
		}
		return v
	}
	const size = 8
	forwarded := 0
	for round := range 10_000 {
		b.ports[1].mtu.Store(int32(1300 - round%2)) // SetMTU would wait for a slow path that nobody drains
		var burst, singles [size]*packet.Frame
		var verdicts [size]dataplane.Verdict
		for i := range burst {
			data := bytes.Clone(usual[random.IntN(len(usual))])
			isIPv4, header := data[packet.EthernetLen]>>4 == 4, data[packet.EthernetLen:][:packet.IPv4Len]
			if random.IntN(2) == 0 {
				data[random.IntN(packet.EthernetLen+packet.IPv6Len)] = byte(random.Uint32() >> (24 + random.IntN(8)))
			}
			if isIPv4 && random.IntN(8) > 0 {
				binary.BigEndian.PutUint32(header[4:], random.Uint32()<<16)
				header[10], header[11] = 0, 0
				binary.BigEndian.PutUint16(header[10:], packet.Sum(0).Add(header).Checksum())
			}
			burst[i], singles[i] = b.pool.Alloc(len(data)), b.pool.Alloc(len(data))
			copy(burst[i].Bytes(), data)
			copy(singles[i].Bytes(), data)
		}
		b.hop.Route(0, burst[:], verdicts[:], 0)
		for i, got := range verdicts {
			want := b.hop.(*hop).route(0, &singles[i])
			if fate(got) != fate(want) || !bytes.Equal(burst[i].Bytes(), singles[i].Bytes()) {
				t.Fatalf("%+v % x, want\n%+v % x", got, burst[i].Bytes()[:54], want, singles[i].Bytes()[:54])
			}
			if got.Outcome == dataplane.Forwarded {
				forwarded++
			}
		}
		b.pool.Free(burst[:])
		b.pool.Free(singles[:])
	}
	if forwarded < 10_000 {
		t.Errorf("only %d packets were forwarded", forwarded)
	}
}

func TestPlainPacketsNeedNoSecondLook(t *testing.T) {
	b := newBench(t)
	for to, from := range map[string]string{far4: near4, "198.19.0.2": near4, far6: near6, "2001:db8:b::2": near6} {
		data := datagram{from: from, to: to, ttl: 9}.bytes(t)
		b.route(data)
		burst := []*packet.Frame{b.pool.Alloc(len(data))}
		copy(burst[0].Bytes(), data)
		if b.hop.(*hop).forwardPlain(&b.ports[0], burst, make([]dataplane.Verdict, 1)) != 1 {
			t.Errorf("a packet for %s was left to be routed alone", to)
		}
		b.pool.Free(burst)
	}
}

func TestExitEndsWithItsRoute(t *testing.T) {
	b, data := newBench(t), datagram{from: near4, to: far4, ttl: 9}.bytes(t)
	b.route(data)
	blackhole, err := fib.Parse("blackhole " + far4)
	must(t, err)
	must(t, b.Change(func(table *fib.Table) (*fib.Table, error) { return table.Add(blackhole) }))
	if got, _ := b.route(data); got.Outcome != dataplane.NoRoute {
		t.Errorf("after the route changed, the verdict is %+v", got)
	}
}
