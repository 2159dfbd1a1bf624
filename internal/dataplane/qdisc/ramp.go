package qdisc

import (
	"time"

	"github.com/remfwd/remfwd/aqm"
	"github.com/remfwd/remfwd/internal/packet"
)

// A ramp is L4S's immediate signal: a probability that rises with the packet's own wait.
type ramp struct{ start, width time.Duration }

// newRamp spans a fifth of the threshold to either side. On a slow link it starts
// at two packets instead, or it would mark a queue that cannot be any shorter.
func newRamp(c *Config) ramp {
	return ramp{max(c.L4SThreshold*4/5, c.LinkRate.TimeFor(2*c.fullPacket())), max(c.L4SThreshold*2/5, 1)}
}

func (r ramp) at(wait time.Duration) aqm.Prob {
	switch over := wait - r.start; {
	case over <= 0:
		return 0
	case over >= r.width:
		return aqm.Certain
	default:
		return aqm.Prob(uint64(over) * uint64(aqm.Certain) / uint64(r.width))
	}
}

// isL4S reports whether a frame is ECT(1) or CE (RFC 9331 §5.1).
func (e *Egress) isL4S(f *packet.Frame) bool { return e.ecnOf(f)&packet.ECT1 != 0 }

// A signalDebt spaces signals evenly: it sums packets' probabilities, and one
// signal is due each time that the sum reaches 1.
type signalDebt uint32

func (d *signalDebt) add(p aqm.Prob) (due bool) {
	if *d += signalDebt(p); *d < signalDebt(aqm.Certain) {
		return false
	}
	*d -= signalDebt(aqm.Certain)
	return true
}
