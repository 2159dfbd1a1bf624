package sim

import (
	"time"

	"github.com/remfwd/remfwd/internal/dataplane/stats"
)

// A linkMeter holds a channel's counts for this period, and the running totals
// as they stood at its start.
type linkMeter struct {
	delivered uint64 // packets of new data, by the flows that cross the channel

	arrivals, lost uint64
	before         stats.Port
	capacity       float64
}

// A flowMeter holds a group's counts for this period.
type flowMeter struct {
	sources, transfers int
	transferSeconds    float64
	delivered          uint64 // packets of new data
	deliveredBack      uint64 // of those, across the first link from its second node
	arrived, marked    uint64
	lost, weightedLoss uint64
}

// closePeriod describes the time since start, and begins the next period.
func (s *simulation) closePeriod(start time.Duration) Period {
	for _, c := range s.channels {
		c.advance()
	}
	var delivered uint64
	for _, g := range s.groups {
		g.collectDeliveries()
		delivered += g.meter.delivered
	}
	p := Period{EndSeconds: s.now.Seconds()}
	for _, g := range s.groups {
		p.Sources += g.meter.sources
		p.Flows = append(p.Flows, g.closePeriod(start, delivered))
	}
	for i := range s.Links {
		forth, back := s.channels[2*i], s.channels[2*i+1]
		link, reverse := forth.measure(&forth.meter, start, s.now), back.measure(&back.meter, start, s.now)
		link.Reverse = &reverse
		p.Links = append(p.Links, link)
	}
	return p
}

func (g *group) collectDeliveries() {
	for _, r := range g.routes {
		g.meter.delivered += r.delivered
		for _, c := range r.out.channels {
			c.meter.delivered += r.delivered
			if c == g.sim.channels[1] {
				g.meter.deliveredBack += r.delivered
			}
		}
		r.delivered = 0
	}
}

func (g *group) closePeriod(start time.Duration, deliveredByAll uint64) FlowPeriod {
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
		Name: g.Name, Arrived: m.arrived, Delay: delay, Delays: g.earlierDelays,
		GoodputMbit: megabits(float64(m.delivered)*float64(g.sim.PacketSize), g.sim.now-start),
		Goodput:     g.sim.shareOfFirstLink(m),
		Share:       ratio(m.delivered, deliveredByAll),
		MarkRate:    ratio(m.marked, m.arrived),
		Lost:        m.lost, WeightedLoss: m.weightedLoss,
		Transfers: m.transfers, TransferSeconds: m.transferSeconds,
	}
}

// shareOfFirstLink measures data against the direction that it took, since a rate changes one way only.
func (s *simulation) shareOfFirstLink(m flowMeter) float64 {
	forth, back := s.channels[0].packetsThisPeriod(), s.channels[1].packetsThisPeriod()
	return ratio(float64(m.delivered-m.deliveredBack)+float64(m.deliveredBack)*ratio(forth, back), forth)
}

// packetsThisPeriod returns how many data packets the channel could have sent.
func (c *channel) packetsThisPeriod() float64 {
	return (c.capacity(c.sim.now) - c.meter.capacity) / float64(c.sim.PacketSize)
}

// measure describes the time from start to end, where the queue stands, and restarts the meter.
func (c *channel) measure(meter *linkMeter, start, end time.Duration) LinkPeriod {
	m, now, capacity := *meter, c.queue.Stats(), c.capacity(end)
	arrivals := c.arrivals - m.arrivals
	before, from, to := m.before, start.Seconds(), end.Seconds()
	delays, soFar := now.Delays, before.Delays
	if soFar == nil {
		soFar = new(stats.Histogram)
	} else {
		delays = delays.Since(soFar)
	}
	// Copied in place, so that all periods keep one histogram, and not the queue's whole copy.
	*soFar = *now.Delays
	now.Delays, now.Classes = soFar, nil
	// The queue's means run from time 0, so a period's is a difference of areas.
	p := LinkPeriod{
		Goodput:          ratio(float64(m.delivered), (capacity-m.capacity)/float64(c.sim.PacketSize)),
		Utilization:      min(ratio(max(now.Utilization*capacity-before.Utilization*m.capacity, 0), capacity-m.capacity), 1),
		QueueMeanPackets: ratio(max(now.QueueMeanPackets*to-before.QueueMeanPackets*from, 0), to-from),
		DropRate:         ratio(now.TotalDropped()-before.TotalDropped(), arrivals),
		MarkRate:         ratio(now.Marked-before.Marked, arrivals),
		LossRate:         ratio(c.lost-m.lost, now.TxPackets-before.TxPackets),
		Delay:            delays.Summary(),
		Price:            now.Price, Probability: now.Probability,
		AQM: c.settings.AQM, Arrived: arrivals, Sent: now.TxPackets - before.TxPackets, Delays: soFar,
		RateMbit:    megabits(capacity-m.capacity, end-start),
		GoodputMbit: megabits(float64(m.delivered)*float64(c.sim.PacketSize), end-start),
	}
	p.ThroughputMbit = p.Utilization * p.RateMbit
	*meter = linkMeter{arrivals: c.arrivals, lost: c.lost, before: now, capacity: capacity}
	return p
}

// megabits returns the rate, in Mbit/s, of bytes sent in a span of time.
func megabits(bytes float64, span time.Duration) float64 {
	return ratio(8*bytes/1e6, span.Seconds())
}

// ratio returns part/whole, or 0 when there is no whole.
func ratio[T uint64 | float64](part, whole T) float64 {
	if whole == 0 {
		return 0
	}
	return float64(part) / float64(whole)
}
