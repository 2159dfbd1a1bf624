package dataplane

import (
	"math"
	"testing"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/remfwd/remfwd/aqm"
	"github.com/remfwd/remfwd/internal/dataplane/qdisc"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/units"
)

// fixedOdds is a controller whose signal never changes.
type fixedOdds struct{ qdisc.Odds }

func (fixedOdds) Configure(*qdisc.Config, qdisc.Sizes) time.Duration { return time.Hour }
func (fixedOdds) Update(qdisc.Sample)                                {}
func (f fixedOdds) Signal() qdisc.Signal                             { return qdisc.Signal{Odds: f.Odds} }

// signalled queues packets of the given lengths by turns, at a fixed probability,
// and returns the ids of those that were marked or dropped.
func signalled(s qdisc.Settings, prob float64, ecn packet.ECN, packets int, lengths ...int) (ids []int) {
	s.Limit = units.Packets(int64(packets))
	r := newRig(s)
	r.port.controller = fixedOdds{qdisc.Odds{Mark: aqm.ProbOf(prob)}}
	r.port.configureController(r.port.config.Load())
	for i := range packets {
		r.arrive(0, testPacket{length: lengths[i%len(lengths)], ecn: ecn})
	}
	r.Drain()
	for _, o := range r.dropped {
		ids = append(ids, o.id)
	}
	for _, o := range r.sent {
		if frameECN(o.frame) == packet.CE {
			ids = append(ids, o.id)
		}
	}
	return ids
}

// The gaps between independent draws are geometric, with a deviation near their mean.
func TestSelfTunedSignalsAreSpreadEvenlyAndPinnedOnesAreNot(t *testing.T) {
	const prob = 0.02
	for _, ecn := range []packet.ECN{packet.ECT0, packet.NotECT} {
		for _, tc := range []struct {
			s           qdisc.Settings
			least, most float64 // the gaps' deviation over their mean
		}{{selfTuningSettings("rem", units.Gbit), 0, 0.2}, {testSettings("rem", units.Gbit), 0.85, 1.15}} {
			ids := signalled(tc.s, prob, ecn, 30_000, 1000)
			var gaps []float64
			for i := 1; i < len(ids); i++ {
				gaps = append(gaps, float64(ids[i]-ids[i-1]))
			}
			mean, deviation := stat.MeanStdDev(gaps, nil)
			wantWithin(t, "the mean gap", mean, 1/prob, 0.12)
			if spread := deviation / mean; spread < tc.least || spread > tc.most {
				t.Errorf("γ %v, ECN %d: the gaps spread by %.2f, want %g to %g", tc.s.REM.Gamma, ecn, spread, tc.least, tc.most)
			}
		}
	}
}

func TestSizeBiasScalesEachPacketsChance(t *testing.T) {
	const m, each = 0.1, 10_000
	lengths := []int{100, 4000} // beside a mean size of 1000
	for bias, chance := range map[aqm.SizeBias]func(ratio float64) float64{
		aqm.NoBias:     func(float64) float64 { return m },
		aqm.LinearBias: func(ratio float64) float64 { return m * ratio },
		aqm.ExactBias:  func(ratio float64) float64 { return 1 - math.Pow(1-m, ratio) },
	} {
		for _, s := range []qdisc.Settings{selfTuningSettings("rem", units.Gbit), testSettings("rem", units.Gbit)} {
			for _, ecn := range []packet.ECN{packet.ECT0, packet.NotECT} {
				s.REM.SizeBias = bias
				var hits [2]float64
				for _, id := range signalled(s, m, ecn, 2*each, lengths...) {
					hits[id%2]++
				}
				for i, length := range lengths {
					if p := chance(float64(length) / 1000); math.Abs(hits[i]-each*p) > 4*math.Sqrt(each*p*(1-p)) {
						t.Errorf("bias %d, γ %v, ECN %d: %.0f signals to packets of %d bytes, want about %.0f", bias, s.REM.Gamma, ecn, hits[i], length, each*p)
					}
				}
			}
		}
	}
}
