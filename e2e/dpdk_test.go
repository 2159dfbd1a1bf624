//go:build dpdk

package e2e

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/remfwd/remfwd/internal/dataplane/stats"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/testbed/traffic"
	"github.com/remfwd/remfwd/internal/units"
)

// endlessPorts returns two devices that receive 60-byte frames for ever.
func endlessPorts(t *testing.T) []string {
	t.Helper()
	file := filepath.Join(t.TempDir(), "frames.pcap")
	stream := traffic.Stream{Packet: traffic.Packet{ECN: packet.ECT0}, Rate: units.Mbit, Duration: 100 * time.Millisecond}
	must(t, os.WriteFile(file, traffic.Pcap(0, stream), 0o600))
	device := func(i int) string { return fmt.Sprintf("dpdk:net_pcap%d,rx_pcap=%s,infinite_rx=1", i, file) }
	return []string{device(0), device(1)}
}

// awaitRate requires that every port soon sends within 2% of rate for a whole
// second, and never more. A second in which the machine took the core away
// says nothing about the shaper, so it is measured again.
func awaitRate(f *forwarder, rate units.Rate) (last stats.Snapshot) {
	f.t.Helper()
	var worst float64
	for range 10 {
		first := f.stats()
		time.Sleep(time.Second)
		last, worst = f.stats(), 0
		checkAccounts(f.t, last)
		for i, port := range last.Ports {
			sent := 8 * float64(port.TxBytes-first.Ports[i].TxBytes) / (last.ElapsedSeconds - first.ElapsedSeconds)
			worst = max(worst, math.Abs(sent/float64(rate)-1))
			if sent > 1.1*float64(rate) {
				f.t.Fatalf("port %s sent %.0f bit/s, far above %v", port.Name, sent, rate)
			}
		}
		if worst < 0.02 {
			return last
		}
	}
	f.t.Fatalf("the rate sent is %.1f%% from %v", 100*worst, rate)
	return last
}

func TestDPDKPortsAreShapedAndSteered(t *testing.T) {
	lastCore := strconv.Itoa(runtime.NumCPU() - 1)
	f := startFwd(t, nil, append(endlessPorts(t), "--rate", "1gbit", "--cores", lastCore, "--set", "rem.gamma=1e-12")...)
	if frozen := awaitRate(f, units.Gbit).Ports[1]; frozen.Price > 1e-3 {
		t.Errorf("with next to no gain, the price rose to %g", frozen.Price)
	}

	f.ctl("set", "rem.gamma", "0.001")
	if _, err := f.tryCtl("set", "rem.gamma", "0.5", "rem.phi", "0"); err == nil {
		t.Error("a phi of 0 was accepted")
	}
	if got := f.ctl("get", "rem.gamma"); got != "0.001" {
		t.Errorf("rem.gamma is %s, want 0.001", got)
	}
	if steered := awaitRate(f, units.Gbit).Ports[1]; steered.Price < 0.1 || steered.Marked == 0 {
		t.Errorf("after the change the price is %g, with %d marks", steered.Price, steered.Marked)
	}

	f.ctl("set", "aqm", "droptail", "rate", "200mbit")
	awaitRate(f, 200*units.Mbit)
	checkAccounts(t, f.stop(syscall.SIGINT))
}

func TestDurationEndsARun(t *testing.T) {
	stats := startFwd(t, nil, "dpdk:net_null0", "dpdk:net_null1", "--duration", "1s").wait()
	checkAccounts(t, stats)
	if stats.ElapsedSeconds < 1 {
		t.Errorf("ran for %g s, want 1", stats.ElapsedSeconds)
	}
}
