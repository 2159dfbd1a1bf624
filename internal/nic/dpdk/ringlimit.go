//go:build dpdk

package dpdk

import "time"

// A txRing describes a transmit ring, in frames.
type txRing struct {
	size int
	// step is how many the driver reports as sent at a time. The limit stays above two of those.
	step int
}

// A ringLimit is how many frames may wait in a transmit ring: what the NIC sends in
// ringTime. Like Linux's byte queue limits, it is measured and not configured.
type ringLimit struct {
	txRing
	frames int // 0 for no limit

	since, lastSent, lastRefused time.Duration
	sent                         int // since since
}

const (
	ringTime      = 350 * time.Microsecond
	measuringTime = 2 * time.Millisecond
	// After so long without a frame the limit is lifted, in case the driver's report is wrong.
	// It is long enough for a full ring to drain at 100 Mbit/s.
	distrustTime = 200 * time.Millisecond
	// After so long without a refusal, the NIC is no longer the bottleneck.
	calmTime = time.Second
)

func (l *ringLimit) least() int { return 2 * max(l.step, 1) }

// engage follows a burst that found the ring full.
func (l *ringLimit) engage(now time.Duration) {
	if l.size > 2*l.least() {
		*l = ringLimit{txRing: l.txRing, frames: l.size / 2, since: now, lastSent: now, lastRefused: now}
	}
}

func (l *ringLimit) update(sent, offered int, now time.Duration) {
	if l.sent += sent; sent > 0 {
		l.lastSent = now
	}
	if sent < offered {
		l.lastRefused = now
	}
	if elapsed := now - l.since; elapsed >= measuringTime {
		// It falls by a quarter at most, so that one stall of the worker does not starve the link.
		measured := int(time.Duration(l.sent) * ringTime / elapsed)
		l.frames = min(max(measured+1, l.frames*3/4, l.least()), l.size-1)
		l.since, l.sent = now, 0
	}
	if now-l.lastSent > distrustTime || now-l.lastRefused > calmTime {
		l.frames = 0
	}
}
