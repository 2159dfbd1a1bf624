// Package recording keeps a running forwarder's statistics, interval by interval and
// with each change of a key, and writes them as CSV and as a page.
package recording

import (
	"cmp"
	"encoding/csv"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/remfwd/remfwd/internal/config"
	"github.com/remfwd/remfwd/internal/dataplane/stats"
	"github.com/remfwd/remfwd/internal/report"
)

// maxSpans bounds the memory of a page: when it is reached, spans merge in pairs.
const maxSpans = 1000

// A Recording starts empty, at time 0.
type Recording struct {
	rows    *csv.Writer
	began   time.Time
	first   []config.Assignment
	values  map[string]string // in force
	seconds float64
	events  []report.Event

	ports            []string
	spans            [][]span // by port
	intervals, merge int      // so far, and how many of them go into one span
}

// New starts a recording with the values in force. Each interval's rows go to w at once.
func New(w io.Writer, began time.Time, values []config.Assignment) *Recording {
	r := &Recording{rows: csv.NewWriter(w), began: began, first: values, merge: 1}
	r.changesTo(values)
	_ = r.rows.Write([]string{ // Add reports the error
		"time", "start_s", "end_s", "port", "aqm", "rate_mbit", "throughput_mbit", "utilization", "sent", "marked", "dropped", "rx_missed",
		"queue_mean_packets", "delay_mean_ms", "delay_p99_ms", "target_ms", "price", "probability", "gamma", "changes",
	})
	return r
}

// changesTo takes new values, and describes how they differ from the last.
func (r *Recording) changesTo(values []config.Assignment) string {
	var changes []string
	was := r.values
	r.values = map[string]string{}
	for _, v := range values {
		if r.values[v.Key] = v.Value; was[v.Key] != v.Value {
			changes = append(changes, v.Key+" = "+cmp.Or(v.Value, `""`))
		}
	}
	for _, key := range slices.Sorted(maps.Keys(was)) {
		if _, kept := r.values[key]; !kept {
			changes = append(changes, key+" unset")
		}
	}
	return strings.Join(changes, "; ")
}

// Add takes an interval, and the values in force at its end.
func (r *Recording) Add(in stats.Snapshot, values []config.Assignment) error {
	start, changes := r.seconds, r.changesTo(values)
	r.seconds += in.ElapsedSeconds
	if changes != "" { // at some time in the interval, so no effect shows before its mark
		r.events = append(r.events, report.Event{X: start, Text: changes})
	}
	at := r.began.Add(time.Duration(r.seconds * float64(time.Second))).UTC().Format("2006-01-02T15:04:05.000Z")
	count, number := func(n uint64) string { return strconv.FormatUint(n, 10) }, report.CSVNumber
	for i, p := range in.Ports {
		s := spanOf(p, in.ElapsedSeconds, r.seconds)
		r.keep(i, p.Name, s)
		m, p99, probability, gamma := s.moment(), math.NaN(), math.NaN(), math.NaN()
		if p.TxPackets > 0 {
			p99 = p.Delay.P99
		}
		if p.HasPrice() {
			probability = p.Probability
		}
		if p.Gains != nil {
			gamma = p.Gains.Gamma
		}
		_ = r.rows.Write([]string{
			at, number(start), number(r.seconds), report.CSVText(p.Name), p.AQM, number(m.CapacityMbit), number(m.SentMbit), number(p.Utilization),
			count(p.TxPackets), count(p.Marked), count(p.TotalDropped()), count(p.RxMissed), number(p.QueueMeanPackets),
			number(m.DelayMs), number(p99), number(m.TargetMs), number(m.Price), number(probability), number(gamma), report.CSVText(changes),
		})
	}
	r.intervals++
	r.thin()
	r.rows.Flush()
	return r.rows.Error()
}

func (r *Recording) keep(port int, name string, s span) {
	if port == len(r.ports) {
		r.ports, r.spans = append(r.ports, name), append(r.spans, nil)
	}
	if kept := r.spans[port]; r.intervals%r.merge != 0 && len(kept) > 0 {
		kept[len(kept)-1].extend(s)
	} else {
		r.spans[port] = append(kept, s)
	}
}

func (r *Recording) thin() {
	if r.intervals < maxSpans*r.merge {
		return
	}
	r.merge *= 2
	for port, spans := range r.spans {
		for i := range len(spans) / 2 {
			spans[i] = spans[2*i]
			spans[i].extend(spans[2*i+1])
		}
		r.spans[port] = spans[:len(spans)/2]
	}
}

// IsEmpty reports whether no interval has ended yet.
func (r *Recording) IsEmpty() bool { return r.intervals == 0 }

// Page has the charts of each port that had traffic. origin gives the command, the version and the input.
func (r *Recording) Page(origin report.Origin) report.Page {
	for _, v := range r.first {
		if p, err := config.Lookup(v.Key); err != nil || v.Value != r.inherited(v.Key, p) {
			origin.Settings = append(origin.Settings, v.Key+" = "+v.Value)
		}
	}
	page := report.Page{
		Title:  "Recording of a running forwarder",
		Intro:  fmt.Sprintf("%.6g s from %s. The settings at the end of the page are those of the start.", r.seconds, r.began.UTC().Format("2006-01-02 15:04:05 UTC")),
		Origin: &origin,
	}
	if len(r.events) > 0 {
		changes := report.Table{Header: []string{"mark", "time (s)", "change"}}
		for i, e := range r.events {
			changes.Rows = append(changes.Rows, []string{strconv.Itoa(i + 1), fmt.Sprintf("%.1f", e.X), e.Text})
		}
		page.Sections = []report.Section{{Title: "Changes", Text: "Each is marked at the start of the interval in which it was made.", Tables: []report.Table{changes}}}
	}
	for port, name := range r.ports {
		if !slices.ContainsFunc(r.spans[port], func(s span) bool { return s.sent+s.dropped > 0 }) {
			page.Intro += fmt.Sprintf(" Nothing was to leave by %s.", name)
			continue
		}
		queue := report.Timeline{Name: name}
		for _, s := range r.spans[port] {
			queue.Moments = append(queue.Moments, s.moment())
		}
		page.Sections = append(page.Sections, report.Section{Title: "Port " + name, Charts: report.QueueCharts("Throughput", []report.Timeline{queue}, r.events)})
	}
	return page
}

// inherited returns what a key would have been at the start, had it not been set.
func (r *Recording) inherited(key string, p config.Param) string {
	if i := slices.IndexFunc(r.first, func(v config.Assignment) bool { return v.Key == p.Key }); key != p.Key && i >= 0 {
		return r.first[i].Value
	}
	return p.Default
}
