// Package summary runs a simulation, under one AQM or several, and presents it:
// rows or a line of JSON as each period ends, then the totals, a CSV file and a
// page of plots.
package summary

import (
	"context"
	"encoding/json"
	"io"

	"github.com/remfwd/remfwd/internal/atomicfile"
	"github.com/remfwd/remfwd/internal/dataplane/qdisc"
	"github.com/remfwd/remfwd/internal/sim"
)

// Options say how a run is presented.
type Options struct {
	JSON    bool     // a line of JSON for each period, and no tables
	CSV     string   // path of the time series; empty for none
	Report  string   // path of the HTML page; empty for none
	Name    string   // of the scenario, for the page's title and the CSV
	Changes []string // KEY=VALUE, listed on the page
}

// A Variant is a scenario under one of the AQMs to compare. Variants differ in nothing else.
type Variant struct {
	AQM      qdisc.Algorithm // empty for the scenario's own
	Scenario *sim.Scenario
}

// Run simulates each variant in turn, and writes the results to w as they come.
func Run(ctx context.Context, w io.Writer, variants []Variant, o Options) error {
	var file *atomicfile.File
	if o.CSV != "" {
		var err error
		if file, err = atomicfile.Create(o.CSV); err != nil {
			return err
		}
		defer file.Discard()
	}
	var all outcomes
	names := newLayout(variants[0].Scenario)
	for i, v := range variants {
		result := newOutcome(v, names)
		sinks := []sink{result.add}
		if o.JSON {
			sinks = append(sinks, jsonLines(w, v.AQM))
		} else {
			sinks = append(sinks, periodTable(w, result, i == 0))
		}
		if file != nil {
			sinks = append(sinks, csvRows(file, o.Name, result, i == 0))
		}
		if o.Report != "" {
			sinks = append(sinks, result.startPlots())
		}
		if err := sim.RunTraced(ctx, v.Scenario, result.trace, toAll(sinks)); err != nil {
			return err
		}
		all = append(all, result)
	}
	if file != nil {
		if err := file.Commit(); err != nil {
			return err
		}
	}
	if !o.JSON {
		if _, err := io.WriteString(w, all.text()); err != nil {
			return err
		}
	}
	if o.Report == "" {
		return nil
	}
	return all.page(o.Name, o.Changes).Save(o.Report)
}

// A sink takes each period of one run.
type sink func(sim.Period) error

func toAll(sinks []sink) sink {
	return func(p sim.Period) error {
		for _, take := range sinks {
			if err := take(p); err != nil {
				return err
			}
		}
		return nil
	}
}

func jsonLines(w io.Writer, aqm qdisc.Algorithm) sink {
	type line struct {
		AQM qdisc.Algorithm `json:"aqm,omitempty"`
		sim.Period
	}
	return func(p sim.Period) error { return json.NewEncoder(w).Encode(line{aqm, p}) }
}
