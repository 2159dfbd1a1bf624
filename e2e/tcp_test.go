package e2e

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/remfwd/remfwd/internal/lab"
	"github.com/remfwd/remfwd/internal/lab/labtest"
	"github.com/remfwd/remfwd/internal/testenv"
	"github.com/remfwd/remfwd/internal/units"
)

// A tcpRun is what the hosts saw of one transfer, and what fwd says it marked.
type tcpRun struct {
	goodput    units.Rate
	ping       time.Duration // the median, under load
	receivedCE int64         // by the receiver's kernel
	marked     uint64
}

func TestLinuxTCPFillsTheLinkWithAShortQueue(t *testing.T) {
	testenv.Tool(t, "iperf3")
	testenv.Tool(t, "ping")
	tailDrop := runTCP(t, "droptail", false)
	for _, ecn := range []bool{true, false} {
		rem := runTCP(t, "rem", ecn)
		// Headers leave 1448/1514 of the rate for data: 95.6 Mbit/s at best.
		if rem.goodput < 90*units.Mbit {
			t.Errorf("ECN %t: goodput is %v, want at least 90 Mbit/s", ecn, rem.goodput)
		}
		if rem.ping >= tailDrop.ping/2 {
			t.Errorf("ECN %t: ping under load is %v, want under half of tail drop's %v", ecn, rem.ping, tailDrop.ping)
		}
		if (rem.receivedCE > 0) != ecn || uint64(rem.receivedCE) > rem.marked {
			t.Errorf("ECN %t: the receiver counted %d CE packets, and fwd marked %d", ecn, rem.receivedCE, rem.marked)
		}
	}
}

// runTCP sends CUBIC flows through a 100 Mbit/s link with a 100 ms buffer.
func runTCP(t *testing.T, aqm string, ecn bool) tcpRun {
	t.Helper()
	line := labtest.Line(t, lab.LinkOptions{})
	must(t, line.SetECN(ecn))
	if err := line.Prioritize(); err != nil {
		t.Logf("other work on the machine may lower the goodput: %v", err)
	}
	fwd := startFwd(t, line.Middle, "packet:m0", "packet:m1", "--aqm", aqm, "--rate", "100mbit", "--set", "limit=100ms")

	transfer, pings := pingUnderLoad(t, line)
	if running := fwd.stats().Ports[1].AQM; fmt.Sprint(running) != aqm {
		t.Fatalf("the bottleneck runs %v, not %s", running, aqm)
	}
	counters, err := line.Server.Counters()
	must(t, err)
	stats := fwd.stop(syscall.SIGTERM)
	checkAccounts(t, stats)

	run := tcpRun{transfer.Goodput, pings.Median(), counters["IpExtInCEPkts"], stats.Ports[1].Marked}
	t.Logf("%s, ECN %t: goodput %v, ping %v, %d retransmits, %d marked, %d CE received",
		aqm, ecn, run.goodput, run.ping, transfer.Retransmits, run.marked, run.receivedCE)
	return run
}

func pingUnderLoad(t *testing.T, line *lab.Line) (transfer lab.IperfResult, pings lab.PingResult) {
	t.Helper()
	const warmUpSeconds, seconds, pingsPerSecond = 1, 4, 20
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	var pinging sync.WaitGroup
	var pingErr error
	pinging.Go(func() {
		time.Sleep(warmUpSeconds * time.Second)
		pings, pingErr = line.Client.Ping(ctx, line.Server,
			lab.PingOptions{Count: (seconds - 1) * pingsPerSecond, Interval: time.Second / pingsPerSecond})
	})
	transfer, err := line.Client.Iperf(ctx, line.Server,
		lab.IperfOptions{Congestion: "cubic", Flows: 4, WarmUpSeconds: warmUpSeconds, Seconds: seconds})
	pinging.Wait()
	must(t, errors.Join(err, pingErr))
	if transfer.Congestion != "cubic" {
		t.Fatalf("the sender used %q, not CUBIC", transfer.Congestion)
	}
	return transfer, pings
}
