package sim

import (
	"math"

	"github.com/remfwd/remfwd/internal/deque"
)

// A priceFollower is a REM source: figure 2 of Athuraliya and Low, "Simulation
// Comparison of RED and REM". From the share f of its last N packets that were
// marked it estimates the path's price, p = −log(1 − f)/log φ, and takes the rate
// w/p. Without ECN, a drop stands for a mark.
type priceFollower struct {
	REMSource
	smoothed, readsDrops bool
	packetBits           float64

	recent deque.Deque[bool] // which of the last N were marked
	marks  int
	rate   float64 // packets a second
	rtt    float64 // seconds
	window int
}

func newPriceFollower(f *flow) *priceFollower {
	p := &priceFollower{
		REMSource: f.group.REM, smoothed: f.group.Source == REMWindow, readsDrops: !f.group.ECN,
		packetBits: 8 * float64(f.group.packetSize), window: 1,
	}
	p.setRate()
	return p
}

func (p *priceFollower) packets() int { return p.window }

// timedOut leaves the window alone: only the price moves it.
func (p *priceFollower) timedOut() {}

func (p *priceFollower) observe(f feedback) {
	if p.rtt == 0 {
		p.rtt = f.rtt.Seconds()
	}
	p.rtt += p.RTTWeight * (f.rtt.Seconds() - p.rtt)
	if p.readsDrops {
		for range f.lost {
			p.record(true)
		}
	}
	p.record(f.marked)

	target := max(int(math.Ceil(p.rate*p.rtt)), 1)
	switch {
	case !p.smoothed:
		p.window = target
	case f.newRound:
		p.window += min(max(target-p.window, -1), 1)
	}
}

func (p *priceFollower) record(marked bool) {
	marks, samples := p.marks, p.recent.Len()
	if p.recent.Push(marked); marked {
		p.marks++
	}
	if p.recent.Len() > p.Samples && p.recent.Pop() {
		p.marks--
	}
	if p.marks != marks || p.recent.Len() != samples {
		p.setRate()
	}
}

func (p *priceFollower) setRate() {
	rate := float64(p.MaxRate)
	if p.marks > 0 { // with all marked the price is infinite, and the rate the least
		price := -math.Log1p(-float64(p.marks)/float64(p.recent.Len())) / math.Log(p.Phi)
		rate = max(min(float64(p.Weight)/price, rate), float64(p.MinRate))
	}
	p.rate = rate / p.packetBits
}
