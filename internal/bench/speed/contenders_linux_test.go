package speed

import (
	"context"
	"io"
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

func TestContendersMovePackets(t *testing.T) {
	testenv.Tool(t, "dpdk-testpmd")
	if _, err := launch.DPDKFlags(t.Context()); err != nil {
		testenv.Missing(t, err.Error())
	}
	r := testRig(t)
	var err error
	if r.fwdPath, err = launch.BuildFwd(t.Context(), launch.WithDPDK, r.dir, io.Discard); err != nil || !launch.WithDPDK.Matches(r.fwdPath) {
		t.Fatalf("built %q, which is no fwd with DPDK: %v", r.fwdPath, err)
	}
	one, two := load{imix, 1}, load{shortFrames, 2}
	for _, c := range []contender{
		fwd(two, defaultAQM, open), standingQueue("rem-enhanced", 100),
		testpmd("mac", one, testpmdBurst), testpmd("io", two, ourBurst), sched(shortFrames),
	} {
		if s, err := c.run(t.Context(), r, 250*time.Millisecond); err != nil || s.rate <= 0 || s.sent <= 0 {
			t.Errorf("%s: %+v, %v", c.name, s, err)
		}
	}
}

func TestMissingToolsNameTheRemedy(t *testing.T) {
	r := testRig(t)
	t.Setenv("PATH", t.TempDir())
	l := load{shortFrames, 1}
	for remedy, c := range map[string]contender{
		"make dpdk": fwd(l, defaultAQM, open), "install dpdk-dev": testpmd("io", l, ourBurst), "libdpdk-dev": sched(l.mix),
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
