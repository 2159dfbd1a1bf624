package summary

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/remfwd/remfwd/internal/dataplane/stats"
	"github.com/remfwd/remfwd/internal/report"
)

const none = "-"

func percent(share float64) string { return fmt.Sprintf("%.2f%%", 100*share) }
func mbit(rate float64) string     { return fmt.Sprintf("%.3f", rate) }
func ms(delay float64) string      { return fmt.Sprintf("%.2f", delay) }

func share(part, whole float64) string {
	if whole == 0 {
		return none
	}
	return percent(part / whole)
}

func meanAndP99(delays *stats.Histogram) (mean, p99 string) {
	if delays == nil || delays.Count() == 0 {
		return none, none
	}
	summary := delays.Summary()
	return ms(summary.Mean), ms(summary.P99)
}

// title gives each run's length where they differ, as finite transfers make them.
func (all outcomes) title() string {
	if !slices.ContainsFunc(all, func(o *outcome) bool { return o.seconds != all[0].seconds }) {
		return fmt.Sprintf("Over %.6g s", all[0].seconds)
	}
	var lengths []string
	for _, o := range all {
		lengths = append(lengths, fmt.Sprintf("%.6g s (%s)", o.seconds, o.label()))
	}
	return "Over " + strings.Join(lengths, ", ")
}

func (all outcomes) text() string {
	title := all.title()
	if warmUp := all[0].Scenario.WarmUp; warmUp > 0 {
		title += fmt.Sprintf(", after a warm-up of %v", warmUp)
	}
	return fmt.Sprintf("\n%s:\n%s\n%s%s\n", title, all.linkTable().Text(), all.flowTable().Text(), all.fairness())
}

func jain(index float64) string {
	if index == 0 {
		return none
	}
	return fmt.Sprintf("%.3f", index)
}

func (all outcomes) fairness() string {
	var indices []string
	for _, o := range all {
		if indices = append(indices, jain(o.jain)); len(all) > 1 {
			indices[len(indices)-1] += " (" + o.label() + ")"
		}
	}
	return "Jain's index among all flows: " + strings.Join(indices, ", ") + "."
}

// isQuiet reports whether a direction carried no data, and did no harm to any acknowledgements.
func (t linkTotal) isQuiet() bool {
	return t.delivered+t.dropped+t.lost == 0 && (t.delays == nil || t.delays.Count() == 0 || t.delays.Quantile(0.99) < time.Millisecond)
}

// linkTable has the directions that matter, and puts the runs of each together.
func (all outcomes) linkTable() report.Table {
	t := report.Table{Header: []string{
		"link", "aqm", "Mbit/s", "goodput", "utilization", "queue (pkt)", "delay (ms)", "p99 (ms)", "dropped", "marked", "link loss",
	}}
	for d := range direction(len(all[0].links)) {
		if !slices.Contains(all[0].loaded, d) && !slices.ContainsFunc(all, func(o *outcome) bool { return !o.links[d].isQuiet() }) {
			continue
		}
		for _, o := range all {
			l, aqm := o.links[d], string(d.settings(o.Scenario).AQM)
			if len(all) > 1 && aqm != o.label() {
				aqm += " (in the run of " + o.label() + ")"
			}
			mean, p99 := meanAndP99(l.delays)
			t.Rows = append(t.Rows, []string{
				d.name(o.Scenario), aqm, mbit(o.mean(l.delivered)), share(l.delivered, l.capacity), share(l.carried, l.capacity),
				fmt.Sprintf("%.1f", o.mean(l.queue)), mean, p99, share(l.dropped, l.arrived), share(l.marked, l.arrived), share(l.lost, l.sent),
			})
		}
	}
	return t
}

// mean spreads an amount over the run's time.
func (o *outcome) mean(amount float64) float64 {
	if o.seconds == 0 {
		return 0
	}
	return amount / o.seconds
}

func (all outcomes) flowTable() report.Table {
	t := report.Table{Header: []string{
		"flows", "aqm", "source", "Mbit/s", "share", "delay (ms)", "p99 (ms)", "lost", "× distance", "Jain", "transfers", "mean time (s)", "p50", "p90", "p99",
	}}
	delivered := make([]float64, len(all))
	for run, o := range all {
		for _, f := range o.flows {
			delivered[run] += f.delivered
		}
	}
	for i, name := range all[0].groups {
		for run, o := range all {
			f, times := o.flows[i], []string{none, none, none, none, none}
			if f.transfers > 0 {
				times = []string{strconv.Itoa(f.transfers), fmt.Sprintf("%.3f", f.transferSeconds/float64(f.transfers))}
				for _, q := range []float64{0.5, 0.9, 0.99} {
					times = append(times, fmt.Sprintf("%.3f", f.transferTimes.Quantile(q).Seconds()))
				}
			}
			mean, p99 := meanAndP99(f.delays)
			t.Rows = append(t.Rows, append([]string{
				name, o.label(), string(o.Scenario.Flows[i].Source), mbit(o.mean(f.delivered)), share(f.delivered, delivered[run]), mean, p99,
				strconv.FormatUint(f.lost, 10), strconv.FormatUint(f.weightedLoss, 10), jain(f.jain),
			}, times...))
		}
	}
	if len(all) == 1 { // a group's path may cross several AQMs, so the column can only tell runs apart
		t.Header = slices.Delete(t.Header, 1, 2)
		for i := range t.Rows {
			t.Rows[i] = slices.Delete(t.Rows[i], 1, 2)
		}
	}
	return t.WithoutEmptyColumns()
}
