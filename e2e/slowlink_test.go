package e2e

import (
	"context"
	"fmt"
	"os"
	"testing"
	"time"

	"github.com/remfwd/remfwd/internal/testbed/lab"
	"github.com/remfwd/remfwd/internal/testbed/lab/labtest"
	"github.com/remfwd/remfwd/internal/testbed/testenv"
)

// Linux's flows cannot slow down enough for these links, however many packets are marked.
func TestPingsCrossASlowLinkThatECNFlowsFill(t *testing.T) {
	testenv.Tool(t, "iperf3")
	for rate, flows := range map[string]int{"831kbit": 8, "6mbit": 24} {
		t.Run(fmt.Sprint(rate, " ", flows), func(t *testing.T) {
			t.Parallel()
			line := labtest.Line(t, lab.LinkOptions{Offloads: true})
			must(t, line.SetECN(true))
			f := startFwd(t, line.Middle, lab.MiddleToClient, lab.MiddleToServer, "--rate", rate, "--set", "delay=10ms")
			loading, stop := context.WithCancel(t.Context())
			ended := make(chan struct{})
			go func() {
				defer close(ended)
				// It is cut short; the signals below show that it ran.
				_, _ = line.Client.Iperf(loading, line.Server, lab.IperfOptions{Congestion: "cubic", Flows: flows, Seconds: 60})
			}()
			time.Sleep(4 * time.Second)
			pings, err := line.Client.Ping(t.Context(), line.Server, lab.PingOptions{Count: 50, Interval: 100 * time.Millisecond})
			stop()
			<-ended
			must(t, err)
			// PI2 loses a quarter of them.
			if out := f.stop(os.Interrupt).Ports[1]; len(pings.RTTs) < 45 || out.Marked+out.Dropped["aqm"] < 50 {
				t.Errorf("%d of 50 pings were answered, with %d packets marked and %v dropped", len(pings.RTTs), out.Marked, out.Dropped)
			}
		})
	}
}
