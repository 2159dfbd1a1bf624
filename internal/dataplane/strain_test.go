package dataplane

import (
	"fmt"
	"testing"
	"time"

	"github.com/remfwd/remfwd/internal/subscriber"
	"github.com/remfwd/remfwd/internal/units"
)

// The worker here can send 250,000 packets a second, and is offered 330,000 on a link that could carry 320,000.
// Without shedding, its receive ring would grow by 80,000 a second.
func TestASlowWorkerShedsFromTheHeavySenders(t *testing.T) {
	const heavy, rate, ring = 100, 2560 * units.Mbit, 1024
	for _, scheduler := range schedulerNames {
		t.Run(scheduler, func(t *testing.T) {
			t.Parallel()
			n := newISP(rate)
			var watched, others []*source
			for range 20 {
				watched = append(watched, call(n.add(subscriber.Root, 0, rate)))
			}
			for i := range heavy { // half of them send twice as much
				s := bulk(n.add(subscriber.Root, 0, rate), units.Rate(1+i%2)*17600*units.Kbit)
				s.length, others = 1000, append(others, s)
			}
			c := newCrowd(t, scheduled(scheduler, "droptail", rate), n, crowdOptions{workerCount: 1, buffers: 4000, polling: true, receiving: 500, sending: 3500})
			c.start(watched...)
			c.start(others...)
			c.run(time.Second)
			timeWaits(watched...)
			w := c.measure(time.Second)
			c.drain()
			if c.longestRing > ring {
				t.Errorf("%d frames waited in a ring of %d", c.longestRing, ring)
			}
			c.wantNoLoss(1, watched...)
			c.wantShortWaits(1, 4*units.Gbit/1000*4, watched...) // 2 ms, and 3 ms for the ring
			// A second of the worker's time, less that for receiving, sends (1e9 − 331,000 × 500) / 3,500 packets.
			const sent = 238_000
			for _, s := range others[:2] {
				least := min(s.rate, 2*sent*8000/heavy-17600*units.Kbit)
				c.wantShare(w, s, least*9/10, least*11/10)
			}
		})
	}
}

// Longer visits must not cost a call in a busy household its place, nor a node its rate.
func TestAWorkerThatIsBehindKeepsCallsAndRates(t *testing.T) {
	for _, tower := range []units.Rate{20 * units.Mbit, 200 * units.Mbit} {
		t.Run(fmt.Sprint(tower), func(t *testing.T) {
			t.Parallel()
			n := newISP(units.Gbit)
			node := n.addNode(subscriber.Root, tower)
			var watched, others []*source
			for i := range 50 {
				host := n.add(node, 0, tower)
				if others = append(others, bulk(host, tower/30), bulk(host, tower/30)); i < 3 {
					watched = append(watched, call(host))
				}
			}
			c := newCrowd(t, scheduled("upload", "rem", n.rate), n, crowdOptions{workerCount: 1, buffers: 8000, polling: true, behind: true})
			w := c.meet(watched, others...)
			c.wantNoLoss(1, watched...)
			c.wantShortWaits(1, tower, watched...)
			c.wantLinkRate("the tower", w, w.rate(w.total), float64(tower), float64(tower))
			for host := range uint16(50) {
				c.wantRate("a household", w, w.rate(w.byHost[host]), float64(tower/50), float64(tower/50))
			}
		})
	}
}

func TestASwampedWorkerSendsAllThatItCan(t *testing.T) {
	for missedPerBurst, want := range map[uint64]uint64{BurstSize - 20: BurstSize / 2, BurstSize + 20: BurstSize} {
		n := newISP(500 * units.Mbit) // at first, so that a queue forms
		c := newCrowd(t, scheduled("flows", "droptail", n.rate), n, crowdOptions{workerCount: 1, buffers: 4000})
		flood, status := &source{name: "the flood", length: 1000, flows: make([]*crowdFlow, 100)}, DeviceStatus{Up: true}
		for range 2 {
			c.sent = 0
			for range 1000 {
				for range BurstSize {
					flood.emit(c)
				}
				c.now, status.Missed = c.now+500*time.Microsecond, status.Missed+missedPerBurst
				c.workers[0].turn(c.now)
			}
			c.ports[0].setLink(status, c.now)
			c.watchSwamping()
			c.setRate(n, subscriber.Root, 10*units.Gbit)
		}
		if got := c.sent / 1000; got < want || got > want+4 {
			t.Errorf("with %d missed for each burst, %d were sent, want %d", missedPerBurst, got, want)
		}
	}
}
