package study

import (
	"encoding/csv"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/remfwd/remfwd/internal/report"
)

func (e estimate) format(decimals int) string {
	switch {
	case math.IsNaN(e.mean):
		return "-"
	case math.IsNaN(e.margin):
		return fmt.Sprintf("%.*f", decimals, e.mean)
	}
	return fmt.Sprintf("%.*f ±%.*f", decimals, e.mean, decimals, e.margin)
}

// groups returns the names of the tables: "" for the link's, and then those of the flows.
func (all *results) groups() []string {
	names := []string{""}
	for _, m := range all.measures {
		if !slices.Contains(names, m.Group) {
			names = append(names, m.Group)
		}
	}
	return names
}

func (all *results) table(group string) report.Table {
	measures := slices.DeleteFunc(slices.Clone(all.measures), func(m Measure) bool { return m.Group != group })
	t := report.Table{Header: []string{"row", "best"}}
	for _, axis := range all.Axes {
		t.Header = append(t.Header, axis.Key)
	}
	for _, m := range measures {
		t.Header = append(t.Header, m.Label)
	}
	for _, r := range all.rows {
		cells := []string{strconv.Itoa(r.number), ""}
		for _, a := range r.Cell {
			cells = append(cells, a.Value)
		}
		for _, m := range measures {
			cells = append(cells, r.estimate(m).format(m.Decimals))
		}
		if r.best && group == "" {
			cells[1] = "*"
		}
		t.Rows = append(t.Rows, cells)
	}
	return t.WithoutEmptyColumns()
}

// legend says how to read the tables.
func (all *results) legend() string {
	text := "Each row is one run, with seed " + all.describeSeeds() + "."
	if all.Seeds > 1 {
		text = fmt.Sprintf("Each row is a mean over seeds %s, ± its 95%% interval.", all.describeSeeds())
	}
	if slices.ContainsFunc(all.rows, func(r *row) bool { return r.best }) {
		text += "\nOn the same link and traffic, no row beats one of the best in utilization or delay without losing in the other."
	}
	return text
}

func (all *results) text() string {
	var text strings.Builder
	for _, group := range all.groups() {
		if group != "" {
			fmt.Fprintf(&text, "\nFlows: %s\n", report.Plain(group))
		}
		text.WriteString(all.table(group).Text())
	}
	return text.String() + all.legend() + "\n"
}

// writeCSV writes a row for each run, so that a reader can make statistics of their own.
func (all *results) writeCSV(w io.Writer) error {
	header := []string{"row"}
	for _, axis := range all.Axes {
		header = append(header, report.CSVText(axis.Key))
	}
	header = append(header, "seed")
	for _, m := range all.measures {
		header = append(header, report.CSVText(strings.TrimPrefix(m.Group+": "+m.Key, ": ")))
	}
	rows := [][]string{header}
	for _, r := range all.rows {
		for i, figures := range r.runs {
			cells := []string{strconv.Itoa(r.number)}
			for _, a := range r.Cell {
				cells = append(cells, report.CSVText(a.Value))
			}
			cells = append(cells, strconv.FormatUint(all.FirstSeed+uint64(i), 10))
			values := map[Measure]string{}
			for _, f := range figures {
				values[f.Measure] = report.CSVNumber(f.Value)
			}
			for _, m := range all.measures {
				cells = append(cells, values[m])
			}
			rows = append(rows, cells)
		}
	}
	return csv.NewWriter(w).WriteAll(rows)
}
