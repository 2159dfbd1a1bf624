package summary

import (
	"fmt"

	"github.com/remfwd/remfwd/internal/report"
)

// longTable is the most rows of links that stand above the charts. More go below them.
const longTable = 24

func (all outcomes) page(o Options) report.Page {
	first := all[0]
	intro := fmt.Sprintf("%s of simulated time, with seed %d.", all.title(), first.Scenario.Seed)
	note, _ := report.WarmUp(first.Scenario.WarmUp)
	intro += note
	if max(len(first.loaded), len(first.groups)) > maxCurves {
		intro += fmt.Sprintf(" The plots show at most %d directions of links, and %[1]d groups.", maxCurves)
	}
	summary := report.Section{
		Title: "Summary",
		Text: "Mbit/s and goodput are new data delivered, so a direction that carries only acknowledgements has none, and is not plotted. " +
			"Delay is time spent in queues. A frame of video that arrives whole counts as a transfer. " + all.fairness(),
		Tables: []report.Table{all.linkTable(), all.flowTable()},
	}
	sections, origin := first.sections(), o.origin(first.Scenario)
	if len(all) > 1 {
		origin.LeaveOut("aqm") // the command lists them
		sections = all.comparedSections()
		if len(first.groups) > 1 {
			summary.Charts = all.groupBars()
		}
	}
	if links := summary.Tables[0]; len(links.Rows) > longTable {
		summary.Tables = summary.Tables[1:]
		sections = append(sections, report.Section{Title: "Every link", Tables: []report.Table{links}})
	}
	return report.Page{Title: "Simulation of " + o.Name, Intro: intro, Origin: origin, Sections: append([]report.Section{summary}, sections...)}
}

// sections show one run, with a curve for each direction or group.
func (o *outcome) sections() []report.Section {
	var links, groups []curve
	for i, d := range firstFew(o.loaded) {
		links = append(links, curve{fmt.Sprintf("%s (%s)", d.ends(o.Scenario), d.settings(o.Scenario).AQM), o, i})
	}
	for i, name := range firstFew(o.groups) {
		groups = append(groups, curve{name, o, i})
	}
	// Links in a row carry the same data, so in one chart their curves would hide the slowest's.
	slowest, others := links[:len(o.followed)], links[len(o.followed):]
	sections := []report.Section{
		{Title: fmt.Sprintf("Link %d", o.followed[0].link()), Charts: linkCharts(slowest)},
		{Title: "Flows", Charts: flowCharts(groups)},
	}
	if len(others) > 0 {
		sections = append(sections, report.Section{Title: "Other links", Charts: linkCharts(others)})
	}
	return sections
}

// comparedSections give each direction and group a section, with a curve for each AQM.
func (all outcomes) comparedSections() (sections []report.Section) {
	curves := func(index int) (curves []curve) {
		for _, o := range all {
			curves = append(curves, curve{o.label(), o, index})
		}
		return curves
	}
	for i, d := range firstFew(all[0].loaded) {
		sections = append(sections, report.Section{Title: "Link " + d.name(all[0].Scenario), Charts: linkCharts(curves(i))})
	}
	for i, name := range firstFew(all[0].groups) {
		sections = append(sections, report.Section{Title: "Flows: " + name, Charts: flowCharts(curves(i))})
	}
	return sections
}

func (all outcomes) groupBars() []report.Chart {
	bars := func(title, unit string, value func(*outcome, flowTotal) float64) report.Chart {
		c := report.Chart{Title: title, Y: report.Axis{Label: unit}, Groups: firstFew(all[0].groups)}
		for _, o := range all {
			series := report.Series{Name: o.label()}
			for _, f := range firstFew(o.flows) {
				series.Points = append(series.Points, report.Point{Y: value(o, f)})
			}
			c.Series = append(c.Series, series)
		}
		return c
	}
	return []report.Chart{
		bars("Goodput by group", "goodput (Mbit/s)", func(o *outcome, f flowTotal) float64 { return o.mean(f.delivered) }),
		bars("Queue delay by group", "99th percentile (ms)", func(_ *outcome, f flowTotal) float64 { return quantile(f.delays, 0.99) }),
	}
}
