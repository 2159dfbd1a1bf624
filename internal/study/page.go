package study

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/remfwd/remfwd/internal/config"
	"github.com/remfwd/remfwd/internal/report"
)

// maxPlotted conditions get charts. The tables have all.
const maxPlotted = 24

func (s *Study) page(all *results) report.Page {
	origin := s.Origin
	origin.Seed = s.describeSeeds()
	for _, axis := range s.Axes {
		origin.LeaveOut(axis.Key)
		origin.Settings = append(origin.Settings, axis.Key+" = each of "+strings.Join(axis.Values, ", "))
	}
	text := all.legend()
	for _, note := range all.notes() {
		text += "\n\n" + note + "."
	}
	page := report.Page{Title: s.Title, Intro: s.Intro, Origin: &origin, Sections: []report.Section{
		{Title: "Results", Text: text, Tables: []report.Table{all.table("")}}, all.tradeOffs(),
	}}
	for _, group := range all.groups()[1:] {
		page.Sections = append(page.Sections, report.Section{Title: "Flows: " + group, Tables: []report.Table{all.table(group)}})
	}
	return page
}

func (all *results) tradeOffs() report.Section {
	section := report.Section{Title: "Trade-offs", Text: "Each point has the number of its row, and its bars are 95% intervals."}
	conditions := all.conditions()
	if len(conditions) == len(all.rows) { // no row has a rival, so they may share a chart
		conditions = []condition{{rows: all.rows}}
	}
	if len(conditions) > maxPlotted {
		section.Text += fmt.Sprintf(" Only the first %d of %d links and loads are plotted.", maxPlotted, len(conditions))
	}
	for _, c := range conditions[:min(len(conditions), maxPlotted)] {
		delay := c.scatter("Delay against utilization", Utilization, MeanDelay, report.Axis{Label: Utilization.Label}, "mean delay (ms)")
		best := report.Series{Name: "best trade-offs", Style: report.Best}
		for _, r := range c.rows {
			if r.best {
				best.Points = append(best.Points, report.Point{X: r.estimate(Utilization).mean, Y: r.estimate(MeanDelay).mean})
			}
		}
		slices.SortFunc(best.Points, func(a, b report.Point) int { return cmp.Compare(a.X, b.X) })
		delay.Series = append(delay.Series, best)
		drops := c.scatter("Drops against delay", P99Delay, Dropped, report.Axis{Label: "99th-percentile delay (ms)", Zero: true}, "packets dropped (%)")
		drops.IfBlank = "Where no packet was dropped, there is no chart of drops."
		section.Charts = append(section.Charts, delay, drops)
	}
	return section
}

// scatter has a series for each AQM.
func (c condition) scatter(title string, x, y Measure, xAxis report.Axis, yLabel string) report.Chart {
	chart := report.Chart{Title: strings.TrimSuffix(title+": "+c.name, ": "), X: xAxis, Y: report.Axis{Label: yLabel, Zero: true}}
	ifKnown := func(margin float64) float64 {
		if math.IsNaN(margin) {
			return 0
		}
		return margin
	}
	for _, r := range c.rows {
		name := "a row"
		if i := slices.IndexFunc(r.Cell, func(a config.Assignment) bool { return strings.HasSuffix(a.Key, "aqm") }); i >= 0 {
			name = r.Cell[i].Value
		}
		i := slices.IndexFunc(chart.Series, func(s report.Series) bool { return s.Name == name })
		if i < 0 {
			i, chart.Series = len(chart.Series), append(chart.Series, report.Series{Name: name, Style: report.Markers})
		}
		ex, ey := r.estimate(x), r.estimate(y)
		chart.Series[i].Points = append(chart.Series[i].Points,
			report.Point{X: ex.mean, Y: ey.mean, DX: ifKnown(ex.margin), DY: ifKnown(ey.margin), Label: strconv.Itoa(r.number)})
	}
	return chart
}
