package libreqos

import (
	"fmt"
	"runtime"
	"testing"

	"github.com/remfwd/remfwd/internal/subscriber"
	"github.com/remfwd/remfwd/internal/testbed/billing"
	"github.com/remfwd/remfwd/internal/units"
)

func madeUp(subscribers int) billing.ISP {
	return billing.ISP{Subscribers: subscribers, Towers: subscribers / 50, TowerRate: units.Gbit, SiteRate: 5 * units.Gbit}
}

func mustLoad(tb testing.TB, devices, network string, old *subscriber.Network) *subscriber.Network {
	tb.Helper()
	next, warnings, err := Load(devices, network, old)
	if err != nil || len(warnings) > 0 {
		tb.Fatal(err, warnings)
	}
	return next
}

func liveBytes() int64 {
	var m runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&m)
	return int64(m.HeapAlloc)
}

// The reload adds a subscriber, so that the table of addresses is built again.
func BenchmarkLoad(b *testing.B) {
	for _, n := range []int{100_000, 1_000_000} {
		for _, kind := range []string{"first", "reload"} {
			b.Run(fmt.Sprintf("%d/%s", n, kind), func(b *testing.B) {
				var old, next *subscriber.Network
				if kind == "reload" {
					devices, network := writeISP(b, madeUp(n-1))
					old = mustLoad(b, devices, network, nil)
				}
				devices, network := writeISP(b, madeUp(n))
				before := liveBytes()
				b.ReportAllocs()
				for b.Loop() {
					next = mustLoad(b, devices, network, old)
				}
				b.ReportMetric(float64(liveBytes()-before)/1e6, "MB-kept")
				runtime.KeepAlive([]*subscriber.Network{old, next})
			})
		}
	}
}

func writeISP(tb testing.TB, isp billing.ISP) (subscriberFile, networkFile string) {
	tb.Helper()
	files := billing.In(tb.TempDir())
	if err := files.Write(isp.Sites(), isp.Rows); err != nil {
		tb.Fatal(err)
	}
	return files.Subscribers, files.Network
}
