package dataplane

import (
	"math"
	"testing"
	"time"

	"github.com/remfwd/remfwd/internal/dataplane/qdisc"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/units"
)

func withL4S(algorithm qdisc.Algorithm, isolation qdisc.Isolation, rate units.Rate) qdisc.Settings {
	s := isolated(algorithm, isolation, rate)
	s.L4S = true
	return s
}

// A burst's packets wait 10 µs longer each, so it samples the whole ramp.
func TestRampMarksByThePacketsOwnWait(t *testing.T) {
	for _, isolation := range []qdisc.Isolation{qdisc.NoIsolation, qdisc.IsolateFlows} {
		for ecn, want := range map[packet.ECN][3]int{packet.ECT1: {0, 20, 30}, packet.ECT0: {}} {
			r := newRig(withL4S("rem", isolation, 800*units.Mbit))
			for range 151 {
				r.arrive(0, testPacket{length: testLength, ecn: ecn})
			}
			r.Drain()
			var got [3]int // up to 0.8 ms, up to 1.2 ms, and beyond
			for _, o := range r.sent {
				if frameECN(o.frame) == packet.CE {
					got[min(max(o.at-400*time.Microsecond-1, 0)/(400*time.Microsecond), 2)]++
				}
			}
			if got != want || len(r.sent) != 151 {
				t.Errorf("mode %d, ECN %d: sent %d and marked %v, want %v", isolation, ecn, len(r.sent), got, want)
			}
		}
	}
}

func TestL4SGoesFirstAndIsCoupledToClassicDrops(t *testing.T) {
	for _, algorithm := range []qdisc.Algorithm{"rem", "pi2"} {
		for worker := range 2 {
			classic, l4s := &sender{load: 0.625}, &sender{load: 0.4, ecn: packet.ECT1, worker: worker}
			c := newContest(t, withL4S(algorithm, qdisc.NoIsolation, sharedRate), 8000, classic, l4s)
			c.measure(6 * time.Second)
			c.measure(2 * time.Second)
			m := float64(classic.lost()) / float64(classic.offered)
			wantWithin(t, "classic loss", m, 0.04, 0.2)
			wantWithin(t, "L4S marking", float64(l4s.marked)/float64(l4s.sent), 2.5*math.Sqrt(m), 0.1)
			wantWithin(t, "the classic wait, in ms", classic.meanWait().Seconds()*1000, 5, 0.3)
			if l4s.lost() > 0 || l4s.longest > 200*time.Microsecond {
				t.Errorf("%s, worker %d: L4S %+v", algorithm, worker, l4s.senderCounts)
			}
			c.finish(t)
		}
	}
}

func TestFloodOfECT1CannotStarveClassicTraffic(t *testing.T) {
	for isolation, share := range map[qdisc.Isolation]float64{qdisc.NoIsolation: 1.0 / 16, qdisc.IsolateFlows: 0.5} {
		for worker := range 2 {
			classic := &sender{load: 0.9 * share}
			c := newContest(t, withL4S("rem", isolation, sharedRate), 1000, classic, &sender{load: 4, ecn: packet.ECT1, worker: worker})
			c.measure(time.Second)
			if c.measure(time.Second); classic.lost() > classic.offered/100 {
				t.Errorf("mode %d, flood on worker %d: classic %+v", isolation, worker, classic.senderCounts)
			}
			wantWithin(t, "utilisation", c.outStats(t).Utilization, 1, 0.01)
			c.finish(t)
		}
	}
}
