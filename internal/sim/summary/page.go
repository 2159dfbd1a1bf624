package summary

import (
	"fmt"
	"slices"
	"strings"

	"github.com/remfwd/remfwd/internal/report"
	"github.com/remfwd/remfwd/internal/sim"
)

// maxCurves keeps a chart legible, and the periods that are kept for it small.
const maxCurves = 8

// plots keeps each period's figures for the first links and groups.
type plots struct {
	scenario *sim.Scenario
	periods  []sim.Period
}

func newPlots(s *sim.Scenario) *plots { return &plots{scenario: s} }

func (s *plots) add(p sim.Period) {
	p.Links = slices.Clone(p.Links[:min(len(p.Links), maxCurves)])
	p.Flows = slices.Clone(p.Flows[:min(len(p.Flows), maxCurves)])
	s.periods = append(s.periods, p)
}

// chart draws one curve for each of the first of count links or groups.
func (s *plots) chart(title, unit string, count int, name func(int) string, value func(sim.Period, int) float64) report.Chart {
	c := report.Chart{Title: title, X: report.Axis{Label: "time (s)", Zero: true}, Y: report.Axis{Label: unit, Zero: true}}
	for i := range min(count, maxCurves) {
		curve := report.Series{Name: name(i)}
		if len(s.periods) <= 30 {
			curve.Style = report.LineMarkers
		}
		for _, p := range s.periods {
			curve.Points = append(curve.Points, report.Point{X: p.EndSeconds, Y: value(p, i)})
		}
		c.Series = append(c.Series, curve)
	}
	return c
}

func (s *plots) linkCharts() []report.Chart {
	chart := func(title, unit string, value func(sim.LinkPeriod) float64) report.Chart {
		return s.chart(title, unit, len(s.scenario.Links),
			func(i int) string { return "link " + linkName(s.scenario, i) },
			func(p sim.Period, i int) float64 { return value(p.Links[i]) })
	}
	return []report.Chart{
		chart("Goodput", "% of the link's rate", func(l sim.LinkPeriod) float64 { return 100 * l.Goodput }),
		chart("Mean queue", "packets", func(l sim.LinkPeriod) float64 { return l.QueueMeanPackets }),
		chart("Dropped", "% of arrivals", func(l sim.LinkPeriod) float64 { return 100 * l.DropRate }),
		chart("Marked", "% of packets", func(l sim.LinkPeriod) float64 { return 100 * l.MarkRate }),
	}
}

func (s *plots) flowCharts() []report.Chart {
	chart := func(title, unit string, value func(sim.FlowPeriod) float64) report.Chart {
		return s.chart(title, unit, len(s.scenario.Flows),
			func(i int) string { return "flows " + groupName(s.scenario, i) },
			func(p sim.Period, i int) float64 { return value(p.Flows[i]) })
	}
	return []report.Chart{
		chart("Goodput", "% of the first link's rate", func(f sim.FlowPeriod) float64 { return 100 * f.Goodput }),
		chart("Mean queue delay", "ms", func(f sim.FlowPeriod) float64 { return f.Delay.Mean }),
		chart("99th-percentile queue delay", "ms", func(f sim.FlowPeriod) float64 { return f.Delay.P99 }),
		chart("Loss weighted by distance", "packets × routers, in a period", func(f sim.FlowPeriod) float64 { return float64(f.WeightedLoss) }),
	}
}

func page(name string, changes []string, sums *totals, curves *plots) report.Page {
	s := sums.scenario
	intro := fmt.Sprintf("%s of simulated time, with seed %d.", sums.title(), s.Seed)
	if len(changes) > 0 {
		intro += " Changed from the scenario: " + strings.Join(changes, ", ") + "."
	}
	if max(len(s.Links), len(s.Flows)) > maxCurves {
		intro += fmt.Sprintf(" The plots show only the first %d links and groups.", maxCurves)
	}
	return report.Page{Title: "Simulation of " + name, Intro: intro, Sections: []report.Section{
		{Title: "Links", Tables: []report.Table{sums.linkTable()}, Charts: curves.linkCharts()},
		{Title: "Flows", Tables: []report.Table{sums.flowTable()}, Charts: curves.flowCharts()},
	}}
}
