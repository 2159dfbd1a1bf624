package live

import (
	"encoding/json"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/remfwd/remfwd/internal/report"
	"github.com/remfwd/remfwd/internal/units"
)

// Results are trials made with one setup.
type Results struct {
	Setup  Setup
	Trials []Result
}

// Trials lists tbf, which never marks, and then each AQM with ECN and without.
func Trials(aqms []string) []Trial {
	trials := []Trial{{AQM: TBF}}
	for _, aqm := range aqms {
		trials = append(trials, Trial{aqm, true}, Trial{aqm, false})
	}
	return trials
}

// Text returns the method and the table.
func (rs Results) Text() string { return rs.method() + "\n\n" + rs.table().Text() }

// Markdown is Text for the manual.
func (rs Results) Markdown() string { return rs.method() + "\n\n" + rs.table().Markdown() }

// WriteJSON writes a line for each trial.
func (rs Results) WriteJSON(w io.Writer) error {
	type line struct {
		Bottleneck  string  `json:"bottleneck"`
		ECN         bool    `json:"ecn"`
		Megabits    float64 `json:"goodput_mbps"`
		PingMean    float64 `json:"ping_mean_ms"`
		PingMedian  float64 `json:"ping_p50_ms"`
		PingP99     float64 `json:"ping_p99_ms"`
		PingsLost   int     `json:"pings_lost"`
		Retransmits int     `json:"retransmits"`
		ReceivedCE  int64   `json:"ce_received"`
	}
	for _, r := range rs.Trials {
		err := json.NewEncoder(w).Encode(line{
			r.AQM, r.ECN, megabits(r), millis(r.Loaded.Mean()), millis(r.Loaded.Median()), millis(r.Loaded.Percentile(99)),
			r.Pings.Sent - len(r.Pings.RTTs), r.Transfer.Retransmits, r.ReceivedCE,
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (rs Results) method() string {
	s := rs.Setup
	text := fmt.Sprintf("%d CUBIC flows at %v for %d s, on veth with offloads on. tbf has a 1,000-packet buffer.\n"+
		"Goodput and ping leave out the first %d s; lost pings and marks do not.", s.Flows, s.Rate, s.Seconds, WarmUpSeconds)
	if len(s.Settings) > 0 {
		text += "\nfwd ran with " + strings.Join(s.Settings, ", ") + "."
	}
	return text
}

func (rs Results) table() report.Table {
	t := report.Table{Header: []string{"Bottleneck", "Mbit/s", "Of tbf", "Mean ping, ms", "Median", "p99", "Pings lost", "Retransmits", "CE received"}}
	for _, r := range rs.Trials {
		row := []string{r.String(), fmt.Sprintf("%.1f", megabits(r)), fmt.Sprintf("%.1f%%", 100*megabits(r)/megabits(rs.Trials[0]))}
		for _, rtt := range []time.Duration{r.Loaded.Mean(), r.Loaded.Median(), r.Loaded.Percentile(99)} {
			row = append(row, fmt.Sprintf("%.1f", millis(rtt)))
		}
		t.Rows = append(t.Rows, append(row,
			strconv.Itoa(r.Pings.Sent-len(r.Pings.RTTs)), strconv.Itoa(r.Transfer.Retransmits), strconv.FormatInt(r.ReceivedCE, 10)))
	}
	return t
}

func megabits(r Result) float64      { return float64(r.Transfer.Goodput) / float64(units.Mbit) }
func millis(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }

// pingChart plots tbf and the chosen trials over time.
func (rs Results) pingChart(title string, chosen func(Trial) bool) report.Chart {
	c := report.Chart{
		Title: title,
		X:     report.Axis{Label: "time (s)", Max: float64(rs.Setup.Seconds)},
		Y:     report.Axis{Label: "ping (ms)", Zero: true},
	}
	for _, r := range rs.Trials {
		if r.AQM != TBF && !chosen(r.Trial) {
			continue
		}
		series := report.Series{Name: fmt.Sprintf("%v: %.1f Mbit/s, %.1f ms", r.Trial, megabits(r), millis(r.Loaded.Mean()))}
		pings := r.Pings.Between(r.Start, r.Start.Add(rs.Setup.duration()))
		for i, at := range pings.Answered {
			series.Points = append(series.Points, report.Point{X: at.Sub(r.Start).Seconds(), Y: millis(pings.RTTs[i])})
		}
		c.Series = append(c.Series, series)
	}
	return c
}

// barChart has a group for each bottleneck. tbf has no trial with ECN, which leaves a gap.
func (rs Results) barChart(title, unit string, value func(Result) float64) report.Chart {
	c := report.Chart{Title: title, Y: report.Axis{Label: unit, Zero: true}}
	with, without := report.Series{Name: "with ECN"}, report.Series{Name: "without"}
	for _, r := range rs.Trials {
		if !slices.Contains(c.Groups, r.AQM) {
			c.Groups = append(c.Groups, r.AQM)
		}
		if r.AQM == TBF {
			with.Points = append(with.Points, report.Point{Y: math.NaN()})
		}
		series := &without
		if r.ECN {
			series = &with
		}
		series.Points = append(series.Points, report.Point{Y: value(r)})
	}
	c.Series = []report.Series{with, without}
	return c
}

// Page returns the report.
func (rs Results) Page() report.Page {
	overTime := []report.Chart{
		rs.pingChart("With ECN", func(t Trial) bool { return t.ECN }),
		rs.pingChart("Without ECN", func(t Trial) bool { return !t.ECN }),
	}
	for i := range overTime {
		overTime[i].Y.Log, overTime[i].Y.Zero = true, false // or the AQMs would all lie along the axis
	}
	return report.Page{Title: "Linux TCP through fwd and tbf", Intro: rs.method(), Sections: []report.Section{
		{Title: "Goodput and delay under load", Tables: []report.Table{rs.table()}, Charts: []report.Chart{
			rs.barChart("Goodput", "Mbit/s", megabits),
			rs.barChart("Mean ping", "ms", func(r Result) float64 { return millis(r.Loaded.Mean()) }),
		}},
		{Title: "Ping over time", Charts: overTime},
	}}
}

// WriteDocs writes the README's plot, of tbf and REM, as img/live.svg in dir.
func (rs Results) WriteDocs(dir string) error {
	if err := os.MkdirAll(filepath.Join(dir, "img"), 0o750); err != nil {
		return err
	}
	title := fmt.Sprintf("Ping beside %d CUBIC flows at %v", rs.Setup.Flows, rs.Setup.Rate)
	return rs.pingChart(title, func(t Trial) bool { return t.AQM == "rem" }).Save(filepath.Join(dir, "img", "live.svg"))
}
