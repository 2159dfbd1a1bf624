package speed

import (
	"context"
	"io"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/remfwd/remfwd/internal/bench/launch"
	"github.com/remfwd/remfwd/internal/testbed/testenv"
)

func testRig(t *testing.T) *rig {
	t.Helper()
	r, err := newRig("", io.Discard)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(r.close)
	if _, err := r.lastCores(2); err != nil {
		testenv.Missing(t, err.Error())
	}
	return r
}

func dpdkRig(t *testing.T) *rig {
	t.Helper()
	if _, err := launch.DPDKFlags(t.Context()); err != nil {
		testenv.Missing(t, err.Error())
	}
	return testRig(t)
}

func TestContenders(t *testing.T) {
	testenv.Tool(t, "dpdk-testpmd")
	r := dpdkRig(t)
	var err error
	if r.fwdPath, err = launch.BuildFwd(t.Context(), launch.WithDPDK, r.dir, io.Discard); err != nil || !launch.WithDPDK.Matches(r.fwdPath) {
		t.Fatalf("built %q, which is no fwd with DPDK: %v", r.fwdPath, err)
	}
	t.Run("move packets", func(t *testing.T) {
		one, two, loaded := flood(imix, 1), flood(shortFrames, 2), stallsUnderLoad(tables{routes: 1000})
		for _, c := range []contender{
			cLoop().on(one), congestedFIFO(shortFrames).on(two), testpmd("mac").on(one), sched().on(one), standingQueue("rem-enhanced", 100),
			fwdOnPcap(imix), testpmdOnPcap("io", two.load, ourBurst), loaded.subject, loaded.peers[0],
			routing{1000}.on(router), routing{1000}.on(cRouter),
		} {
			if s, err := c.run(t.Context(), r, 100*time.Millisecond); err != nil || s.rate <= 0 || s.sent <= 0 {
				t.Errorf("%s: %+v, %v", c.name, s, err)
			}
		}
	})
	t.Run("slow plans hold in fwd and in rte_sched", func(t *testing.T) {
		// All ten are offered 1,000 frames a second each way, which only the one on a slow plan cannot have.
		c, o := customers{count: 10, slowTenth: true}, tenGigabit(10_000).withFlows(10)
		want := (9*1000 + float64(slowPlan)/8/60) / 10_000
		for _, f := range []forwarder{c.fwd(), c.sched(4096)} {
			f.warmUp = warmUp
			share := 0.0
			for try := 0; try < 4 && math.Abs(share-want) > 0.02; try++ { // a stall overflows rte_sched's short queues
				s, err := f.on(o).run(t.Context(), r, 500*time.Millisecond)
				if err != nil {
					t.Fatal(err)
				}
				share = s.sent / s.rate
			}
			if math.Abs(share-want) > 0.02 {
				t.Errorf("%s sent %.3f of what it received, want %.3f", f.name, share, want)
			}
		}
	})
	t.Run("an overloaded link stays busy", func(t *testing.T) { checkLinkStaysBusy(t, r) })
	t.Run("a reload is timed", func(t *testing.T) {
		s, err := customers{count: 2000}.reloaded().run(t.Context(), r, 10*time.Millisecond)
		if cost := s.reload; err != nil || cost.start <= 0 || cost.reload <= 0 || cost.memory.Peak < cost.memory.Resident {
			t.Errorf("got %+v, %v", cost, err)
		}
	})
	t.Run("peers get fwd's rings", func(t *testing.T) {
		o, want := tenGigabit(1e5), rings{RX: 2048, TX: 256, Pool: "ring_sp_sc"}
		r.fwdRings[o.shape()] = want
		for _, peer := range []forwarder{testpmd("io"), cLoop()} {
			if s, err := peer.on(o).run(t.Context(), r, time.Millisecond); err != nil || s.nic.rings != want {
				t.Errorf("%s: got %v, %v; want %v", peer.name, s.nic.rings, err, want)
			}
		}
	})
	t.Run("fwd sees misses and no leak", func(t *testing.T) {
		o := flood(shortFrames, 2).overIPv6()
		d, err := fwd(defaultAQM, congested).start(t.Context(), r, o)
		if err != nil {
			t.Fatal(err)
		}
		defer d.stop()
		if _, err := d.trial(t.Context(), o.lineRate(), 0, 300*time.Millisecond); err != nil {
			t.Fatal(err)
		}
		stats, err := (&launch.Fwd{Child: d.Child}).FinalStats()
		if err != nil || stats.Ports[0].RxMissed == 0 || stats.Workers[0].RxPackets == 0 || stats.Workers[1].RxPackets == 0 {
			t.Errorf("got %+v, %v; want misses, and frames for both workers", stats, err)
		}
		if output := d.Output(); strings.Contains(output, "leaked") {
			t.Errorf("fwd reports a leak:\n%s", output)
		}
	})
}

func TestMissingToolsNameTheRemedy(t *testing.T) {
	r := testRig(t)
	t.Setenv("PATH", t.TempDir())
	o := flood(shortFrames, 1)
	for remedy, c := range map[string]contender{
		"make dpdk": fwd(defaultAQM, open).on(o), "install dpdk-dev": testpmd("io").on(o), "libdpdk-dev": sched().on(o),
	} {
		if _, err := c.run(t.Context(), r, time.Millisecond); err == nil || !strings.Contains(err.Error(), remedy) {
			t.Errorf("%s: got %v, want %q", c.name, err, remedy)
		}
	}
}

func TestCancellingEndsTheChild(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	c, err := launch.Start(ctx, nil, t.TempDir(), testenv.Tool(t, "sleep"), "600")
	if err != nil {
		t.Fatal(err)
	}
	defer c.Stop()
	cancel()
	if err := c.Sleep(time.Minute); err == nil {
		t.Error("the child outlived its context")
	}
}
