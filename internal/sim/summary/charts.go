package summary

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/remfwd/remfwd/internal/dataplane/stats"
	"github.com/remfwd/remfwd/internal/report"
	"github.com/remfwd/remfwd/internal/sim"
)

// A curve is one run's direction or group, by its index in the samples.
type curve struct {
	name  string
	run   *outcome
	index int
}

func (c curve) direction() direction { return c.run.loaded[c.index] }

func overTime(title, unit string, curves []curve, samples func(*outcome) []sim.Period, value func(sim.Period, int) float64) report.Chart {
	const mostMarkers = 30
	chart := report.Chart{Title: title, X: report.Axis{Label: "time (s)", Zero: true}, Y: report.Axis{Label: unit, Zero: true}}
	for _, c := range curves {
		series := report.Series{Name: c.name}
		if len(samples(c.run)) <= mostMarkers {
			series.Style = report.LineMarkers
		}
		for _, s := range samples(c.run) {
			series.Points = append(series.Points, report.Point{X: s.EndSeconds, Y: value(s, c.index)})
		}
		chart.Series = append(chart.Series, series)
	}
	return chart
}

func linkCharts(curves []curve) []report.Chart {
	chart := func(title, unit string, curves []curve, value func(sim.LinkPeriod) float64) report.Chart {
		return overTime(title, unit, curves, (*outcome).finest, func(p sim.Period, i int) float64 { return value(p.Links[i]) })
	}
	goodput := chart("Goodput", "goodput (Mbit/s)", curves, func(l sim.LinkPeriod) float64 { return l.GoodputMbit })
	goodput.Series = append(goodput.Series, rates(curves)...)
	charts := []report.Chart{
		chart("Queue delay", "mean delay (ms)", curves, func(l sim.LinkPeriod) float64 { return ifAny(l.Sent, l.Delay.Mean) }),
		goodput,
	}
	if priced := slices.DeleteFunc(slices.Clone(curves), func(c curve) bool { return !c.direction().hasPrice(c.run.Scenario) }); len(priced) > 0 {
		charts = append(charts,
			chart("Price", "price (no unit)", priced, func(l sim.LinkPeriod) float64 { return l.Price }),
			chart("Probability", "mark or drop probability (%)", priced, func(l sim.LinkPeriod) float64 { return 100 * l.Probability }))
	}
	return append(charts,
		chart("Marked", "packets marked (%)", curves, func(l sim.LinkPeriod) float64 { return 100 * l.MarkRate }),
		chart("Dropped", "packets dropped (%)", curves, func(l sim.LinkPeriod) float64 { return 100 * l.DropRate }),
		chart("Queue", "mean queue (packets)", curves, func(l sim.LinkPeriod) float64 { return l.QueueMeanPackets }),
		distribution(curves, func(c curve) *stats.Histogram { return c.run.links[c.direction()].delays }))
}

// rates returns a dashed line for each direction of one link. Those of several
// links would crowd the chart, and flatten the slowest.
func rates(curves []curve) []report.Series {
	first := curves[0].direction()
	if slices.ContainsFunc(curves, func(c curve) bool { return c.direction().link() != first.link() }) {
		return nil
	}
	rate := func(c curve, name, colorOf string) report.Series {
		series := report.Series{Name: name, Style: report.Dashed, ColorOf: colorOf}
		for _, s := range c.run.finest() {
			series.Points = append(series.Points, report.Point{X: s.EndSeconds, Y: s.Links[c.index].RateMbit})
		}
		return series
	}
	if last := curves[len(curves)-1]; last.direction() != first {
		own := func(c curve) report.Series { return rate(c, "rate, "+c.direction().ends(c.run.Scenario), c.name) }
		return []report.Series{own(curves[0]), own(last)}
	}
	longest := slices.MaxFunc(curves, func(a, b curve) int { return cmp.Compare(a.run.seconds, b.run.seconds) })
	return []report.Series{rate(longest, "the link's rate", "")}
}

func flowCharts(curves []curve) []report.Chart {
	chart := func(title, unit string, samples func(*outcome) []sim.Period, value func(sim.FlowPeriod) float64) report.Chart {
		return overTime(title, unit, curves, samples, func(p sim.Period, i int) float64 { return value(p.Flows[i]) })
	}
	finest, byPeriod := (*outcome).finest, (*outcome).byPeriod
	charts := []report.Chart{
		chart("Queue delay", "mean delay (ms)", finest, func(f sim.FlowPeriod) float64 { return ifAny(f.Arrived, f.Delay.Mean) }),
		chart("Goodput", "goodput (Mbit/s)", finest, func(f sim.FlowPeriod) float64 { return f.GoodputMbit }),
		chart("99th-percentile queue delay", "delay in each period (ms)", byPeriod, func(f sim.FlowPeriod) float64 { return ifAny(f.Arrived, f.Delay.P99) }),
		distribution(curves, func(c curve) *stats.Histogram { return c.run.flows[c.index].delays }),
	}
	if slices.ContainsFunc(curves, func(c curve) bool { return c.run.flows[c.index].lost > 0 }) {
		loss := chart("Loss weighted by distance", "packets × routers, so far", byPeriod, func(f sim.FlowPeriod) float64 { return float64(f.WeightedLoss) })
		for _, series := range loss.Series {
			for i := 1; i < len(series.Points); i++ {
				series.Points[i].Y += series.Points[i-1].Y
			}
		}
		charts = append(charts, loss)
	}
	return charts
}

// ifAny leaves a gap where no packet had a delay, since 0 would read as a good one.
func ifAny(packets uint64, delay float64) float64 {
	if packets == 0 {
		return math.NaN()
	}
	return delay
}

func distribution(curves []curve, delays func(curve) *stats.Histogram) report.Chart {
	const steps = 500
	chart := report.Chart{
		Title: "Delay distribution",
		X:     report.Axis{Label: "delay (ms)", Zero: true}, Y: report.Axis{Label: "packets with at most this delay (%)", Zero: true},
	}
	for _, c := range curves {
		series := report.Series{Name: c.name}
		for step := range steps + 1 {
			q := float64(step) / steps
			series.Points = append(series.Points, report.Point{X: quantile(delays(c), q), Y: 100 * q})
		}
		chart.Series = append(chart.Series, series)
	}
	return chart
}

// quantile is in ms, and NaN without packets.
func quantile(delays *stats.Histogram, q float64) float64 {
	if delays == nil {
		return math.NaN()
	}
	return ifAny(delays.Count(), float64(delays.Quantile(q))/float64(time.Millisecond))
}
