package flows

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// nameColumns is how many of a row's cells name the flow. The rest are numbers.
const nameColumns = 3

// Rows returns the listing as a table, header first.
func (l Listing) Rows() [][]string {
	rows := [][]string{{"protocol", "source", "destination", "Mbit/s", "packets", "delay (ms)", "max", "marked", "dropped"}}
	for _, f := range l.Flows {
		source, destination := f.Ends()
		rows = append(rows, f.row(f.Label(), source, destination))
	}
	if l.Others != (Figures{}) {
		rows = append(rows, l.Others.row("others", "", ""))
	}
	return rows
}

// Label returns the protocol, with the star that Notes explains.
func (f Flow) Label() string {
	if f.Partial {
		return f.Protocol + "*"
	}
	return f.Protocol
}

func (f Figures) row(name ...string) []string {
	count := func(n uint64) string { return strconv.FormatUint(n, 10) }
	decimal := func(x float64) string { return strconv.FormatFloat(x, 'f', 3, 64) }
	mean, longest := "-", "-"
	if f.TxPackets > 0 {
		mean, longest = decimal(f.Delay.Mean), decimal(f.Delay.Max)
	}
	return append(name, decimal(f.RateBits/1e6), count(f.TxPackets), mean, longest, count(f.Marked), count(f.Dropped))
}

// Notes returns a sentence for each way in which the figures are not exact.
func (l Listing) Notes() (notes []string) {
	if l.Sampled {
		notes = append(notes, "These are estimates, from a random sample of the packets.")
	}
	if slices.ContainsFunc(l.Flows, func(f Flow) bool { return f.Partial }) {
		notes = append(notes, "* Too many flows to count apart: some of this one's packets may be among the others.")
	}
	if l.SilentWorkers > 0 {
		notes = append(notes, fmt.Sprintf("The flows of %d stalled worker(s) are missing.", l.SilentWorkers))
	}
	return notes
}

// Text returns the rows in aligned columns, and then the notes.
func (l Listing) Text() string {
	rows := l.Rows()
	widths := make([]int, len(rows[0]))
	for _, row := range rows {
		for i, cell := range row {
			widths[i] = max(widths[i], len(cell))
		}
	}
	var text strings.Builder
	for _, row := range rows {
		for i, cell := range row {
			if i < nameColumns {
				fmt.Fprintf(&text, "  %-*s", widths[i], cell)
			} else {
				fmt.Fprintf(&text, "  %*s", widths[i], cell)
			}
		}
		text.WriteByte('\n')
	}
	for _, note := range l.Notes() {
		fmt.Fprintf(&text, "  %s\n", note)
	}
	return text.String()
}
