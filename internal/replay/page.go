package replay

import (
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/remfwd/remfwd/internal/dataplane/stats"
	"github.com/remfwd/remfwd/internal/report"
)

// Page shows the runs side by side.
func (outcomes Outcomes) Page(plan Plan, warmUp time.Duration) report.Page {
	link := "starts at " + plan.Rate.String()
	if first := outcomes[0]; first.RateTrace != "" {
		link = fmt.Sprintf("follows %s, whose mean is %v", first.RateTrace, plan.Rate)
	}
	if outcomes[0].BySubscriber != nil {
		link += ", shaped by subscriber"
	} else if isolation := outcomes[0].Isolation; isolation != "" {
		link += ", with isolation " + isolation
	}
	note, events := report.WarmUp(warmUp)
	page := report.Page{
		Title: "Replay of " + plan.Source.Name,
		Intro: OpenLoop,
		Sections: []report.Section{{
			Title: "Summary",
			Text: fmt.Sprintf("The link %v. Marks and drops are shares of the %d packets offered; drops include overflow.%s%s",
				link, outcomes[0].Received, outcomes.memoryNote(), note),
			Tables: outcomes.Tables(),
		}, {
			Title:  "Over time",
			Charts: report.QueueCharts("Throughput", outcomes.timelines(), events),
		}, {
			Title: "By packet",
			Text: "Distance is the hops that an IP packet has come, judged by its TTL. " +
				"Loss × distance sums, over the dropped packets, the routers that each had reached.",
			Charts: []report.Chart{
				outcomes.byDistance("Drops by distance", "dropped", func(f DistanceCounts) uint64 { return f.Dropped }),
				outcomes.byDistance("Marks by distance", "marked", func(f DistanceCounts) uint64 { return f.Marked }),
				outcomes.chart("Delay distribution", "delay (ms)", "packets with at most this delay (%)", report.Line, delayDistribution),
			},
		}},
	}
	for _, o := range outcomes {
		if o.BySubscriber != nil {
			page.Sections = append(page.Sections, report.Section{
				Title: "By subscriber: " + o.AQM,
				Text: "The subscribers with the most bytes sent. Plans are in Mbit/s, and rates are means over the run. " +
					"The last two columns are the shares of their packets that had to wait for the plan, and for a node.",
				Tables: []report.Table{o.BySubscriber.Table()},
			})
		}
		if o.ByFlow != nil {
			page.Sections = append(page.Sections, o.flowSection())
		}
	}
	return page
}

func (outcomes Outcomes) memoryNote() (note string) {
	for _, o := range outcomes {
		if lost := o.Dropped[stats.DropNoBuffer.String()]; lost > 0 {
			note += fmt.Sprintf(" Under %s, %d were dropped because the queue had filled the replay's --memory.", o.AQM, lost)
		}
	}
	return note
}

func (o Outcome) flowSection() report.Section {
	listing := o.ByFlow.Top(ShownFlows)
	rows := listing.Rows()
	return report.Section{
		Title:  "By flow: " + o.AQM,
		Text:   "The flows that offered the most bytes. Rates and packets are of what was sent, over the run.\n\n" + strings.Join(listing.Notes(), " "),
		Tables: []report.Table{{Header: rows[0], Rows: rows[1:]}},
	}
}

func (outcomes Outcomes) chart(title, x, y string, style report.Style, points func(Outcome) []report.Point) report.Chart {
	chart := report.Chart{Title: title, X: report.Axis{Label: x, Zero: true}, Y: report.Axis{Label: y, Zero: true}}
	for _, o := range outcomes {
		chart.Series = append(chart.Series, report.Series{Name: o.AQM, Style: style, Points: points(o)})
	}
	return chart
}

func (outcomes Outcomes) timelines() (queues []report.Timeline) {
	for _, o := range outcomes {
		queue := report.Timeline{Name: o.AQM}
		for _, i := range o.Intervals {
			m := report.Moment{
				Seconds: i.End.Seconds(), DelayMs: i.DelayMs, TargetMs: i.TargetMs,
				SentMbit: i.ThroughputMbit, OfferedMbit: i.OfferedMbit, CapacityMbit: i.CapacityMbit, Price: i.Price, QueuePackets: i.QueuePackets,
			}
			m.SetSignals(i.Marked, i.Dropped, i.Offered, i.Sent)
			if o.Gains == nil {
				m.Price = math.NaN()
			}
			queue.Moments = append(queue.Moments, m)
		}
		queues = append(queues, queue)
	}
	return queues
}

func (outcomes Outcomes) byDistance(title, fate string, count func(DistanceCounts) uint64) report.Chart {
	chart := outcomes.chart(title, "distance (hops)", "packets "+fate+" (%)", report.LineMarkers, func(o Outcome) (points []report.Point) {
		for hops, counts := range &o.ByDistance {
			if counts.Arrived > 0 {
				points = append(points, report.Point{X: float64(hops), Y: 100 * float64(count(counts)) / float64(counts.Arrived)})
			}
		}
		return points
	})
	chart.IfBlank = "No IP packet was " + fate + "."
	return chart
}

func delayDistribution(o Outcome) (points []report.Point) {
	const steps = 500
	for step := 0; step <= steps && o.Delays.Count() > 0; step++ {
		share := float64(step) / steps
		points = append(points, report.Point{X: float64(o.Delays.Quantile(share)) / float64(time.Millisecond), Y: 100 * share})
	}
	return points
}
