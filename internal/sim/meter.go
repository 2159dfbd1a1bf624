package sim

import (
	"time"

	"github.com/remfwd/remfwd/internal/dataplane/stats"
)

// A linkMeter holds a channel's counts for this period, and the running totals
// as they stood at its start.
type linkMeter struct {
	arrivals, lost uint64
	delivered      uint64 // packets of new data, by the flows that cross the channel

	before   stats.Port
	capacity float64
}

// A flowMeter holds a group's counts for this period.
type flowMeter struct {
	sources, transfers int
	transferSeconds    float64
	delivered          uint64 // packets of new data
	arrived, marked    uint64
	lost, weightedLoss uint64
}

// closePeriod describes the time since start, and begins the next period.
func (s *simulation) closePeriod(start time.Duration) Period {
	for _, c := range s.channels {
		c.queue.AdvanceTo(s.now)
	}
	var delivered uint64
	for _, g := range s.groups {
		g.collectDeliveries()
		delivered += g.meter.delivered
	}
	p := Period{EndSeconds: s.now.Seconds()}
	for _, g := range s.groups {
		p.Sources += g.meter.sources
		p.Flows = append(p.Flows, g.closePeriod(s.channels[0].packetsThisPeriod(), delivered))
	}
	for i := range s.Links {
		p.Links = append(p.Links, s.channels[2*i].closePeriod(start))
	}
	return p
}

func (g *group) collectDeliveries() {
	for _, r := range g.routes {
		g.meter.delivered += r.delivered
		for _, c := range r.out.channels {
			c.meter.delivered += r.delivered
		}
		r.delivered = 0
	}
}

func (g *group) closePeriod(capacityPackets float64, deliveredByAll uint64) FlowPeriod {
	m := g.meter
	g.meter = flowMeter{sources: g.active}
	if g.stoppedAt(g.sim.now) {
		g.meter.sources = 0
	}
	delay := g.delays.Summary()
	if g.delays.Count() > 0 {
		g.earlierDelays.Merge(&g.delays)
		g.delays = stats.Histogram{}
	}
	return FlowPeriod{
		Delay: delay, DelaySoFar: g.earlierDelays.Summary(),
		Goodput:  ratio(float64(m.delivered), capacityPackets),
		Share:    ratio(m.delivered, deliveredByAll),
		MarkRate: ratio(m.marked, m.arrived),
		Lost:     m.lost, WeightedLoss: m.weightedLoss,
		Transfers: m.transfers, TransferSeconds: m.transferSeconds,
	}
}

// packetsThisPeriod returns how many data packets the channel could have sent.
func (c *channel) packetsThisPeriod() float64 {
	return (c.capacity() - c.meter.capacity) / float64(c.sim.PacketSize)
}

func (c *channel) closePeriod(start time.Duration) LinkPeriod {
	m, now, capacity := c.meter, c.queue.Stats(), c.capacity()
	before, from, to := m.before, start.Seconds(), c.sim.now.Seconds()
	delays := now.Delays
	if before.Delays != nil {
		delays = delays.Since(before.Delays)
	}
	// The queue's means run from time 0, so a period's is a difference of areas.
	p := LinkPeriod{
		Goodput:          ratio(float64(m.delivered), c.packetsThisPeriod()),
		Utilization:      min(ratio(max(now.Utilization*capacity-before.Utilization*m.capacity, 0), capacity-m.capacity), 1),
		QueueMeanPackets: ratio(max(now.QueueMeanPackets*to-before.QueueMeanPackets*from, 0), to-from),
		DropRate:         ratio(now.TotalDropped()-before.TotalDropped(), m.arrivals),
		MarkRate:         ratio(now.Marked-before.Marked, m.arrivals),
		LossRate:         ratio(m.lost, now.TxPackets-before.TxPackets),
		Delay:            delays.Summary(),
		Price:            now.Price, Probability: now.Probability,
	}
	c.meter = linkMeter{before: now, capacity: capacity}
	return p
}

// ratio returns part/whole, or 0 when there is no whole.
func ratio[T uint64 | float64](part, whole T) float64 {
	if whole == 0 {
		return 0
	}
	return float64(part) / float64(whole)
}
