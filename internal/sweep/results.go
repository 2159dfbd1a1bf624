package sweep

import (
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strconv"

	"github.com/remfwd/remfwd/internal/report"
	"github.com/remfwd/remfwd/internal/units"
)

// Results are in the order of their cells.
type Results []Result

// Find returns a cell's result, or a blank one for that cell and false.
func (rs Results) Find(cell Cell) (Result, bool) {
	if i := slices.IndexFunc(rs, func(r Result) bool { return r.Cell == cell }); i >= 0 {
		return rs[i], true
	}
	return Result{Cell: cell}, false
}

func (rs Results) where(keep func(Result) bool) Results {
	return slices.DeleteFunc(slices.Clone(rs), func(r Result) bool { return !keep(r) })
}

func (rs Results) with(v Verdict) Results {
	return rs.where(func(r Result) bool { return r.Verdict() == v })
}

// WriteJSON writes a line for each cell.
func (rs Results) WriteJSON(w io.Writer) error {
	encoder := json.NewEncoder(w)
	for _, r := range rs {
		_, baseline := r.Baseline()
		err := encoder.Encode(struct {
			Result
			Baseline string  `json:"baseline"`
			Verdict  Verdict `json:"verdict"`
		}{r, baseline, r.Verdict()})
		if err != nil {
			return err
		}
	}
	return nil
}

// ReadJSON reads what WriteJSON wrote.
func ReadJSON(from io.Reader) (rs Results, err error) {
	for decoder := json.NewDecoder(from); decoder.More(); {
		var r Result
		if err := decoder.Decode(&r); err != nil {
			return nil, fmt.Errorf("record %d: %w", len(rs)+1, err)
		}
		if r.PI2.Utilization <= 0 || r.CoDel.Utilization <= 0 {
			return nil, fmt.Errorf("record %d lacks a baseline", len(rs)+1)
		}
		rs = append(rs, r)
	}
	return rs, nil
}

// Text returns a row for each cell, and the totals.
func (rs Results) Text() string {
	text := rs.table().Text() + "\n" + rs.Totals() + "\n"
	if low := rs.where(Result.underFloor); len(low) > 0 {
		text += "\n" + low.table().Text()
	}
	return text
}

// Totals counts the verdicts, in words.
func (rs Results) Totals() string {
	won := len(rs.with(Won))
	return fmt.Sprintf("REM wins %d of %d cells (%.0f%%). It loses %d on delay, %d on utilisation and %d on both.\n"+
		"Cells under %.0f%% of the baseline's utilisation: %d.",
		won, len(rs), 100*float64(won)/float64(len(rs)),
		len(rs.with(LostDelay)), len(rs.with(LostUtilization)), len(rs.with(LostBoth)),
		100*floor, len(rs.where(Result.underFloor)))
}

func (rs Results) table() report.Table {
	t := report.Table{Header: []string{
		"rate", "rtt", "load", "flows", "source", "ecn",
		"rem %", "pi2 %", "codel %", "rem p99", "pi2 p99", "codel p99", "against", "verdict",
	}}
	for _, r := range rs {
		ecn := "off"
		if r.ECN {
			ecn = "on"
		}
		row := []string{r.Rate.String(), units.FormatDuration(r.RTT), string(r.Load), strconv.Itoa(r.Flows), string(r.Source), ecn}
		outcomes := []Outcome{r.REM, r.PI2, r.CoDel}
		for _, o := range outcomes {
			row = append(row, fmt.Sprintf("%.1f", 100*o.Utilization))
		}
		for _, o := range outcomes {
			row = append(row, fmt.Sprintf("%.2f", o.P99Millis))
		}
		_, baseline := r.Baseline()
		t.Rows = append(t.Rows, append(row, baseline, string(r.Verdict())))
	}
	return t
}
