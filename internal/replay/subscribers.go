package replay

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"

	"github.com/remfwd/remfwd/internal/dataplane/stats"
	"github.com/remfwd/remfwd/internal/report"
	"github.com/remfwd/remfwd/internal/subscriber"
	"github.com/remfwd/remfwd/internal/units"
)

// ShownSubscribers is how many a table for reading names.
const ShownSubscribers = 20

// SubscriberFigures sum up the packets of one subscriber, or of several, over a run.
type SubscriberFigures struct {
	TxPackets      uint64  `json:"tx_packets"`
	TxBytes        uint64  `json:"tx_bytes"`
	Marked         uint64  `json:"marked"`
	Dropped        uint64  `json:"dropped"`
	QueuedPackets  uint64  `json:"queued_packets"`
	HeldByPlan     uint64  `json:"held_by_plan"`
	HeldByNode     uint64  `json:"held_by_node"`
	ThroughputMbit float64 `json:"throughput_mbit"`
	DelayMeanMs    float64 `json:"delay_mean_ms"`

	counters stats.SubscriberCounters
}

// A SubscriberRow is one subscriber that had packets.
type SubscriberRow struct {
	ID       string  `json:"id"`
	Name     string  `json:"name"`
	Node     string  `json:"node"`
	PlanMbit float64 `json:"plan_mbit"`
	SubscriberFigures
}

// A SubscriberListing accounts for every packet of a run.
type SubscriberListing struct {
	Subscribers []SubscriberRow    `json:"subscribers"` // by bytes sent, most first
	Unknown     SubscriberFigures  `json:"unknown_addresses"`
	Removed     *SubscriberFigures `json:"removed_subscribers,omitempty"` // by ctl, meanwhile

	seconds float64
}

// BySubscriber is for after Run. It leaves out the warm-up, and is nil unless the port is shaped by subscriber.
func (r *Replay) BySubscriber() *SubscriberListing {
	readouts := r.ReadSubscribers()
	if len(readouts) == 0 {
		return nil
	}
	readout := &readouts[0]
	l := &SubscriberListing{Subscribers: []SubscriberRow{}, seconds: (readout.At - r.warmUp).Seconds()}
	if readout.Removed != (stats.SubscriberCounters{}) {
		l.Removed = new(l.figures(readout.Removed))
	}
	for i, c := range readout.Subscribers {
		if was := r.baseline.subscribers; i < len(was) && readout.Network == r.baseline.network {
			c = c.Since(was[i])
		}
		if subscriber.Index(i) == subscriber.Unknown {
			l.Unknown = l.figures(c)
		} else if c != (stats.SubscriberCounters{}) {
			s := &readout.Network.Subscribers[i]
			l.Subscribers = append(l.Subscribers, SubscriberRow{
				ID: s.ID, Name: s.Name, Node: readout.Network.Nodes[s.Node].Name,
				PlanMbit: float64(s.Plans.In(readout.Direction).Max) / float64(units.Mbit), SubscriberFigures: l.figures(c),
			})
		}
	}
	slices.SortStableFunc(l.Subscribers, func(a, b SubscriberRow) int { return cmp.Compare(b.TxBytes, a.TxBytes) })
	return l
}

func (l *SubscriberListing) figures(c stats.SubscriberCounters) SubscriberFigures {
	f := SubscriberFigures{
		TxPackets: c.Sent.Packets, TxBytes: c.Sent.Bytes, Marked: c.Marked, Dropped: c.Dropped, QueuedPackets: c.Queued,
		HeldByPlan: c.HeldByPlan, HeldByNode: c.HeldByNode, counters: c,
		DelayMeanMs: float64(c.WaitedMicros) / 1000 / float64(max(c.Sent.Packets, 1)),
	}
	if l.seconds > 0 {
		f.ThroughputMbit = 8 * float64(c.Sent.Bytes) / l.seconds / float64(units.Mbit)
	}
	return f
}

// Table has the first ShownSubscribers, the sum of the others, and the unknown addresses.
func (l *SubscriberListing) Table() report.Table {
	table := report.Table{Header: []string{
		"subscriber", "name", "node", "plan", "Mbit/s", "packets", "delay (ms)", "marked", "dropped", "held by plan", "by node",
	}}
	var others stats.SubscriberCounters
	for i, s := range l.Subscribers {
		if i < ShownSubscribers {
			table.Rows = append(table.Rows, s.cells(s.ID, s.Name, s.Node, strconv.FormatFloat(s.PlanMbit, 'f', -1, 64)))
		} else {
			others.Merge(&s.counters)
		}
	}
	if n := len(l.Subscribers) - ShownSubscribers; n > 0 {
		table.Rows = append(table.Rows, l.figures(others).cells(fmt.Sprintf("(%d more)", n), "", "", ""))
	}
	if l.Removed != nil {
		table.Rows = append(table.Rows, l.Removed.cells("(removed)", "", "", ""))
	}
	table.Rows = append(table.Rows, l.Unknown.cells("(unknown)", "", "", ""))
	return table
}

func (f SubscriberFigures) cells(labels ...string) []string {
	count := func(n uint64) string { return strconv.FormatUint(n, 10) }
	share := func(n uint64) string { return fmt.Sprintf("%.0f%%", 100*float64(n)/float64(max(f.TxPackets, 1))) }
	return append(labels, fmt.Sprintf("%.3f", f.ThroughputMbit), count(f.TxPackets), fmt.Sprintf("%.3f", f.DelayMeanMs),
		count(f.Marked), count(f.Dropped), share(f.HeldByPlan), share(f.HeldByNode))
}
