package summary

import (
	"slices"
	"time"

	"github.com/remfwd/remfwd/internal/sim"
)

const (
	maxCurves  = 8   // keeps a chart legible, and its samples small
	traceSteps = 200 // enough to show a price swing
)

func firstFew[T any](all []T) []T { return all[:min(len(all), maxCurves)] }

// startPlots prepares the trace, and returns a sink that keeps the same
// directions and groups of each period.
func (o *outcome) startPlots() sink {
	o.trace = &sim.Trace{Step: max(o.Scenario.Duration/traceSteps, time.Millisecond), Groups: len(firstFew(o.groups))}
	for _, d := range firstFew(o.loaded) {
		o.trace.Directions = append(o.trace.Directions, int(d))
	}
	return func(p sim.Period) error {
		kept := sim.Period{EndSeconds: p.EndSeconds, Flows: slices.Clone(firstFew(p.Flows))}
		for _, d := range firstFew(o.loaded) {
			l := d.in(p)
			l.Reverse = nil
			kept.Links = append(kept.Links, l)
		}
		o.periods = append(o.periods, kept)
		return nil
	}
}

func (o *outcome) byPeriod() []sim.Period { return o.periods }

func (o *outcome) finest() []sim.Period {
	if len(o.trace.Steps) > len(o.periods) {
		return o.trace.Steps
	}
	return o.periods
}
