package summary

import (
	"fmt"
	"strconv"

	"github.com/remfwd/remfwd/internal/report"
	"github.com/remfwd/remfwd/internal/sim"
)

func percent(share float64) string { return fmt.Sprintf("%.2f%%", 100*share) }

func linkName(s *sim.Scenario, i int) string {
	return fmt.Sprintf("%d (%s to %s)", i, s.Links[i].From, s.Links[i].To)
}

func groupName(s *sim.Scenario, i int) string {
	end := func(nodes []string) string {
		if len(nodes) == 1 {
			return nodes[0]
		}
		return fmt.Sprintf("%d nodes", len(nodes))
	}
	return fmt.Sprintf("%d (%s to %s)", i, end(s.Flows[i].From), end(s.Flows[i].To))
}

// totals adds up a run's periods. It holds each rate multiplied by the
// seconds for which it lasted, since the last period may be short.
type totals struct {
	scenario *sim.Scenario
	seconds  float64
	links    []sim.LinkPeriod
	flows    []sim.FlowPeriod
}

func newTotals(s *sim.Scenario) *totals {
	return &totals{scenario: s, links: make([]sim.LinkPeriod, len(s.Links)), flows: make([]sim.FlowPeriod, len(s.Flows))}
}

func (s *totals) add(p sim.Period) {
	span := p.EndSeconds - s.seconds
	s.seconds = p.EndSeconds
	for i, l := range p.Links {
		sum := &s.links[i]
		sum.Goodput += span * l.Goodput
		sum.Utilization += span * l.Utilization
		sum.QueueMeanPackets += span * l.QueueMeanPackets
		sum.DropRate += span * l.DropRate
		sum.MarkRate += span * l.MarkRate
		sum.LossRate += span * l.LossRate
	}
	for i, f := range p.Flows {
		sum := &s.flows[i]
		sum.Goodput += span * f.Goodput
		sum.Delay = f.DelaySoFar
		sum.Lost += f.Lost
		sum.WeightedLoss += f.WeightedLoss
		sum.Transfers += f.Transfers
		sum.TransferSeconds += f.TransferSeconds
	}
}

func (s *totals) title() string { return fmt.Sprintf("Over %.6g s", s.seconds) }

func (s *totals) text() string {
	return fmt.Sprintf("\n%s:\n%s\n%s", s.title(), s.linkTable().Text(), s.flowTable().Text())
}

func (s *totals) linkTable() report.Table {
	t := report.Table{Header: []string{"link", "aqm", "goodput", "utilization", "queue (pkt)", "dropped", "marked", "link loss"}}
	for i, l := range s.links {
		t.Rows = append(t.Rows, []string{
			linkName(s.scenario, i), string(s.scenario.Links[i].Forward.AQM),
			percent(l.Goodput / s.seconds), percent(l.Utilization / s.seconds), fmt.Sprintf("%.1f", l.QueueMeanPackets/s.seconds),
			percent(l.DropRate / s.seconds), percent(l.MarkRate / s.seconds), percent(l.LossRate / s.seconds),
		})
	}
	return t
}

func (s *totals) flowTable() report.Table {
	var goodput float64
	for _, f := range s.flows {
		goodput += f.Goodput
	}
	t := report.Table{Header: []string{"flows", "source", "goodput", "share", "lost", "weighted by distance", "transfers", "mean time (s)", "delay (ms)", "p99 (ms)"}}
	for i, f := range s.flows {
		share, meanTime := "-", "-"
		if goodput > 0 {
			share = percent(f.Goodput / goodput)
		}
		if f.Transfers > 0 {
			meanTime = fmt.Sprintf("%.3f", f.TransferSeconds/float64(f.Transfers))
		}
		t.Rows = append(t.Rows, []string{
			groupName(s.scenario, i), string(s.scenario.Flows[i].Source), percent(f.Goodput / s.seconds), share,
			strconv.FormatUint(f.Lost, 10), strconv.FormatUint(f.WeightedLoss, 10), strconv.Itoa(f.Transfers), meanTime,
			fmt.Sprintf("%.2f", f.Delay.Mean), fmt.Sprintf("%.2f", f.Delay.P99),
		})
	}
	return t
}
