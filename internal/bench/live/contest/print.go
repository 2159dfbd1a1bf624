package contest

import (
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/remfwd/remfwd/internal/report"
)

// Results are trials made with one setup.
type Results struct {
	Setup  Setup
	Trials []Result
}

// Text returns the method and the tables.
func (rs Results) Text() string { return rs.render(report.Table.Text) }

// Markdown is Text for the manual.
func (rs Results) Markdown() string { return rs.render(report.Table.Markdown) }

// WriteJSON writes a line for each trial.
func (rs Results) WriteJSON(w io.Writer) error {
	for _, r := range rs.Trials {
		if err := json.NewEncoder(w).Encode(r.figures()); err != nil {
			return err
		}
	}
	return nil
}

func (rs Results) render(table func(report.Table) string) string {
	text := rs.method() + "\n\n" + table(rs.table())
	if l4s := rs.l4sTable(); len(l4s.Rows) > 0 {
		text += "\n" + l4sMethod + "\n\n" + table(l4s)
	}
	return text
}

func (rs Results) method() string {
	s, ecn := rs.Setup, "without"
	if s.ECN {
		ecn = "with"
	}
	text := fmt.Sprintf("One CUBIC flow %s ECN and pings, beside a rival, on a round trip of %v with offloads off. Isolation is by %s.\n"+
		"Figures cover %d s, after %d s of warm-up. Delays are in ms over each bottleneck's own base ping:\n"+
		"the median for ping, and for TCP the mean of its smoothed round trip.",
		ecn, s.RTT, s.Isolation, s.Seconds-s.WarmUpSeconds, s.WarmUpSeconds)
	if len(s.Settings) > 0 {
		text += "\nfwd ran with " + strings.Join(s.Settings, ", ") + "."
	}
	for _, r := range rs.Trials {
		if r.Missed > 0 {
			text += fmt.Sprintf("\nDo not trust %v: the machine lost %d frames before the queue.", r.Trial, r.Missed)
		}
		if r.Contest == Flood && r.Rival.Offered < r.Rate {
			text += fmt.Sprintf("\nDo not trust %v: the machine sent the flood at only %.1f Mbit/s.", r.Trial, megabits(r.Rival.Offered))
		}
	}
	return text
}

func (rs Results) table() report.Table {
	t := report.Table{Header: []string{
		"Contest", "Rate", "Bottleneck", "CUBIC, Mbit/s", "Rival, Mbit/s", "Pings lost", "Base ping", "Ping's delay", "CUBIC's delay", "Rival's delay",
	}}
	for _, r := range rs.Trials {
		f := r.figures()
		t.Rows = append(t.Rows, []string{
			string(r.Contest), r.Rate.String(), string(r.Contender), cell(&f.CUBICMegabits), cell(&f.RivalMegabits),
			fmt.Sprintf("%d of %d", f.PingsLost, f.PingsSent), cell(&f.BasePing), cell(f.PingMedian), cell(f.CUBICDelay), cell(f.RivalDelay),
		})
	}
	return t
}

const l4sMethod = "DCTCP's packets in fwd's l4s class, by fwd's statistics. Only the mean leaves out the warm-up and its slow start."

func (rs Results) l4sTable() report.Table {
	t := report.Table{Header: []string{"Rate", "Bottleneck", "Mean wait, ms", "Median", "p99", "Packets", "Marked", "Dropped"}}
	for _, r := range rs.Trials {
		f := r.figures()
		if class, used := f.Classes[l4sClass]; used {
			t.Rows = append(t.Rows, []string{
				r.Rate.String(), string(r.Contender), cell(f.L4SWait), cell(&class.Delay.P50), cell(&class.Delay.P99),
				strconv.FormatUint(class.TxPackets, 10), strconv.FormatUint(class.Marked, 10), strconv.FormatUint(class.Dropped, 10),
			})
		}
	}
	return t
}

func cell(figure *float64) string {
	if figure == nil {
		return ""
	}
	return fmt.Sprintf("%.2f", *figure)
}
