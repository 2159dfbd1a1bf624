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

// Headers with a byte changed at random, most of them with the checksum made good again.
func TestRouteCacheChangesNoResult(t *testing.T) {
	b, random := newBench(t), rand.New(rand.NewPCG(1, 2))
	usual := datagram{from: near4, to: far4, ttl: 9, size: 1230}.bytes(t)
	for range 50_000 {
		data := bytes.Clone(usual)
		header := data[packet.EthernetLen:][:packet.IPv4Len]
		binary.BigEndian.PutUint16(header[4:], uint16(random.Uint32()))
		data[random.IntN(packet.EthernetLen+packet.IPv4Len)] = byte(random.Uint32() >> (24 + random.IntN(8)))
		if random.IntN(8) > 0 {
			header[10], header[11] = 0, 0
			binary.BigEndian.PutUint16(header[10:], packet.Sum(0).Add(header).Checksum())
		}
		b.hop.(*hop).cache.invalidate(0)
		wantFate, want := b.route(data)
		b.route(usual)
		gotFate, got := b.route(data)
		if gotFate.Outcome == dataplane.Forwarded != (wantFate.Outcome == dataplane.Forwarded) || !bytes.Equal(got, want) {
			t.Fatalf("% x:\n%+v % x, want\n%+v % x", data[:34], gotFate, got[:34], wantFate, want[:34])
		}
	}
}

func TestCachedRouteEndsWithItsRoute(t *testing.T) {
	b, data := newBench(t), datagram{from: near4, to: far4, ttl: 9}.bytes(t)
	b.route(data)
	blackhole, err := fib.Parse("blackhole " + far4)
	must(t, err)
	must(t, b.Change(func(table *fib.Table) (*fib.Table, error) { return table.Add(blackhole) }))
	if got, _ := b.route(data); got.Outcome != dataplane.NoRoute {
		t.Errorf("after the route changed, the verdict is %+v", got)
	}
}
