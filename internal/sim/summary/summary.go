// Package summary runs a simulation and presents it: a row or a line of JSON as
// each period ends, then the totals, and a page of plots.
package summary

import (
	"context"
	"encoding/json"
	"io"

	"github.com/remfwd/remfwd/internal/sim"
)

// Options say how a run is presented.
type Options struct {
	JSON    bool     // a line of JSON for each period, and no tables
	Report  string   // path of the HTML page; empty for none
	Name    string   // of the scenario, for the page's title
	Changes []string // KEY=VALUE, listed on the page
}

// Run simulates s, and writes its results to w as they come.
func Run(ctx context.Context, w io.Writer, s *sim.Scenario, o Options) error {
	sums, curves := newTotals(s), newPlots(s)
	show := func(p sim.Period) error { return json.NewEncoder(w).Encode(p) }
	if !o.JSON {
		if err := printPeriodHeader(w, s); err != nil {
			return err
		}
		show = func(p sim.Period) error { return printPeriod(w, p) }
	}
	err := sim.Run(ctx, s, func(p sim.Period) error {
		sums.add(p)
		if o.Report != "" {
			curves.add(p)
		}
		return show(p)
	})
	if err == nil && !o.JSON {
		_, err = io.WriteString(w, sums.text())
	}
	if err != nil || o.Report == "" {
		return err
	}
	return page(o.Name, o.Changes, sums, curves).Save(o.Report)
}
