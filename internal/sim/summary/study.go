package summary

import (
	"cmp"
	"context"
	"math"

	"github.com/remfwd/remfwd/internal/report"
	"github.com/remfwd/remfwd/internal/sim"
	"github.com/remfwd/remfwd/internal/study"
)

// maxStudiedGroups get a table each.
const maxStudiedGroups = 32

// Study returns one of a grid. base is the scenario that the cells change, and load
// returns a cell's own, also from several goroutines at once. The caller sets the streams.
func Study(grid study.Grid, base *sim.Scenario, load func(study.Cell) (Variant, error), o Options) study.Study {
	note, _ := report.WarmUp(base.WarmUp)
	return study.Study{
		Grid: grid, Title: "Study of " + o.Name, Origin: *o.origin(base), Outputs: o.Outputs, JSON: o.JSON,
		Intro: "The first table is of the slowest link that carries data, but for the loss and Jain's index, which are of all flows." + note,
		Run: func(ctx context.Context, r study.Run) ([]study.Figure, error) {
			v, err := load(r.Cell)
			if err != nil {
				return nil, err
			}
			v.Scenario.Seed = r.Seed
			result := newOutcome(v, newLayout(v.Scenario))
			sinks := []sink{result.add}
			if r.JSON != nil {
				sinks = append(sinks, jsonLines(r.JSON, v.AQM, &r.Tag))
			}
			if err := result.run(ctx, sinks); err != nil {
				return nil, err
			}
			return result.figures(), nil
		},
	}
}

var (
	goodput   = study.Measure{Key: "goodput_mbit", Label: "goodput (Mbit/s)", Decimals: 3}
	fairness  = study.Measure{Key: "jain", Label: "Jain", Decimals: 3}
	lostShare = study.Measure{Key: "lost_percent", Label: "lost (%)", Decimals: 2}
	timeP50   = study.Measure{Key: "transfer_p50_ms", Label: "transfer p50 (ms)", Decimals: 1}
	timeP99   = study.Measure{Key: "transfer_p99_ms", Label: "transfer p99 (ms)", Decimals: 1}
)

func (o *outcome) figures() []study.Figure {
	var weightedLoss uint64
	var groups []study.Figure
	for i, f := range o.flows {
		weightedLoss += f.weightedLoss
		if name := o.groups[i]; i < maxStudiedGroups && (len(o.flows) > 1 || f.transfers > 0) {
			groups = append(groups, goodput.In(name).Of(o.mean(f.delivered)), study.P99Delay.In(name).Of(quantile(f.delays, 0.99)),
				lostShare.In(name).Of(100*float64(f.lost)/float64(f.lost+f.arrived)), fairness.In(name).Of(cmp.Or(f.jain, math.NaN())),
				timeP50.In(name).Of(quantile(f.transferTimes, 0.5)), timeP99.In(name).Of(quantile(f.transferTimes, 0.99)))
		}
	}
	l := o.links[o.followed[0]]
	return append([]study.Figure{
		goodput.Of(o.mean(l.delivered)), study.Utilization.Of(100 * l.carried / l.capacity),
		study.MeanDelay.Of(ifAny(l.delays.Count(), l.delays.Summary().Mean)), study.P99Delay.Of(quantile(l.delays, 0.99)),
		study.Marked.Of(100 * l.marked / l.arrived), study.Dropped.Of(100 * l.dropped / l.arrived),
		study.WeightedLoss.Of(float64(weightedLoss)), fairness.Of(cmp.Or(o.jain, math.NaN())),
	}, groups...)
}
