package sim

import (
	"math"
	"testing"
	"time"

	"github.com/remfwd/remfwd/internal/units"
)

// lossyWindow returns a lone flow's packets per round trip on a fast link that
// loses the share p of them.
func lossyWindow(t *testing.T, source Source, rtt time.Duration, p float64) float64 {
	t.Helper()
	s := oneLink(t, 3000*rtt, Flows{Source: source, Count: 1, RTT: rtt}, "aqm=droptail", "rate=1gbit", "limit=10000")
	s.Links[0].Loss = Loss{{Probability: p}}
	return lastPeriod(t, s).Flows[0].Goodput * 125_000 * rtt.Seconds()
}

func TestSquareRootLaw(t *testing.T) {
	const p, constant = 0.002, 1.31 // for random loss, from Mathis et al. (1997)
	// On a short path CUBIC is meant to take what Reno would.
	for _, source := range []Source{Reno, NewReno, CUBIC} {
		near(t, string(source)+"'s window", lossyWindow(t, source, 20*ms, p), constant/math.Sqrt(p), 0.15)
	}
}

// After a loss at 1000 packets the window is 0.4·(t − K)³ + W, from 700 at t = 0.
// W is 1000, or 850 if the loss before came at a larger window (RFC 9438 §4.2, §4.7).
func TestCUBICFollowsItsCurve(t *testing.T) {
	const rtt = 100 * ms
	for earlier, plateau := range map[float64]float64{900: 1000, 1200: 850} {
		c := &cubic{window: 1000, plateau: earlier, rtt: rtt}
		c.observe(feedback{rtt: rtt, congested: true, lost: 1})
		near(t, "the window after the loss", c.window, 700, 1e-9)
		k := math.Cbrt((plateau - 700) / 0.4)
		var now time.Duration
		for _, until := range []float64{2, 5, k, 15, 20} {
			for ; now.Seconds() < until; now += time.Duration(float64(rtt) / c.window) {
				c.observe(feedback{now: now, rtt: rtt})
			}
			near(t, "the window", c.window, 0.4*(until-k)*(until-k)*(until-k)+plateau, 0.005)
		}
	}
}

// Slow start overshoots by thousands of packets. With one repair a round trip,
// or a timeout, the link would then stand idle.
func TestCUBICRepairsABurstAtOnce(t *testing.T) {
	flows := Flows{Source: CUBIC, Count: 1, RTT: 50 * ms}
	periods := run(t, oneLink(t, time.Second, flows, "aqm=droptail", "rate=400mbit", "limit=2500"))
	if lost := periods[0].Flows[0].Lost; lost < 1000 {
		t.Fatalf("slow start lost only %d packets", lost)
	}
	near(t, "goodput in the next second", periods[1].Links[0].Goodput, 1, 0.01)
}

// Six packets lost together cost Reno a timeout, which leaves the link idle for
// 200 ms or more. NewReno repairs one in each round trip, and keeps sending.
func TestNewRenoOutlastsABurst(t *testing.T) {
	goodput := func(source Source) float64 {
		s := oneLink(t, 500*ms, Flows{Source: source, Count: 1, RTT: 10 * ms}, "aqm=droptail", "rate=8mbit", "limit=12")
		s.Duration = 5500 * ms
		s.Links[0].Loss = Loss{
			{Stay: 5 * time.Second, Next: []float64{0, 1, 0}},
			{Probability: 1, Stay: 6 * ms, Next: []float64{0, 0, 1}},
			{Stay: time.Hour, Next: []float64{0, 0, 1}},
		}
		return lastPeriod(t, s).Links[0].Goodput
	}
	if reno, newReno := goodput(Reno), goodput(NewReno); reno > 0.65 || newReno < 0.8 {
		t.Errorf("goodput after the burst is %.2f for Reno and %.2f for NewReno", reno, newReno)
	}
}

func TestWirelessIgnoresRandomLoss(t *testing.T) {
	goodput := func(source Source) float64 {
		flows := Flows{Source: source, ECN: true, Count: 4, RTT: 80 * ms, Spread: time.Second}
		s := oneLink(t, 50*time.Second, flows, "aqm=rem", "rate=8mbit", "limit=120")
		s.Links[0].Loss = Loss{{Probability: 0.02}}
		return lastPeriod(t, s).Links[0].Goodput
	}
	// The square-root law holds four halving flows to 0.46 of this link.
	if halving, wireless := goodput(NewReno), goodput(Wireless); halving > 0.5 || wireless < 0.75 {
		t.Errorf("goodput is %.2f for NewReno and %.2f for the wireless variant", halving, wireless)
	}
}

// With utilities w·log x, the shares are in proportion to w whatever the round
// trips, and the price is Σw over the capacity.
func TestREMSourcesShareByWeight(t *testing.T) {
	for _, source := range []Source{REMRate, REMWindow} {
		const rate, phi = 32 * units.Mbit, 1.1
		flows := Flows{
			Source: source, ECN: true, Count: 2, RTT: 80 * ms, Spread: time.Second,
			REM: REMSource{Weight: rate, Phi: phi, Samples: 200, RTTWeight: 0.02, MinRate: 100 * units.Kbit, MaxRate: rate / 2},
		}
		s := oneLink(t, 30*time.Second, flows, "aqm=rem", "rate=32mbit", "limit=1000", "rem.phi=1.1")
		heavy := s.Flows[0]
		heavy.RTT, heavy.REM.Weight = 30*ms, 2*rate
		s.Flows = append(s.Flows, heavy)
		p := lastPeriod(t, s)
		near(t, string(source)+": the lighter share", p.Flows[0].Share, 1.0/3, 0.05)
		near(t, string(source)+": goodput", p.Links[0].Goodput, 1, 0.05)
		near(t, string(source)+": the mark rate", p.Flows[0].MarkRate, 1-math.Pow(phi, -6), 0.05)
	}
}

func TestConstantIgnoresDrops(t *testing.T) {
	flows := Flows{Source: Constant, Count: 5, Rate: 4 * units.Mbit, Spread: time.Second}
	p := lastPeriod(t, oneLink(t, 5*time.Second, flows, "aqm=droptail", "rate=8mbit", "limit=50"))
	l := p.Links[0]
	near(t, "goodput", l.Goodput, 1, 0.001)
	near(t, "utilization", l.Utilization, 1, 0.001)
	near(t, "the drop rate", l.DropRate, 0.6, 0.002)
	near(t, "packets lost", float64(p.Flows[0].Lost), 7500, 0.002)
	near(t, "the queue", l.QueueMeanPackets, 50, 0.02)
	near(t, "the delay, by Little's law", l.Delay.Mean, l.QueueMeanPackets, 0.002)
}

func TestTransferTimeInSlowStart(t *testing.T) {
	// After the handshake, 2+4+8+16+32 packets or 10+20+32.
	for source, roundTrips := range map[Source]float64{Reno: 6, NewReno: 6, Wireless: 6, CUBIC: 4} {
		flows := Flows{Source: source, Count: 1, RTT: 100 * ms, Start: time.Second, MinSize: 62 * 960, MaxSize: 62 * 960}
		p := lastPeriod(t, oneLink(t, time.Minute, flows, "aqm=droptail", "rate=1gbit", "limit=100"))
		near(t, string(source)+"'s transfer time", p.Flows[0].TransferSeconds, roundTrips/10, 0.005)
		near(t, "the end of the run", p.EndSeconds, 1+roundTrips/10, 0.005)
	}
}

func TestTransfersSurviveLossBothWays(t *testing.T) {
	for _, source := range []Source{Reno, NewReno, Wireless, CUBIC, REMRate, REMWindow} {
		flows := Flows{
			Source: source, ECN: true, Count: 40, RTT: 20 * ms, Spread: time.Second, MinSize: 96_000, MaxSize: 96_000,
			REM: REMSource{Weight: units.Mbit, Phi: 1.001, Samples: 50, RTTWeight: 0.02, MinRate: units.Kbit, MaxRate: units.Mbit},
		}
		s := oneLink(t, time.Hour, flows, "aqm=rem", "rate=8mbit", "limit=20")
		s.Links[0].Loss = Loss{{Probability: 0.1}}
		flows.From, flows.To = []string{"b"}, []string{"a"} // these lose acknowledgements
		s.Flows = append(s.Flows, flows)
		p := run(t, s)[0]
		for _, f := range p.Flows {
			if f.Transfers != 40 {
				t.Errorf("%s: %d of 40 transfers ended", source, f.Transfers)
			}
			near(t, string(source)+": new packets delivered", f.Goodput*p.EndSeconds*1000, 4000, 1e-6)
		}
	}
}
