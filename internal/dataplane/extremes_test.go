package dataplane

import (
	"testing"
	"time"

	"github.com/remfwd/remfwd/internal/dataplane/qdisc"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/units"
)

func TestFullQueueSurvivesTheExtremesOfRate(t *testing.T) {
	for _, algorithm := range qdisc.Algorithms() {
		for _, limit := range []units.Size{units.Packets(1), units.Packets(200), units.Volume(64), units.Time(time.Microsecond)} {
			s := selfTuningSettings(algorithm, units.Kbit)
			s.Limit, s.REM.Target, s.REM.Interval = limit, units.Time(0), time.Second
			r := newRig(s)
			for i, rate := range []units.Rate{units.Kbit, units.MaxRate, units.Kbit, units.MaxRate} {
				s.Rate, s.Delay = rate, time.Duration(i%3)*time.Second
				r.Apply(s)
				for j := range 210 {
					r.arrive(r.Now(), testPacket{length: 80_000 >> (j % 3 * 5), ecn: packet.ECN(j % 4), ttl: uint8(j)})
				}
				if rate == units.Kbit {
					r.AdvanceTo(r.Now() + 3*time.Second)
				}
			}
			r.Drain()
			got := r.Stats()
			if got.TxPackets != uint64(len(r.sent)) || got.TotalDropped() != uint64(len(r.dropped)) ||
				len(r.sent)+len(r.dropped) != r.offered || len(r.sent) == 0 || r.Now() > 7*time.Second {
				t.Errorf("%s, limit %v: of %d, sent %d and dropped %d by %v, and counted %+v",
					algorithm, limit, r.offered, len(r.sent), len(r.dropped), r.Now(), got)
			}
		}
	}
}
