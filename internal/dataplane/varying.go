package dataplane

import (
	"time"

	"github.com/remfwd/remfwd/internal/ratetrace"
	"github.com/remfwd/remfwd/internal/units"
)

const (
	// Sizes that are given as times count at a trace's mean over the last sizingTime, or
	// they would swing with every step. An outage leaves them a part of the whole trace's.
	sizingTime  = time.Second
	leastSizing = 10 // divides that mean
)

// A varyingRate leads a port through a rate trace, a step at a time.
type varyingRate struct {
	trace  *ratetrace.Trace // nil while the rate is steady
	origin time.Duration    // when the trace began

	rate       units.Rate // of this step
	start, end time.Duration
	// owed is the bytes by which the steps before this one fell short of the trace. A step
	// is taken late on a live port, and an outage still sends at units.MinRate.
	owed float64
}

// follow starts another trace, or none. The same one goes on from where it is.
func (v *varyingRate) follow(trace *ratetrace.Trace, now time.Duration) {
	switch {
	case trace == nil:
		*v = varyingRate{end: never}
	case !trace.Equal(v.trace):
		*v = varyingRate{trace: trace, origin: now, start: now}
		v.step(now, now)
	default:
		v.trace = trace // a reload's copy, which every later step would else compare in full
	}
}

// step takes the rate that keeps up with the trace, until its first step after a time.
func (v *varyingRate) step(now, past time.Duration) {
	capacity := func(from, to time.Duration) float64 { return v.trace.Capacity(from-v.origin, to-v.origin) }
	most := float64(v.trace.Peak().BytesIn(2 * ratetrace.Step)) // a long stall is not made up for
	v.owed = min(max(v.owed+capacity(v.start, now)-float64(v.rate)/8*(now-v.start).Seconds(), -most), most)
	v.start, v.end = now, past+ratetrace.Step-(past-v.origin)%ratetrace.Step
	if v.end-now < ratetrace.Step/2 { // or what is owed would come as a burst
		v.end += ratetrace.Step
	}
	rate := 8 * (v.owed + capacity(now, v.end)) / (v.end - now).Seconds()
	v.rate = units.Rate(min(max(rate+0.5, float64(units.MinRate)), float64(units.MaxRate)))
}

// recent returns the trace's mean rate over the last sizingTime. Before that has passed, the trace's first stands in.
func (v *varyingRate) recent() units.Rate {
	until := max(v.start-v.origin, sizingTime)
	return max(v.trace.RateBetween(until-sizingTime, until), units.MinRate)
}

func (v *varyingRate) sizingRate() units.Rate { return max(v.recent(), v.trace.Mean()/leastSizing) }

// stepRate is due at p.varying.end. An idle port may take one long step, past a later time.
func (p *port) stepRate(now, past time.Duration) {
	p.varying.step(now, past)
	p.apply(p.settings, now)
}
