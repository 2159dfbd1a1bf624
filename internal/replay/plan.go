package replay

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/remfwd/remfwd/internal/units"
)

const (
	// CongestingLoad is the least mean load on a link whose rate NewPlan picks.
	CongestingLoad = 1.1
	// Endless is the number of loops that never ends.
	Endless = 0

	// burstRate is picked for a capture that takes no time, and so congests any link.
	burstRate = units.Mbit
	// horizon keeps virtual time far from overflow.
	horizon = 100 * 365 * 24 * time.Hour
)

// Pace is what a user asks for. A zero Rate, Speed or Load is left to NewPlan.
type Pace struct {
	Rate  units.Rate
	Speed float64 // 2 halves every gap
	Load  float64 // instead of Speed: the mean offered load, as a share of the rate
	Loops int     // at least 1, or Endless

	Duration time.Duration // no packet arrives from this virtual time on; 0 for no end
}

// A Plan says when each packet of a source arrives, and at what link. Any number
// of replays may follow it, unless the source is a pipe.
type Plan struct {
	Source *Source
	Rate   units.Rate
	Speed  float64
	Loops  int
	// Duration is as in Pace.
	Duration time.Duration
	// Load is the mean offered load as a share of Rate; 0 when it is not known.
	Load float64

	period float64 // of one loop, in nanoseconds of virtual time
}

// NewPlan settles what pace leaves open. It reads the source only if it must.
// When ctx ends meanwhile, the plan rests on what was read by then.
func NewPlan(ctx context.Context, source *Source, pace Pace) (Plan, error) {
	plan := *pace.start(source)
	if pace.Rate != 0 && pace.Load == 0 && pace.Loops == 1 {
		return plan, nil
	}
	over := plan.over(0)
	if pace.Load != 0 { // the speed is not known yet, nor so where the duration ends
		over = nil
	}
	trace, err := source.survey(ctx, over)
	if err != nil && ctx.Err() == nil {
		return Plan{}, err
	}
	if trace.Bytes == 0 {
		plan.Rate, plan.Loops = cmp.Or(plan.Rate, burstRate), 1
		return plan, nil
	}
	if trace.Span == 0 {
		if pace.Load != 0 {
			return Plan{}, fmt.Errorf("%s: all packets have the same time, so no speed gives a load of %g; leave out --load",
				source.Name, pace.Load)
		}
		plan.Rate = cmp.Or(plan.Rate, burstRate)
		plan.period = float64(max(plan.Rate.TimeFor(trace.Bytes), 1))
		return plan, nil
	}
	if plan.Rate == 0 {
		plan.Rate = roundRateDown(trace.meanRate() * plan.Speed / CongestingLoad)
	}
	if pace.Load != 0 {
		plan.Speed = pace.Load * float64(plan.Rate) / trace.meanRate()
	}
	plan.Load = trace.meanRate() * plan.Speed / float64(plan.Rate)
	plan.period = trace.period() * float64(time.Second) / plan.Speed
	return plan, nil
}

func (p Pace) start(source *Source) *Plan {
	return &Plan{Source: source, Rate: p.Rate, Speed: cmp.Or(p.Speed, 1), Loops: p.Loops, Duration: p.Duration}
}

// Keep copies any pipe aside, so that several replays can read it.
func (p *Plan) Keep(ctx context.Context) error {
	if !slices.ContainsFunc(p.Source.parts, func(p *part) bool { return p.stored == nil }) {
		return nil
	}
	if _, err := p.Source.survey(ctx, p.over(0)); ctx.Err() == nil {
		return err
	}
	return nil
}

// over returns a test for the offsets into a loop that lie past the duration, or nil if there is none.
func (p *Plan) over(loop int) func(offset time.Duration) bool {
	if p.Duration == 0 {
		return nil
	}
	return func(offset time.Duration) bool {
		at, err := p.arrival(loop, offset)
		return err != nil || at >= p.Duration
	}
}

// roundRateDown keeps two digits, which are easy to read and to type again.
func roundRateDown(bitsPerSecond float64) units.Rate {
	rate := units.Rate(min(max(bitsPerSecond, float64(units.MinRate)), float64(units.MaxRate)))
	step := units.Rate(1)
	for rate/step >= 100 {
		step *= 10
	}
	return rate / step * step
}

// arrival returns the virtual time of a packet that lies offset into the capture.
func (p *Plan) arrival(loop int, offset time.Duration) (time.Duration, error) {
	if loop == 0 && p.Speed == 1 && offset <= horizon {
		return offset, nil
	}
	start, scaled := math.Round(float64(loop)*p.period), math.Round(float64(offset)/p.Speed)
	if start+scaled > float64(horizon) {
		return 0, fmt.Errorf("%s: the replay would last over 100 years; check the capture's times, or raise --speed",
			p.Source.Name)
	}
	if p.Speed != 1 { // a float64 drops nanoseconds after 104 days
		offset = time.Duration(scaled)
	}
	return time.Duration(start) + offset, nil
}
