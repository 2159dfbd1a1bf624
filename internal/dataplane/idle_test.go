//go:build linux

package dataplane

import (
	"os"
	"testing"
	"time"

	"github.com/remfwd/remfwd/internal/units"
)

// A wakingDevice can end a worker's sleep, through a pipe.
type wakingDevice struct {
	*testDevice
	*testQueue
	pipe *os.File
}

func (d wakingDevice) Queues(int) (Receiver, Sender) { return d, d }
func (d wakingDevice) WakeFDs() []int                { return []int{int(d.pipe.Fd())} }

// newSleepyBridge returns a bridge that has been quiet for a while, and the
// pipe that announces its frames.
func newSleepyBridge(t *testing.T, rate units.Rate) (b *testBridge, heard, announce *os.File) {
	t.Helper()
	heard, announce, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { heard.Close(); announce.Close() })
	b = newTestBridge(t, testSettings("droptail", rate), 1, 100, func(b *testBridge, o *Options) {
		o.Ports[0].Device = wakingDevice{b.in, b.in.queues[0], heard}
		o.Ports[1].Device = wakingDevice{b.out, b.out.queues[0], heard}
	})
	b.runFor(20*time.Millisecond, b.workers...)
	return b, heard, announce
}

func (b *testBridge) timeRest() time.Duration {
	start := time.Now()
	b.workers[0].rest(b.now)
	return time.Since(start)
}

// wantRest requires that a quarter of the rests last from least to most. A busy
// machine lengthens some, and the runtime's preemption signals end up to half early.
func wantRest(t *testing.T, least, most time.Duration, rest func() time.Duration) {
	t.Helper()
	var took [40]time.Duration
	within := 0
	for i := range took {
		if took[i] = rest(); took[i] >= least && took[i] <= most {
			within++
		}
	}
	if within < len(took)/4 {
		t.Errorf("rests should last from %v to %v, but lasted %v", least, most, took)
	}
}

func TestIdleWorkerSleepsUnlessToldToSpin(t *testing.T) {
	b, _, _ := newSleepyBridge(t, units.Gbit)
	wantRest(t, wakeInterval, 2*wakeInterval, b.timeRest)
	b.workers[0].idler.polled = true
	wantRest(t, pollInterval, 2*pollInterval, b.timeRest)
	b.workers[0].idler.spin = true
	wantRest(t, 0, shortestSleep, b.timeRest)
}

func TestWorkerDoesNotSleepJustAfterAFrame(t *testing.T) {
	b, _, _ := newSleepyBridge(t, units.Gbit)
	b.workers[0].idler.lastWork = b.now - spinTime/2
	wantRest(t, 0, shortestSleep, b.timeRest)
}

func TestSleepEndsInTimeForADeparture(t *testing.T) {
	const frameTime = 2 * time.Millisecond // 1000 bytes at 4 Mbit/s
	b, _, _ := newSleepyBridge(t, 4*units.Mbit)
	b.in.queues[0].supply = func() int { return 2 }
	b.workers[0].turn(b.now)
	if out := b.outStats(t); out.QueuedPackets != 1 {
		t.Fatalf("%d packets wait, want 1", out.QueuedPackets)
	}
	wantRest(t, frameTime*3/4, frameTime*5/4, b.timeRest)
}

func TestFrameEndsASleep(t *testing.T) {
	b, heard, announce := newSleepyBridge(t, units.Gbit)
	const after = time.Millisecond
	wantRest(t, after/2, wakeInterval*3/4, func() time.Duration {
		time.AfterFunc(after, func() { _, _ = announce.Write([]byte{0}) })
		took := b.timeRest()
		if _, err := heard.Read([]byte{0}); err != nil {
			t.Fatal(err)
		}
		return took
	})
}
