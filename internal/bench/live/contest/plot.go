package contest

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"

	"github.com/remfwd/remfwd/internal/report"
)

// A plot is one figure of every trial.
type plot struct {
	file, title, unit string
	value             func(figures) *float64
}

var plots = []plot{
	{"contest-goodput.svg", "CUBIC's goodput", "% of the link", func(f figures) *float64 {
		return new(100 * f.CUBICMegabits * 1e6 / float64(f.RateBits))
	}},
	{"contest-ping.svg", "Ping's median added delay", "ms", func(f figures) *float64 { return f.PingMedian }},
	{"contest-delay.svg", "CUBIC's mean added delay", "ms", func(f figures) *float64 { return f.CUBICDelay }},
}

// chart has a group of bars for each contest and rate, and a bar for each contender.
func (rs Results) chart(p plot) report.Chart {
	c := report.Chart{Title: p.title, X: report.Axis{Label: "contest, and the link's Mbit/s"}, Y: report.Axis{Label: p.unit, Zero: true}}
	for _, r := range rs.Trials {
		if group := fmt.Sprintf("%s %g", r.Contest, megabits(r.Rate)); !slices.Contains(c.Groups, group) {
			c.Groups = append(c.Groups, group)
		}
		i := slices.IndexFunc(c.Series, func(s report.Series) bool { return s.Name == string(r.Contender) })
		if i < 0 {
			i, c.Series = len(c.Series), append(c.Series, report.Series{Name: string(r.Contender)})
		}
		bar := report.Point{Y: math.NaN()}
		if value := p.value(r.figures()); value != nil {
			bar.Y = *value
		}
		c.Series[i].Points = append(c.Series[i].Points, bar)
	}
	return c
}

// Page returns the report.
func (rs Results) Page() report.Page {
	contests := report.Section{Title: "Goodput and delay", Tables: []report.Table{rs.table()}}
	for _, p := range plots {
		contests.Charts = append(contests.Charts, rs.chart(p))
	}
	page := report.Page{Title: "Linux CUBIC beside its rivals", Intro: rs.method(), Sections: []report.Section{contests}}
	if l4s := rs.l4sTable(); len(l4s.Rows) > 0 {
		page.Sections = append(page.Sections, report.Section{Title: "L4S", Text: l4sMethod, Tables: []report.Table{l4s}})
	}
	return page
}

// WriteDocs writes the plots, as img/contest-*.svg in dir.
func (rs Results) WriteDocs(dir string) error {
	if err := os.MkdirAll(filepath.Join(dir, "img"), 0o750); err != nil {
		return err
	}
	for _, p := range plots {
		if err := rs.chart(p).Save(filepath.Join(dir, "img", p.file)); err != nil {
			return err
		}
	}
	return nil
}
