package sweep

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"

	"github.com/remfwd/remfwd/internal/atomicfile"
	"github.com/remfwd/remfwd/internal/report"
)

const title = "REM beside PI2 and CoDel"

const rules = `The better baseline is the one with the higher utilisation or, if the two are within a tenth of a point, the one
with the lower delay. REM wins a cell when its utilisation is at most one point under that baseline's, and its
99th-percentile queue delay is no higher. The tables give utilisation in per cent, and that delay in milliseconds.`

// Method says how the cells are made and judged.
func Method() string {
	return fmt.Sprintf(`Each cell is one simulated link with %d-byte packets, a %v target and a %v limit. The first half of a run is a
warm-up, and the second is measured. Flows start in the first quarter of the warm-up.

"Few" is the least number of flows, from 2 up, at which Reno can grow to its share within the warm-up. Fast links are
simulated for less time, so there it is hundreds or more. "Many" leaves each flow a window of %d packets, and is at least
twice "few". A step comes a quarter of the way into the measurement, with many CUBIC flows and ECN: the load moves
between 1/%d of the flows and all of them, or the rate between 1/%d and the whole.

%s`, int(packetSize), target, limit, manyFlowsWindow, loadStepFactor, rateStepFactor, rules)
}

// Durations lists the time simulated at each rate and round trip.
func Durations() report.Table {
	t := report.Table{Header: []string{"rate", fmt.Sprint("seconds at ", shortRTT), fmt.Sprint("at ", longRTT), fmt.Sprint("steps, at ", stepRTT)}}
	for _, tier := range tiers {
		t.Rows = append(t.Rows, []string{tier.rate.String(), fmt.Sprint(tier.short), fmt.Sprint(tier.long), fmt.Sprint(tier.step)})
	}
	return t
}

// chart places each cell by REM's distance from the better baseline.
func (rs Results) chart() report.Chart {
	c := report.Chart{
		Title: "REM against the better baseline: up and left is better",
		X:     report.Axis{Label: "99th-percentile delay (times the baseline's)", Log: true},
		Y:     report.Axis{Label: "utilisation (points above the baseline's)"},
	}
	left, top := 0.5, 1.0
	for _, rate := range Rates() {
		series := report.Series{Name: rate, Style: report.Markers}
		for _, r := range rs.where(func(r Result) bool { return r.Rate.String() == rate }) {
			baseline, _ := r.Baseline()
			p := report.Point{X: r.REM.P99Millis / baseline.P99Millis, Y: 100 * (r.REM.Utilization - baseline.Utilization)}
			series.Points = append(series.Points, p)
			if p.X > 0 {
				left, top = min(left, p.X), max(top, p.Y)
			}
		}
		if len(series.Points) > 0 {
			c.Series = append(c.Series, series)
		}
	}
	const bottom = -100 * winningMargin
	c.Series = append(c.Series, report.Series{
		Name: "edge of a win", Style: report.Dashed,
		Points: []report.Point{{X: left, Y: bottom}, {X: 1, Y: bottom}, {X: 1, Y: top}},
	})
	return c
}

func (rs Results) tables() (sections []report.Section) {
	add := func(title string, some Results) {
		if len(some) > 0 {
			sections = append(sections, report.Section{Title: title, Tables: []report.Table{some.table()}})
		}
	}
	add("Cells lost", rs.where(func(r Result) bool { return r.Verdict() != Won }))
	add("Cells won", rs.with(Won))
	return sections
}

// Page returns the report. The settings are those that REM ran with, beyond its defaults.
func (rs Results) Page(settings []string) report.Page {
	intro := rs.Totals()
	if len(settings) > 0 {
		intro += "\n\nREM ran with " + strings.Join(settings, ", ") + "."
	}
	return report.Page{Title: title, Intro: intro, Sections: append([]report.Section{
		{Title: "Every cell", Charts: []report.Chart{rs.chart()}},
		{Title: "Method", Text: Method(), Tables: []report.Table{Durations()}},
	}, rs.tables()...)}
}

// WriteDocs writes the manual's sweep.md and its plot into dir.
func (rs Results) WriteDocs(dir string) error {
	const plot = "img/sweep.svg"
	if err := os.MkdirAll(filepath.Join(dir, filepath.Dir(plot)), 0o750); err != nil {
		return err
	}
	if err := rs.chart().Save(filepath.Join(dir, plot)); err != nil {
		return err
	}
	text := fmt.Sprintf("# %s\n\n`bench sweep --seed %d --docs docs` writes this page, with REM's defaults. It ran in virtual time on %s.\n\n"+
		"%s\n\n![Each cell's utilisation and delay against the better baseline's](%s)\n\n## Method\n\n%s\n\n%s",
		title, rs[0].Seed, runtime.GOARCH, rs.Totals(), plot, Method(), Durations().Markdown())
	for _, section := range rs.tables() {
		text += "\n## " + section.Title + "\n\n" + section.Tables[0].Markdown()
	}
	return atomicfile.WriteFile(filepath.Join(dir, "sweep.md"), []byte(text))
}
