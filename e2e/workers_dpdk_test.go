//go:build dpdk

package e2e

import (
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/remfwd/remfwd/internal/units"
)

var receiveFile = regexp.MustCompile(`,rx_pcap=[^,]+`)

// twoQueues gives a net_pcap device a second pair of queues.
func twoQueues(device string) string { return receiveFile.ReplaceAllString(device, "$0$0") }

func TestTwoWorkersShareEachPortsRate(t *testing.T) {
	ports := endlessPorts(t)
	for name, devices := range map[string][]string{
		"two queues":  {twoQueues(ports[0]), twoQueues(ports[1])},
		"one queue":   ports,
		"two and one": {twoQueues(ports[0]), ports[1]}, // one worker sends for the other
	} {
		t.Run(name, func(t *testing.T) {
			// A long queue covers for the moments in which the test itself takes a core.
			f := startFwd(t, nil, devices[0], devices[1], twoCores(t), "--rate", "20mbit", "--aqm", "droptail", "--set", "limit=100ms")
			awaitRate(f, 20*units.Mbit)
			stats := f.stop(syscall.SIGINT)
			checkAccounts(t, stats)
			checkBothWorked(t, stats)
			if !strings.Contains(f.stderr.String(), "tx_workers") {
				t.Error("the log does not say how the queues were shared")
			}
		})
	}
}

func TestIdleDPDKPortsCostLittle(t *testing.T) {
	checkIdle(startFwd(t, nil, "dpdk:net_null0,no-rx=1", "dpdk:net_null1,no-rx=1"))
}

func TestForwardingCausesNoGarbageCollection(t *testing.T) {
	t.Setenv("GODEBUG", "gctrace=1")
	t.Setenv("GOGC", "1") // so that a little garbage is enough
	ports, launched := endlessPorts(t), time.Now()
	f := startFwd(t, nil, twoQueues(ports[0]), twoQueues(ports[1]), twoCores(t), "--set", "port.p0.rate=1gbit")
	const settle = 500 * time.Millisecond
	time.Sleep(settle)
	from := time.Since(launched)
	time.Sleep(2 * time.Second)
	until := time.Since(launched) - settle // fwd's clock starts a little after ours
	checkAccounts(t, f.stop(syscall.SIGINT))

	collections := regexp.MustCompile(`(?m)^gc \d+ @(\S+s) `).FindAllStringSubmatch(f.stderr.String(), -1)
	if len(collections) == 0 {
		t.Error("the trace shows no collection, not even at the start")
	}
	during := 0
	for _, collection := range collections {
		at, err := time.ParseDuration(collection[1])
		must(t, err)
		if at > from && at < until {
			during++
		}
	}
	t.Logf("%d collections, %d of them while forwarding", len(collections), during)
	if during > 1 { // the start may leave the heap on the brink of one
		t.Errorf("%d collections between %v and %v", during, from, until)
	}
}
