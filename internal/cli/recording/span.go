package recording

import (
	"cmp"
	"math"

	"github.com/remfwd/remfwd/internal/dataplane/stats"
	"github.com/remfwd/remfwd/internal/report"
)

// A span is one port's sums over some intervals.
type span struct {
	seconds                 float64
	sent, marked, dropped   uint64
	sentMbit, capacityMbit  float64 // amounts, not rates
	waitedMs, packetSeconds float64

	end, targetMs, price float64 // the last two at the end; NaN for none
}

func spanOf(p stats.Port, seconds, end float64) span {
	s := span{
		seconds: seconds, sent: p.TxPackets, marked: p.Marked, dropped: p.TotalDropped(),
		sentMbit: 8e-6 * float64(p.TxBytes), capacityMbit: 1e-6 * float64(p.RateBits) * seconds,
		waitedMs: p.Delay.Mean * float64(p.TxPackets), packetSeconds: p.QueueMeanPackets * seconds,
		end: end, targetMs: cmp.Or(p.TargetMillis, math.NaN()), price: math.NaN(),
	}
	if p.Gains != nil {
		s.price = p.Price
	}
	return s
}

func (s *span) extend(next span) {
	s.seconds, s.sent, s.marked, s.dropped = s.seconds+next.seconds, s.sent+next.sent, s.marked+next.marked, s.dropped+next.dropped
	s.sentMbit, s.capacityMbit = s.sentMbit+next.sentMbit, s.capacityMbit+next.capacityMbit
	s.waitedMs, s.packetSeconds = s.waitedMs+next.waitedMs, s.packetSeconds+next.packetSeconds
	s.end, s.targetMs, s.price = next.end, next.targetMs, next.price
}

// moment takes the dropped packets to be as long as those sent, since their bytes are not counted.
func (s *span) moment() report.Moment {
	m := report.Moment{
		Seconds: s.end, DelayMs: s.waitedMs / float64(s.sent), TargetMs: s.targetMs, Price: s.price, QueuePackets: s.packetSeconds / s.seconds,
		SentMbit: s.sentMbit / s.seconds, CapacityMbit: s.capacityMbit / s.seconds,
	}
	m.OfferedMbit = m.SentMbit * float64(s.sent+s.dropped) / float64(s.sent)
	m.SetSignals(s.marked, s.dropped, 0, s.sent)
	return m
}
