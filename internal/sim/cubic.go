package sim

import (
	"math"
	"time"
)

// The constants of RFC 9438, and the initial window of RFC 6928.
const (
	cubicC             = 0.4
	cubicBeta          = 0.7
	cubicAlpha         = 3 * (1 - cubicBeta) / (1 + cubicBeta)
	cubicInitialWindow = 10
)

// cubic is the window of RFC 9438, in packets, with fast convergence and plain
// slow start. Section numbers are that RFC's.
type cubic struct {
	window, threshold float64
	rtt               time.Duration // smoothed
	prior             float64       // the window before the last reduction
	plateau           float64       // W_max; 0 when there is none to return to
	renoWindow        float64       // W_est
	inEpoch           bool
	plateauAt         float64 // the epoch's start plus K, in seconds
}

func newCubic() *cubic { return &cubic{window: cubicInitialWindow, threshold: math.Inf(1)} }

func (c *cubic) packets() int { return int(c.window) }

func (c *cubic) observe(f feedback) {
	if c.rtt == 0 { // the handshake
		c.rtt = f.rtt
		return
	}
	c.rtt += (f.rtt - c.rtt) / 8
	switch {
	case f.congested:
		c.reduce(f.lost > 0)
	case f.recovering:
	case c.window < c.threshold:
		c.window++
	default:
		c.avoidCongestion(f.now)
	}
}

// avoidCongestion follows §4.2 to §4.5.
func (c *cubic) avoidCongestion(now time.Duration) {
	if !c.inEpoch {
		c.inEpoch, c.renoWindow = true, c.window
		c.plateau = max(c.plateau, c.window)
		c.plateauAt = now.Seconds() + math.Cbrt((c.plateau-c.window)/cubicC)
	}
	if c.renoWindow < c.prior {
		c.renoWindow += cubicAlpha / c.window
	} else {
		c.renoWindow += 1 / c.window
	}
	if c.curve(now) < c.renoWindow {
		c.window = max(c.window, c.renoWindow)
		return
	}
	target := min(max(c.curve(now+c.rtt), c.window), 1.5*c.window)
	c.window += (target - c.window) / c.window
}

func (c *cubic) curve(at time.Duration) float64 {
	t := at.Seconds() - c.plateauAt
	return cubicC*t*t*t + c.plateau
}

// reduce follows §4.6 and §4.7. Marks take the window down to 1, and then pause the sender.
func (c *cubic) reduce(lost bool) {
	if c.window < c.plateau {
		c.plateau = c.window * (1 + cubicBeta) / 2
	} else {
		c.plateau = c.window
	}
	c.lowerThreshold()
	switch {
	case lost:
		c.window = c.threshold
	case c.window > 1:
		c.window = max(c.window*cubicBeta, 1)
	default:
		c.window = 0
	}
}

// timedOut follows §4.8.
func (c *cubic) timedOut() {
	if c.window > 1 { // a second timeout says nothing new about the path
		c.lowerThreshold()
	}
	c.window, c.plateau = 1, 0
}

func (c *cubic) lowerThreshold() {
	c.prior, c.threshold, c.inEpoch = c.window, max(c.window*cubicBeta, 2), false
}
