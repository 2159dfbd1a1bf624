package replay

import (
	"encoding/csv"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strconv"

	"github.com/remfwd/remfwd/internal/dataplane/flows"
	"github.com/remfwd/remfwd/internal/dataplane/stats"
	"github.com/remfwd/remfwd/internal/report"
)

// OpenLoop is the caution that goes with every result.
const OpenLoop = "A replay is open-loop: real senders would slow down at the marks and drops. For senders that do, use 'bench sim'."

// An Outcome is the result of a run.
type Outcome struct {
	stats.Port // of OutPort
	*History
	Received uint64
	ByFlow   *flows.Listing // nil without Options.Flows

	BySubscriber *SubscriberListing // nil without subscribers
}

// Outcome returns the result so far.
func (r *Replay) Outcome() Outcome {
	ports := r.Stats().Ports
	return Outcome{Port: ports[1], History: r.History(), Received: ports[0].RxPackets, ByFlow: r.ByFlow(), BySubscriber: r.BySubscriber()}
}

// Outcomes are runs of one plan, under different AQMs.
type Outcomes []Outcome

// Table has a row for each run.
func (outcomes Outcomes) Table() report.Table {
	table := report.Table{Header: []string{
		"aqm", "sent", "utilization", "marked", "dropped", "overflow", "queue (packets)", "delay (ms)", "p50", "p99", "max",
	}}
	for _, o := range outcomes {
		share := func(n uint64) string { return fmt.Sprintf("%.2f%%", 100*float64(n)/float64(max(o.Received, 1))) }
		ms := func(delay float64) string { return fmt.Sprintf("%.3f", delay) }
		table.Rows = append(table.Rows, []string{
			o.AQM, strconv.FormatUint(o.TxPackets, 10), fmt.Sprintf("%.1f%%", 100*o.Utilization),
			share(o.Marked), share(o.TotalDropped()), share(o.Dropped["overflow"]), fmt.Sprintf("%.1f", o.QueueMeanPackets),
			ms(o.Delay.Mean), ms(o.Delay.P50), ms(o.Delay.P99), ms(o.Delay.Max),
		})
	}
	return table
}

// Tables returns Table, and under isolation or L4S another with a row for each run and class.
func (outcomes Outcomes) Tables() []report.Table {
	classes := report.Table{Header: []string{"aqm", "class", "sent", "marked", "dropped", "delay (ms)", "p50", "p99", "max"}}
	count := func(n uint64) string { return strconv.FormatUint(n, 10) }
	ms := func(delay float64) string { return fmt.Sprintf("%.3f", delay) }
	for _, o := range outcomes {
		for _, name := range slices.Sorted(maps.Keys(o.Classes)) {
			c := o.Classes[name]
			classes.Rows = append(classes.Rows, []string{
				o.AQM, name, count(c.TxPackets), count(c.Marked), count(c.Dropped), ms(c.Delay.Mean), ms(c.Delay.P50), ms(c.Delay.P99), ms(c.Delay.Max),
			})
		}
	}
	if len(classes.Rows) == 0 {
		return []report.Table{outcomes.Table()}
	}
	return []report.Table{outcomes.Table(), classes}
}

// WriteCSV writes a row for each run and interval.
func (outcomes Outcomes) WriteCSV(w io.Writer, capture string) error {
	rows := [][]string{{
		"capture", "aqm", "start_s", "end_s", "throughput_mbit", "sent", "marked", "dropped",
		"queue_mean_packets", "delay_mean_ms", "price", "probability",
	}}
	count := func(n uint64) string { return strconv.FormatUint(n, 10) }
	for _, o := range outcomes {
		for _, i := range o.Intervals {
			rows = append(rows, []string{
				report.CSVText(capture), o.AQM, decimal(i.Start.Seconds()), decimal(i.End.Seconds()),
				decimal(i.ThroughputMbit), count(i.Sent), count(i.Marked), count(i.Dropped),
				decimal(i.QueuePackets), decimal(i.DelayMs), decimal(i.Price), decimal(i.Probability),
			})
		}
	}
	return csv.NewWriter(w).WriteAll(rows)
}

func decimal(v float64) string {
	if math.IsNaN(v) {
		return ""
	}
	return strconv.FormatFloat(v, 'g', 9, 64)
}
