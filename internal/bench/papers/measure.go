package papers

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/remfwd/remfwd/internal/report"
	"github.com/remfwd/remfwd/internal/sim"
)

// A measure is one figure of a period. Those of links are of the first link.
type measure struct {
	name string
	axis report.Axis
	of   func(sim.Period) float64
}

var (
	goodput = measure{"Goodput", report.Axis{Label: "goodput (% of the link)"},
		func(p sim.Period) float64 { return 100 * p.Links[0].Goodput }}
	utilization = measure{"Utilisation", report.Axis{Label: "utilisation (%)"},
		func(p sim.Period) float64 { return 100 * p.Links[0].Utilization }}
	meanQueue = measure{"Mean queue", report.Axis{Label: "mean queue (packets)", Zero: true},
		func(p sim.Period) float64 { return p.Links[0].QueueMeanPackets }}
	dropRate = measure{"Drops", report.Axis{Label: "dropped by the queue (%)", Zero: true},
		func(p sim.Period) float64 { return 100 * p.Links[0].DropRate }}

	sourceCount = measure{"Sources", report.Axis{Label: "sources"},
		func(p sim.Period) float64 { return float64(p.Sources) }}
	elapsed = measure{"Time", report.Axis{Label: "time (s)"},
		func(p sim.Period) float64 { return p.EndSeconds }}
)

// groupGoodput measures one group of flows.
func groupGoodput(name string, group int) measure {
	return measure{name, report.Axis{Label: goodput.axis.Label, Zero: true},
		func(p sim.Period) float64 { return 100 * p.Flows[group].Goodput }}
}

func (m measure) values(periods []sim.Period) []float64 { return each(periods, m.of) }
func (m measure) first(periods []sim.Period) float64    { return m.of(periods[0]) }
func (m measure) last(periods []sim.Period) float64     { return m.of(periods[len(periods)-1]) }
func (m measure) least(periods []sim.Period) float64    { return slices.Min(m.values(periods)) }
func (m measure) most(periods []sim.Period) float64     { return slices.Max(m.values(periods)) }
func (m measure) mean(periods []sim.Period) float64     { return stat.Mean(m.values(periods), nil) }

// span writes the range of the measure in whole numbers.
func (m measure) span(periods []sim.Period) string {
	return fmt.Sprintf("%.0f–%.0f", m.least(periods), m.most(periods))
}

// trend writes the measure's first and last values in whole numbers.
func (m measure) trend(periods []sim.Period) string {
	return fmt.Sprintf("%.0f → %.0f", m.first(periods), m.last(periods))
}

func (m measure) against(x measure, periods []sim.Period) []report.Point {
	return each(periods, func(p sim.Period) report.Point { return report.Point{X: x.of(p), Y: m.of(p)} })
}

// curves plots y against x, with a line for each trial.
func curves(ts trials, x, y measure) report.Chart {
	return report.Chart{Title: y.name, X: x.axis, Y: y.axis, Series: each(ts, func(t *trial) report.Series {
		return report.Series{Name: t.name, Points: y.against(x, t.periods)}
	})}
}

// bars makes a series of a bar chart.
func bars(name string, heights []float64) report.Series {
	return report.Series{Name: name, Points: each(heights, func(y float64) report.Point { return report.Point{Y: y} })}
}

// shares returns each group's percentage of the goodput in a period.
func shares(p sim.Period) []float64 {
	return each(p.Flows, func(f sim.FlowPeriod) float64 { return 100 * f.Share })
}

// sizeTolerance is how far the size of an effect may be from a paper's, as a
// fraction of it, and still bear the paper out.
const sizeTolerance = 1.0 / 3

// near reports whether got is within the given fraction of want.
func near(got, want, fraction float64) bool { return math.Abs(got-want) <= fraction*math.Abs(want) }

func each[In, Out any](inputs []In, convert func(In) Out) []Out {
	outputs := make([]Out, len(inputs))
	for i, input := range inputs {
		outputs[i] = convert(input)
	}
	return outputs
}
