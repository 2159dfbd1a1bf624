// Package summary runs a simulation, under one AQM or several, and presents it:
// rows or a line of JSON as each period ends, then the totals, a CSV file and a
// page of plots.
package summary

import (
	"context"
	"encoding/json"
	"fmt"
	"io"

	"github.com/remfwd/remfwd/internal/dataplane/qdisc"
	"github.com/remfwd/remfwd/internal/report"
	"github.com/remfwd/remfwd/internal/sim"
	"github.com/remfwd/remfwd/internal/study"
)

// Options say how a run is presented.
type Options struct {
	JSON bool // a line of JSON for each period, and no tables
	study.Outputs
	Name   string        // of the scenario, for the page's title and the CSV
	Origin report.Origin // the command and the version
}

func (o Options) origin(s *sim.Scenario) *report.Origin {
	origin := o.Origin
	origin.Seed, origin.Input, origin.Settings = fmt.Sprint(s.Seed), o.Name, s.Given
	return &origin
}

// A Variant is a scenario under one of the AQMs to compare. Variants differ in nothing else.
type Variant struct {
	AQM      qdisc.Algorithm // empty for the scenario's own
	Scenario *sim.Scenario
}

// Run simulates each variant in turn, and writes the results to w as they come.
func Run(ctx context.Context, w io.Writer, variants []Variant, o Options) error {
	files, err := o.Open()
	if err != nil {
		return err
	}
	defer files.Discard()
	var all outcomes
	names := newLayout(variants[0].Scenario)
	for i, v := range variants {
		result := newOutcome(v, names)
		sinks := []sink{result.add}
		if o.JSON {
			sinks = append(sinks, jsonLines(w, v.AQM, nil))
		} else {
			sinks = append(sinks, periodTable(w, result, i == 0))
		}
		if o.CSV != "" {
			sinks = append(sinks, csvRows(files.Rows(), o.Name, result, i == 0))
		}
		if o.WantsCharts() {
			sinks = append(sinks, result.startPlots())
		}
		if err := result.run(ctx, sinks); err != nil {
			return err
		}
		all = append(all, result)
	}
	if !o.JSON {
		if _, err := io.WriteString(w, all.text()); err != nil {
			return err
		}
	}
	if err := files.SetPage(func() report.Page { return all.page(o) }); err != nil {
		return err
	}
	return files.Commit()
}

func (o *outcome) run(ctx context.Context, sinks []sink) error {
	err := sim.RunTraced(ctx, o.Scenario, o.trace, toAll(sinks))
	if err == nil && o.seconds == 0 && o.Scenario.WarmUp > 0 {
		return fmt.Errorf("every transfer was complete after %.6g s, within --warm-up %v; shorten that", o.end, o.Scenario.WarmUp)
	}
	return err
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

// jsonLines takes a tag in a study, and else nil.
func jsonLines(w io.Writer, aqm qdisc.Algorithm, tag *study.Tag) sink {
	type line struct {
		AQM qdisc.Algorithm `json:"aqm,omitempty"`
		sim.Period
		*study.Tag
	}
	return func(p sim.Period) error { return json.NewEncoder(w).Encode(line{aqm, p, tag}) }
}
