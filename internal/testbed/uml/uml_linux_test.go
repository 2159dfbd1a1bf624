package uml

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/remfwd/remfwd/internal/testbed/lab"
	"github.com/remfwd/remfwd/internal/testbed/lab/labtest"
	"github.com/remfwd/remfwd/internal/testbed/testenv"
	"github.com/remfwd/remfwd/internal/units"
)

// needGuests returns a context that only a broken run outlasts.
func needGuests(t *testing.T) context.Context {
	t.Helper()
	if err := Check(); err != nil {
		testenv.Missing(t, err.Error())
	}
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	return ctx
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestBottleneckShapesAndIsolates(t *testing.T) {
	const rate = 4 * units.Mbit
	for name, qdisc := range map[string]Qdisc{"cake": CAKE(rate, Flows), "fq_codel": FQCoDel(rate)} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			ctx, line := needGuests(t), labtest.Line(t, lab.LinkOptions{})
			bottleneck, err := StartBottleneck(ctx, line, qdisc)
			must(t, err)
			defer bottleneck.Close()
			_, err = line.Client.Probe(ctx, line.Server, 1, time.Millisecond) // for ARP
			must(t, err)

			start := time.Now()
			heavy, err := line.Client.SendUDP(line.Server, 4*rate)
			must(t, err)
			defer heavy.Close()
			light, err := line.Client.SendUDP(line.Server, rate/2)
			must(t, err)
			defer light.Close()
			pings, err := line.Client.Probe(ctx, line.Server, 50, 30*time.Millisecond)
			must(t, err)

			// A FIFO would deliver the flows 8 to 1, as they were sent.
			fromHeavy, fromLight := heavy.Received(), light.Received()
			if most := rate.BytesIn(time.Since(start)) * 11 / 10; fromHeavy+fromLight > most || fromLight*3 <= fromHeavy {
				t.Errorf("the flows delivered %d and %d bytes; want like shares of at most %d", fromHeavy, fromLight, most)
			}
			if len(pings.RTTs) != pings.Sent {
				t.Errorf("%d of %d pings were answered", len(pings.RTTs), pings.Sent)
			}
		})
	}
}

func TestGuestLeavesNothingBehind(t *testing.T) {
	ctx, scratch := needGuests(t), t.TempDir()
	t.Setenv("TMPDIR", scratch)
	_, err := boot(ctx, labtest.Namespace(t), nil, "echo no such qdisc", "exit 3")
	if err == nil || !strings.Contains(err.Error(), "status 3: no such qdisc") {
		t.Errorf("a failed command gave %v", err)
	}

	namespace := labtest.Namespace(t)
	guest, err := boot(ctx, namespace, nil, "true")
	must(t, err)
	if processesNaming(t, scratch) == 0 {
		t.Error("the guest's processes cannot be seen")
	}
	must(t, namespace.Close()) // as the owner's death would
	if err := guest.await(ctx); err == nil || !strings.Contains(err.Error(), "ended early") {
		t.Errorf("after its namespace closed, the guest gave %v", err)
	}
	must(t, guest.Close())
	files, err := os.ReadDir(scratch)
	must(t, err)
	if processes := processesNaming(t, scratch); processes > 0 || len(files) > 0 {
		t.Errorf("%d processes and the files %v remain", processes, files)
	}
}

func processesNaming(t *testing.T, text string) (count int) {
	t.Helper()
	paths, err := filepath.Glob("/proc/[0-9]*/cmdline")
	must(t, err)
	for _, path := range paths {
		if args, _ := os.ReadFile(path); strings.Contains(string(args), text) {
			count++
		}
	}
	return count
}

func TestCheckNamesThePackage(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	if err := Check(); err == nil || !strings.Contains(err.Error(), "apt-get install user-mode-linux") {
		t.Errorf("got %v", err)
	}
}

func TestTransferLeavesOutTheWarmUpAndRefusesAFallback(t *testing.T) {
	const report = `{"intervals": [{"streams": [{"rtt": 9000, "omitted": true}]}, {"streams": [{"rtt": 1500}]}],
		"end": {"sum_received": {"bits_per_second": 2e6}, "sender_tcp_congestion": %q, "receiver_tcp_congestion": "dctcp"}}`
	got, err := parseTransfer(fmt.Appendf(nil, report, "dctcp"))
	if err != nil || got.Goodput != 2*units.Mbit || fmt.Sprint(got.RTTs) != "[1.5ms]" {
		t.Errorf("got %+v, %v", got, err)
	}
	if _, err := parseTransfer(fmt.Appendf(nil, report, "dctcp-reno")); err == nil {
		t.Error("Reno passed for DCTCP")
	}
}
