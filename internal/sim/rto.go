package sim

import "time"

// The retransmission timer's constants are ns-2.35's.
const (
	clockTick  = 10 * time.Millisecond
	initialRTO = 3 * time.Second
	minRTO     = 200 * time.Millisecond
	maxRTO     = 60 * time.Second
)

// An rtoEstimator is Jacobson's (RFC 6298), in whole ticks of a coarse clock as
// in BSD. The truncation matters: it keeps a few ticks of margin on a steady path.
type rtoEstimator struct {
	phase     time.Duration // of this host's clock
	mean      int64         // in eighths of a tick; 0 before the first sample
	deviation int64         // in quarters of a tick
	base      time.Duration
	backoffs  int
}

func newRTOEstimator(sim *simulation) rtoEstimator {
	return rtoEstimator{phase: within(sim.random, clockTick), base: initialRTO}
}

func (e *rtoEstimator) sample(sent, now time.Duration) {
	ticks := max(int64((now+e.phase)/clockTick-(sent+e.phase)/clockTick), 1)
	if e.mean == 0 {
		e.mean, e.deviation = 8*ticks, 2*ticks
	} else {
		miss := ticks - e.mean/8
		e.mean = max(e.mean+miss, 1)
		e.deviation = max(e.deviation+max(miss, -miss)-e.deviation/4, 1)
	}
	e.base = max(time.Duration(e.mean/8+e.deviation)*clockTick, minRTO)
}

func (e *rtoEstimator) timeout() time.Duration { return min(e.base<<e.backoffs, maxRTO) }

func (e *rtoEstimator) backOff() {
	const staleAfter = 3 // backoffs, past which the next sample starts afresh
	if e.timeout() < maxRTO {
		e.backoffs++
	}
	if e.backoffs > staleAfter {
		e.mean = 0
	}
}
