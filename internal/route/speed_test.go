package route

import (
	"fmt"
	"testing"

	"github.com/remfwd/remfwd/internal/dataplane"
	"github.com/remfwd/remfwd/internal/nic/pool"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/route/fib"
)

// BenchmarkRoute is for profiling the hop alone; `bench speed` has the real figure.
func BenchmarkRoute(b *testing.B) {
	r := newBench(b)
	frames, err := pool.New(pool.Options{Frames: dataplane.BurstSize, MaxFrame: 1600})
	must(b, err)
	defer frames.Close()
	var burst []*packet.Frame
	var arrivals [][]byte
	for i := range dataplane.BurstSize {
		route, err := fib.Parse(fmt.Sprintf("100.%d.%d.0/24 via 198.19.0.2", 64+i%64, i))
		must(b, err)
		must(b, r.Change(func(t *fib.Table) (*fib.Table, error) { return t.Add(route) }))
		data := datagram{from: near4, to: route.Prefix.Addr().Next().String(), ttl: 64}.bytes(b)
		burst, arrivals = append(burst, frames.Alloc(len(data))), append(arrivals, data)
	}
	verdicts := make([]dataplane.Verdict, len(burst))
	for b.Loop() {
		for i, f := range burst {
			copy(f.Bytes(), arrivals[i])
		}
		r.hop.Route(0, burst, verdicts, 0)
	}
	b.ReportMetric(float64(b.Elapsed())/float64(b.N*len(burst)), "ns/packet")
}
