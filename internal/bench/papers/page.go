package papers

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/remfwd/remfwd/internal/report"
)

const (
	title = "The papers' experiments"
	intro = "Each experiment of the five papers, repeated on the forwarder's own queue, shaper and AQMs. " +
		"Our figures and the verdicts are computed by the run, in simulated time from fixed seeds. " +
		"A claim about the size of an effect holds if ours is within a third of the paper's, unless the method says otherwise. " +
		"Where we differ from a paper, both figures stand, with the likely reason."
)

var agreementRule = fmt.Sprintf("A row is one scheme over one period of 50 s. It agrees if the first link's goodput is within %g of ns-2.35's, "+
	"and its mean queue within %g%% or %d packets.", goodputTolerance, 100*queueTolerance, queueMargin)

func (f Finding) verdict() string {
	if f.Holds {
		return "holds"
	}
	return "differs"
}

// Text lists the findings under their experiments, in lines that suit a terminal.
func (rs Results) Text() string {
	var text strings.Builder
	for _, r := range rs {
		fmt.Fprintf(&text, "%s: %s\n", r.Name, r.Title)
		for _, f := range r.Findings {
			fmt.Fprintf(&text, "  %-8s %s\n", f.verdict(), f.Claim)
			detail := func(label, value string) {
				if value != "" {
					fmt.Fprintf(&text, "           %s: %s\n", label, value)
				}
			}
			detail("ours", f.Ours)
			detail("ns-2", f.NS2)
		}
		text.WriteString("\n")
	}
	if table := rs.agreement(); len(table.Rows) > 0 {
		text.WriteString(table.Text())
	}
	return text.String()
}

// summary has a row for each finding.
func (rs Results) summary() report.Table {
	table := report.Table{Header: []string{"Experiment", "The paper's claim", "Ours", "Verdict"}}
	for _, r := range rs {
		name := r.Name
		for _, f := range r.Findings {
			table.Rows = append(table.Rows, []string{name, f.Claim, f.Ours, f.verdict()})
			name = ""
		}
	}
	return table
}

func (rs Results) agreement() report.Table {
	table := report.Table{Header: []string{"ns-2's table", "Rows", "Agree", "Largest goodput gap", "Largest queue gap (packets)"}}
	for _, r := range rs {
		if a := r.Agreement; a != nil {
			table.Rows = append(table.Rows, []string{r.Name, strconv.Itoa(a.Rows), strconv.Itoa(a.Agreed),
				fmt.Sprintf("%.3f", a.WorstGoodput), fmt.Sprintf("%.1f", a.WorstQueue)})
		}
	}
	return table
}

// findings has a column for ns-2 if ns-2 ran the experiment.
func (r Result) findings() report.Table {
	const ns2Column = 1
	rows := [][]string{{"The paper's claim", "ns-2", "Ours", "Verdict"}}
	for _, f := range r.Findings {
		rows = append(rows, []string{f.Claim, f.NS2, f.Ours, f.verdict()})
	}
	if r.Agreement == nil {
		rows = each(rows, func(row []string) []string { return slices.Delete(row, ns2Column, ns2Column+1) })
	}
	return report.Table{Header: rows[0], Rows: rows[1:]}
}

// text gives the source, the method and the reasons for any difference, a paragraph each.
func (r Result) text() string {
	paragraphs := []string{r.Source + ".", r.Method}
	for _, f := range r.Findings {
		reason := "Why we differ, most likely: " + f.Reason
		if !f.Holds && f.Reason != "" && !slices.Contains(paragraphs, reason) {
			paragraphs = append(paragraphs, reason)
		}
	}
	return strings.Join(paragraphs, "\n\n")
}

func (r Result) heading() string { return fmt.Sprintf("%s (%s)", r.Title, r.Name) }

// Page is the whole report.
func (rs Results) Page() report.Page {
	sections := []report.Section{{Title: "Results", Tables: []report.Table{rs.summary()}}}
	if table := rs.agreement(); len(table.Rows) > 0 {
		sections = append(sections, report.Section{Title: "Agreement with ns-2", Text: agreementRule, Tables: []report.Table{table}})
	}
	for _, r := range rs {
		sections = append(sections, report.Section{
			Title: r.heading(), Text: r.text(), Tables: append([]report.Table{r.findings()}, r.Tables...), Charts: r.Charts,
		})
	}
	return report.Page{Title: title, Intro: intro, Sections: sections}
}
