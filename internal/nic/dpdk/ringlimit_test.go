//go:build dpdk

package dpdk

import (
	"testing"
	"time"
)

// sendFor overloads a ring that drains a frame in frameTime, and returns the frames it holds and those sent.
func sendFor(l *ringLimit, now *time.Duration, queued *int, d, frameTime time.Duration) (sent int) {
	const poll = 10 * time.Microsecond
	for end := *now + d; *now < end && l.frames > 0; *now += poll {
		drained := min(int((*now+poll)/frameTime-*now/frameTime), *queued)
		n := min(max(l.frames-*queued+drained, 0), 128)
		*queued, sent = *queued-drained+n, sent+drained
		l.update(n, 129, *now)
	}
	return sent
}

func TestRingLimitFollowsTheNIC(t *testing.T) {
	l, now, queued := ringLimit{txRing: txRing{size: 1024}}, time.Duration(0), 1024
	l.engage(now)
	for _, frameTime := range []time.Duration{120 * time.Microsecond, 1200 * time.Nanosecond, 12 * time.Microsecond} {
		sendFor(&l, &now, &queued, 300*time.Millisecond, frameTime)
		sent := sendFor(&l, &now, &queued, 120*time.Millisecond, frameTime)
		if wait := time.Duration(queued) * frameTime; wait > 500*time.Microsecond || sent < int(119*time.Millisecond/frameTime) {
			t.Errorf("at %v a frame, the ring holds %v, and %d were sent", frameTime, wait, sent)
		}
	}
	if sendFor(&l, &now, &queued, time.Second, time.Hour); l.frames != 0 {
		t.Errorf("a driver that never reports a frame as sent is still held to %d", l.frames)
	}
}
