package dataplane

import (
	"strings"
	"testing"
	"time"

	"github.com/remfwd/remfwd/internal/dataplane/qdisc"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/units"
)

// watchFor also looks for stalls, as watchLinks does. It returns the first that is fatal, and when.
func (b *testBridge) watchFor(d time.Duration, eachPoll func()) (after time.Duration, fatal error) {
	for after < d && fatal == nil {
		b.runFor(linkPoll, b.workers...)
		eachPoll()
		after, fatal = after+linkPoll, b.findStalls(b.now)
	}
	return after, fatal
}

func TestStalledPortIsReportedAndThenFatal(t *testing.T) {
	for _, tc := range []struct {
		name, want string
		stall      func(*testBridge) (eachPoll func())
	}{
		{"one transmit queue takes nothing", "transmit queue 2 of 2", func(b *testBridge) func() {
			b.out.queues[1].room = func() int { return 0 }
			return func() {}
		}},
		{"arrivals never reach a worker", "port in has counted", func(b *testBridge) func() {
			b.in.queues[0].supply, b.in.queues[1].supply = nil, nil
			return func() { b.ports[0].link.Arrived += 3 }
		}},
	} {
		t.Run(tc.name, func(t *testing.T) {
			var told []error
			b := newTestBridge(t, testSettings("rem", 10*units.Mbit), 2, 1000, func(_ *testBridge, o *Options) {
				o.Stalled = func(_ string, stall error) { told = append(told, stall) }
			})
			b.in.queues[0].supply, b.in.queues[1].supply = b.steady(300), b.steady(300)
			if _, fatal := b.watchFor(4*time.Second, func() { b.ports[0].link.Arrived += 120 }); fatal != nil || len(told) > 0 {
				t.Fatalf("a working port: %v, %v", fatal, told)
			}
			eachPoll := tc.stall(b)
			if _, fatal := b.watchFor(4*time.Second, eachPoll); fatal != nil || len(told) != 1 || !strings.Contains(told[0].Error(), tc.want) {
				t.Fatalf("after 4 s it has told %v, want %q", told, tc.want)
			}
			if after, fatal := b.watchFor(time.Minute, eachPoll); fatal == nil || after < 15*time.Second || after > 17*time.Second {
				t.Errorf("%v later: %v", after, fatal)
			}
		})
	}
}

func TestSlowOrDownPortIsNoStall(t *testing.T) {
	for name, change := range map[string]func(*testBridge){
		"a frame in 8 s": func(b *testBridge) { b.ports[1].apply(testSettings("droptail", units.Kbit), b.now) },
		"a link that is down": func(b *testBridge) {
			b.out.queues[0].room = func() int { return 0 }
			b.runFor(time.Second, b.workers...)
			b.ports[1].setLink(DeviceStatus{}, b.now)
		},
		"a stray frame": func(b *testBridge) { b.in.queues[0].supply, b.ports[0].link.Arrived = nil, 1 },
	} {
		b := newTestBridge(t, testSettings("rem", units.Mbit), 1, 1000, func(_ *testBridge, o *Options) {
			o.Stalled = func(_ string, stall error) { t.Errorf("%s: %v", name, stall) }
		})
		b.in.queues[0].supply = b.steady(50)
		change(b)
		if _, fatal := b.watchFor(10*time.Second, func() {}); fatal != nil {
			t.Errorf("%s: %v", name, fatal)
		}
	}
}

func TestStuckQueueLeavesTheOtherWorkerAlone(t *testing.T) {
	for _, l4s := range []bool{false, true} {
		for _, workerRuns := range []bool{true, false} {
			s := isolated("rem", qdisc.NoIsolation, 100*units.Mbit)
			s.L4S = l4s
			b := newTestBridge(t, s, 2, 5000)
			b.in.queues[0].supply, b.in.queues[1].supply = b.steady(4000), b.steady(4000)
			b.out.queues[1].room = func() int { return 0 }
			b.runFor(90*time.Millisecond, b.workers...)
			running := b.workers
			if !workerRuns {
				running = running[:1]
			}
			b.runFor(time.Second, running...)
			sent, marked := b.out.queues[0].sent, b.out.queues[0].sentCE
			b.runFor(time.Second, running...)
			if sent, marked = b.out.queues[0].sent-sent, b.out.queues[0].sentCE-marked; sent < 3998 || marked > 0 {
				t.Errorf("l4s %v, running %v: of 4,000 packets, %d were sent and %d marked", l4s, workerRuns, sent, marked)
			}
		}
	}
}

// An ethernetRing is a transmit ring of any length, before a wire.
type ethernetRing struct {
	*testBridge
	speed                 units.Rate
	freeAt, longest, busy time.Duration
}

func (r *ethernetRing) Send(burst []*packet.Frame) int {
	for _, f := range burst {
		took := r.speed.TimeFor(units.Bytes(max(f.WireLen(), 60) + 4 + 8 + 12))
		r.longest, r.freeAt, r.busy = max(r.longest, r.freeAt-r.now), max(r.freeAt, r.now)+took, r.busy+took
	}
	return r.out.queues[0].Send(burst)
}

func TestNoQueueHidesInTheTransmitRing(t *testing.T) {
	for _, speed := range []units.Rate{100 * units.Mbit, units.Gbit, 10 * units.Gbit} {
		for _, rate := range []units.Rate{0, speed, 4 * speed} {
			for _, isolation := range []qdisc.Isolation{qdisc.NoIsolation, qdisc.IsolateFlows} {
				b := newTestBridge(t, isolated("rem", isolation, rate), 1, 20_000)
				ring := &ethernetRing{testBridge: b, speed: speed}
				b.workers[0].lanes[1].out = ring
				b.ports[1].setLink(DeviceStatus{Up: true, Speed: speed, Physical: true}, 0)
				b.in.queues[0].supply = b.steady(int(speed / 8 / testLength * 3 / 2))
				const window = 100 * time.Millisecond
				b.runFor(window/2, b.workers...)
				b.now += 10 * time.Millisecond // a stall, which the shaper makes up for
				ring.busy = 0
				b.runFor(window, b.workers...)
				pending := len(b.workers[0].lanes[1].pendingTX)
				if used := float64(ring.busy) / float64(window); used < 0.98 || ring.longest > 400*time.Microsecond || speed.TimeFor(units.Bytes(pending*testLength)) > 400*time.Microsecond {
					t.Errorf("link %v, rate %v, isolation %d: %.1f%% used, frames waited up to %v in the ring, and %d wait before it",
						speed, rate, isolation, 100*used, ring.longest, pending)
				}
				b.outStats(t)
			}
		}
	}
}

func TestTheWireCountsThePaddingOfShortFrames(t *testing.T) {
	const speed, window = 100 * units.Mbit, 100 * time.Millisecond
	for _, length := range []int{54, 60} {
		b := newTestBridge(t, isolated("rem", qdisc.NoIsolation, 4*speed), 1, 20_000)
		ring := &ethernetRing{testBridge: b, speed: speed}
		b.workers[0].lanes[1].out = ring
		b.ports[1].setLink(DeviceStatus{Up: true, Speed: speed, Physical: true}, 0)
		b.in.queues[0].length, b.in.queues[0].supply = length, b.steady(200_000) // the link carries 148,810
		b.runFor(window, b.workers...)
		if used := float64(ring.busy) / float64(window); used < 0.98 || ring.longest > 400*time.Microsecond {
			t.Errorf("%d bytes: %.1f%% used, and frames waited up to %v in the ring", length, 100*used, ring.longest)
		}
	}
}
