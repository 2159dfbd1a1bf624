package summary

import (
	"cmp"

	"github.com/remfwd/remfwd/internal/dataplane/stats"
	"github.com/remfwd/remfwd/internal/sim"
)

// An outcome adds up the periods of one run.
type outcome struct {
	Variant
	layout
	seconds, end float64 // that the totals cover, and when the last period ended
	jain         float64
	links        []linkTotal // by direction
	flows        []flowTotal

	// For the plots, if there are any.
	trace   *sim.Trace
	periods []sim.Period
}

// outcomes are the runs of one scenario, under different AQMs.
type outcomes []*outcome

// A linkTotal holds amounts, not shares, since periods differ in length, rate and traffic.
type linkTotal struct {
	capacity, carried, delivered         float64 // Mbit
	queue                                float64 // packet-seconds
	arrived, dropped, marked, sent, lost float64 // packets
	delays, warmUpDelays                 *stats.Histogram
}

type flowTotal struct {
	delivered                   float64 // Mbit
	arrived, lost, weightedLoss uint64
	transfers                   int
	transferSeconds             float64
	jain                        float64
	delays, transferTimes       *stats.Histogram
}

func newOutcome(v Variant, l layout) *outcome {
	return &outcome{
		Variant: v, layout: l,
		links: make([]linkTotal, 2*len(v.Scenario.Links)), flows: make([]flowTotal, len(v.Scenario.Flows)),
	}
}

// label names the run by the AQM that was asked for, or else by that of its slowest link.
func (o *outcome) label() string {
	return string(cmp.Or(o.AQM, o.followed[0].settings(o.Scenario).AQM))
}

func (o *outcome) add(p sim.Period) error {
	span := p.EndSeconds - o.end
	o.end, o.jain = p.EndSeconds, p.Jain
	if p.WarmUp {
		for d := range direction(2 * len(p.Links)) {
			o.links[d].warmUpDelays = new(*d.in(p).Delays)
		}
		return nil
	}
	o.seconds = o.end - o.Scenario.WarmUp.Seconds()
	for d := range direction(2 * len(p.Links)) {
		o.links[d].add(d.in(p), span)
	}
	for i, f := range p.Flows {
		o.flows[i].add(f, span)
	}
	return nil
}

func (t *linkTotal) add(l sim.LinkPeriod, seconds float64) {
	t.capacity += seconds * l.RateMbit
	t.carried += seconds * l.ThroughputMbit
	t.delivered += seconds * l.GoodputMbit
	t.queue += seconds * l.QueueMeanPackets
	t.arrived += float64(l.Arrived)
	t.dropped += float64(l.Arrived) * l.DropRate
	t.marked += float64(l.Arrived) * l.MarkRate
	t.sent += float64(l.Sent)
	t.lost += float64(l.Sent) * l.LossRate
	if t.delays = l.Delays; t.warmUpDelays != nil {
		t.delays = l.Delays.Since(t.warmUpDelays)
	}
}

func (t *flowTotal) add(f sim.FlowPeriod, seconds float64) {
	t.delivered += seconds * f.GoodputMbit
	t.arrived += f.Arrived
	t.lost += f.Lost
	t.weightedLoss += f.WeightedLoss
	t.transfers += f.Transfers
	t.transferSeconds += f.TransferSeconds
	t.jain, t.delays, t.transferTimes = f.Jain, f.Delays, f.TransferTimes
}
