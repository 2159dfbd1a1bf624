package speed

import (
	"fmt"
	"strings"

	"github.com/remfwd/remfwd/internal/report"
)

// Text renders the results for a terminal.
func (r Results) Text() string { return r.render("== ", report.Table.Text) }

// Markdown renders the results for a page.
func (r Results) Markdown() string { return r.render("### ", report.Table.Markdown) }

func (r Results) render(heading string, table func(report.Table) string) string {
	m := r.Machine
	blocks := []string{fmt.Sprintf("%s, %d cores, %s, DPDK %s.\n"+
		"The devices are virtual: these figures compare software, and no NIC or wire took part.\n"+
		"Rounds: %d, of %g s a run. Medians stand beside the least and the most.\n"+
		"Rates count packets received on all ports. Each ratio is taken within a round.", m.CPU, m.Cores, m.Kernel, m.DPDK, r.Rounds, r.Seconds)}
	for _, g := range r.Groups {
		blocks = append(blocks, heading+g.Name, strings.ReplaceAll(g.Method, ". ", ".\n"))
		for _, t := range []report.Table{g.rateTable(), g.nicTable(), g.throughputTable(), g.ringTable(), g.goodputTable(), g.ratioTable(), g.routesTable(), g.reloadTable()} {
			if len(t.Rows) > 0 {
				blocks = append(blocks, strings.TrimRight(table(t), "\n"))
			}
		}
	}
	return strings.Join(blocks, "\n\n") + "\n"
}

func (g GroupResult) rateTable() report.Table {
	t := report.Table{Header: []string{"Contender", "Mpps", "Least", "Most", "ns/packet", "Sent", "Queue"}}
	for _, r := range g.Rates {
		if r.Goodput != nil {
			continue
		}
		row := append([]string{r.Name}, r.PerSecond.cells(1e6)...)
		t.Rows = append(t.Rows, append(row,
			fmt.Sprintf("%.1f", 1e9/r.PerSecond.Median), fmt.Sprintf("%.0f%%", 100*r.SentShare), fmt.Sprintf("%.0f", r.Queued)))
	}
	return t
}

func (g GroupResult) nicTable() report.Table {
	t := report.Table{Header: []string{"Contender", "Missed", "Latency, µs", "p99", "Gaps over 50 µs a second", "Longest, µs", "RX ring"}}
	for _, r := range g.Rates {
		if n := r.NIC; n != nil {
			t.Rows = append(t.Rows, []string{r.Name, fmt.Sprintf("%.3f%%", 100*n.MissedShare.Median),
				micros(n.LatencyP50), micros(n.LatencyP99), fmt.Sprintf("%.0f", n.LongGaps.Median), micros(n.LongestGap), fmt.Sprint(n.RXRing)})
		}
	}
	return t
}

func micros(seconds Spread) string { return fmt.Sprintf("%.1f", 1e6*seconds.Median) }

func (g GroupResult) throughputTable() report.Table {
	t := report.Table{Header: []string{"Contender", "Throughput, Mpps a port", "Least", "Most", "Of line rate", "Rounds with no such rate"}}
	for _, r := range g.Rates {
		if r.NIC != nil && r.NIC.Throughput != nil {
			found := r.NIC.Throughput
			row := append([]string{r.Name}, found.PerSecond.cells(1e6)...)
			t.Rows = append(t.Rows, append(row, fmt.Sprintf("%.0f%%", 100*found.LineShare), fmt.Sprint(found.Failures)))
		}
	}
	return t
}

func (g GroupResult) goodputTable() report.Table {
	t := report.Table{Header: []string{"Contender", "Goodput, Gbit/s", "Least", "Most"}}
	for _, r := range g.Rates {
		if r.Goodput != nil {
			t.Rows = append(t.Rows, append([]string{r.Name}, r.Goodput.cells(1e9)...))
		}
	}
	return t
}

func (g GroupResult) ratioTable() report.Table {
	t := report.Table{Header: []string{"Case", "Beside", "Of", "Ratio", "Least", "Most"}}
	for _, r := range g.Ratios {
		t.Rows = append(t.Rows, append([]string{r.Name, r.Peer, r.Of}, r.Ratio.cells(1)...))
	}
	return t
}

func (g GroupResult) routesTable() report.Table {
	t := report.Table{Header: []string{"Contender", "Load, ms", "Least", "Most", "Table, MB"}}
	for _, r := range g.Rates {
		if r.Table != nil {
			row := append([]string{r.Name}, r.Table.LoadSeconds.cells(1e-3)...)
			t.Rows = append(t.Rows, append(row, fmt.Sprintf("%.2f", r.Table.Bytes/1e6)))
		}
	}
	return t
}

func (s Spread) cells(unit float64) []string {
	return []string{fmt.Sprintf("%.2f", s.Median/unit), fmt.Sprintf("%.2f", s.Min/unit), fmt.Sprintf("%.2f", s.Max/unit)}
}
