package plans

import (
	"encoding/json"
	"fmt"
	"io"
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

// figures are one trial's. A gain is over the median of the idle pings.
type figures struct {
	Load       string  `json:"load"`
	Megabits   float64 `json:"goodput_mbps"`
	Idle       float64 `json:"idle_ping_ms"`
	MeanGain   float64 `json:"gain_mean_ms"`
	MedianGain float64 `json:"gain_p50_ms"`
	P99Gain    float64 `json:"gain_p99_ms"`
	Pings      int     `json:"pings"`
	PingsLost  int     `json:"pings_lost"`
}

func (r Result) figures() figures {
	millis := func(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }
	idle := r.Idle.Median()
	return figures{r.Name, float64(r.Goodput) / float64(units.Mbit), millis(idle),
		millis(r.Loaded.Mean() - idle), millis(r.Loaded.Median() - idle), millis(r.Loaded.Percentile(99) - idle),
		r.Loaded.Sent, r.Loaded.Sent - len(r.Loaded.RTTs)}
}

// Text returns the method and the table.
func (rs Results) Text() string { return rs.method() + "\n\n" + rs.table().Text() }

// Markdown is Text for the manual.
func (rs Results) Markdown() string { return rs.method() + "\n\n" + rs.table().Markdown() }

// WriteJSON writes a line for each trial.
func (rs Results) WriteJSON(w io.Writer) error {
	for _, r := range rs.Trials {
		if err := json.NewEncoder(w).Encode(r.figures()); err != nil {
			return err
		}
	}
	return nil
}

func (rs Results) method() string {
	s := rs.Setup
	text := fmt.Sprintf("A subscriber with a plan of %v pings through fwd, on veth with offloads on and no added delay.\n"+
		"Either it downloads with %d CUBIC flows, or %d neighbours on its tower of that rate do, or they get UDP at %d times that rate.\n"+
		"Each load lasts %d s, of which the first %d are left out. A gain is over the median idle ping.",
		s.Rate, flows, neighbors, floodTimes, s.Seconds, s.WarmUpSeconds)
	if len(s.Settings) > 0 {
		text += "\nfwd ran with " + strings.Join(s.Settings, ", ") + "."
	}
	return text
}

func (rs Results) table() report.Table {
	t := report.Table{Header: []string{"Load", "Mbit/s", "Idle ping, ms", "Mean gain", "Median", "p99", "Pings lost"}}
	for _, r := range rs.Trials {
		f := r.figures()
		row := []string{f.Load, fmt.Sprintf("%.1f", f.Megabits)}
		for _, ms := range []float64{f.Idle, f.MeanGain, f.MedianGain, f.P99Gain} {
			row = append(row, fmt.Sprintf("%.2f", ms))
		}
		t.Rows = append(t.Rows, append(row, fmt.Sprintf("%d of %d", f.PingsLost, f.Pings)))
	}
	return t
}
