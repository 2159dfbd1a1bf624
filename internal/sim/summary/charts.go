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
	chart := report.Chart{Title: title, X: report.Axis{Label: "time (s)", Zero: true}, Y: report.Axis{Label: unit, Zero: true}}
	for _, c := range curves {
		series := report.Series{Name: c.name, Style: report.StyleFor(len(samples(c.run)))}
		for _, s := range samples(c.run) {
			series.Points = append(series.Points, report.Point{X: s.EndSeconds, Y: value(s, c.index)})
		}
		chart.Series = append(chart.Series, series)
	}
	return chart
}

func linkCharts(curves []curve) []report.Chart {
	var queues []report.Timeline
	for _, c := range curves {
		queue := report.Timeline{Name: c.name}
		for _, p := range c.run.finest() {
			l := p.Links[c.index]
			m := report.Moment{
				Seconds: p.EndSeconds, DelayMs: ifAny(l.Sent, l.Delay.Mean), TargetMs: cmp.Or(l.TargetMillis, math.NaN()),
				SentMbit: l.GoodputMbit, OfferedMbit: l.OfferedMbit, CapacityMbit: l.RateMbit,
				Marked: ifAny(l.Arrived, min(l.MarkRate, 1)), Dropped: ifAny(l.Arrived, min(l.DropRate, 1)), Price: math.NaN(), QueuePackets: l.QueueMeanPackets,
			}
			if l.Priced {
				m.Price = l.Price
			}
			queue.Moments = append(queue.Moments, m)
		}
		queues = append(queues, queue)
	}
	_, events := report.WarmUp(curves[0].run.Scenario.WarmUp)
	return append(report.QueueCharts("Goodput", queues, events),
		distribution("Delay distribution", "delay", "packets", curves, func(c curve) *stats.Histogram { return c.run.links[c.direction()].delays }))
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
		distribution("Delay distribution", "delay", "packets", curves, func(c curve) *stats.Histogram { return c.run.flows[c.index].delays }),
	}
	if slices.ContainsFunc(curves, func(c curve) bool { return c.run.flows[c.index].transfers > 0 }) {
		charts = append(charts,
			distribution("Completion time", "time", "transfers", curves, func(c curve) *stats.Histogram { return c.run.flows[c.index].transferTimes }))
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

func distribution(title, quantity, counted string, curves []curve, delays func(curve) *stats.Histogram) report.Chart {
	const steps = 500
	chart := report.Chart{
		Title: title,
		X:     report.Axis{Label: quantity + " (ms)", Zero: true}, Y: report.Axis{Label: counted + " with at most this " + quantity + " (%)", Zero: true},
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
