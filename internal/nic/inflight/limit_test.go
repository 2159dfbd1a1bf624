package inflight

import (
	"testing"
	"time"
)

// A NIC sends full-sized frames one by one, and reports them in batches, to a
// worker that always has more. The first second is for finding the limit.
func TestTheLinkStaysBusyBehindAShortQueue(t *testing.T) {
	const frame, ring, second = 1514, 256, time.Second
	for name, tc := range map[string]struct {
		frameTime, turn time.Duration
		batch           int
		mostWait        time.Duration
	}{
		"100 Mbit/s":             {123 * time.Microsecond, 10 * time.Microsecond, 1, 500 * time.Microsecond},
		"1 Gbit/s":               {12300, 10 * time.Microsecond, 1, 100 * time.Microsecond},
		"10 Gbit/s, a slow turn": {1230, 100 * time.Microsecond, 1, 250 * time.Microsecond},
		"reports of 32 frames":   {12300, 10 * time.Microsecond, 32, 48 * 12300}, // a batch and a half
	} {
		var l Limit
		var queued, unreported, sent, longest int
		var free time.Duration // when the NIC can start a frame
		for now := time.Duration(0); now < 2*second; now += tc.turn {
			for ; queued > 0 && free+tc.frameTime <= now; free += tc.frameTime {
				queued, unreported = queued-1, unreported+1
				if now > second {
					sent++
				}
			}
			for ; unreported >= tc.batch; unreported -= tc.batch {
				l.Done(tc.batch * frame)
			}
			if queued == 0 {
				free = now
			}
			l.review(func() time.Duration { return now })
			for ; queued+unreported < ring && l.Admit(); queued++ {
				l.Add(frame)
			}
			if now > second {
				longest = max(longest, queued)
			}
		}
		wait, used := time.Duration(longest)*tc.frameTime, float64(sent)*tc.frameTime.Seconds()
		if t.Logf("%s: %v, %.3f", name, wait, used); wait > tc.mostWait || used < 0.98 {
			t.Errorf("%s: frames wait up to %v, and the link is %.1f%% used", name, wait, 100*used)
		}
	}
}

func TestADeviceThatWaitsForMoreGetsIt(t *testing.T) {
	l := Limit{limit: floor}
	l.Add(floor)
	for _, now := range []time.Duration{0, window} {
		if l.Admit() {
			t.Fatalf("admitted over the limit before %v", now)
		}
		l.review(func() time.Duration { return now })
	}
	if !l.Admit() {
		t.Error("a device that completes nothing gets nothing more")
	}
}
