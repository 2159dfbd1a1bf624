package dataplane

import (
	"sync/atomic"
	"time"

	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/units"
)

// A port is what the lanes of one egress queue share, and the control side of
// that queue. Its methods are for one goroutine at a time, never a worker.
type port struct {
	// Workers read these on every turn.
	plan       atomic.Pointer[plan]
	signal     atomic.Uint64 // packed
	thresholds atomic.Pointer[thresholds]
	meanCost   atomic.Int64 // of recent packets, in bytes; at least 1
	shared     bool         // there are several lanes
	_          cacheLinePad
	refused    atomic.Int64 // bytes that are overdue because the device will not take them
	_          cacheLinePad

	name         string
	slack        time.Duration
	lanes        []*lane
	laneCapacity int64 // packets
	link         DeviceStatus
	controller   controller // nil when the AQM has none
	reading      reading

	interval           time.Duration
	lastTick, nextTick time.Duration
	seen               inflow  // the gauges at the last tick
	recent             inflow  // the last thousand or so admitted packets
	resting            bool    // the last tick saw no packet, and left no price
	earlierCapacity    float64 // bytes that earlier shapers could have sent
}

// housekeeping is the tick of a port whose AQM needs none; it keeps meanCost fresh.
const housekeeping = 10 * time.Millisecond

// newPort returns a port without lanes. slack is how much idle time its shaper
// may save up.
func newPort(name string, s Settings, link DeviceStatus, slack time.Duration, laneCapacity int) *port {
	p := &port{name: name, slack: slack, laneCapacity: int64(laneCapacity), link: link}
	p.meanCost.Store(int64(s.REM.PacketSize()))
	p.apply(s, 0)
	return p
}

// addLane gives a worker its part of the queue, with room for capacity packets.
func (p *port) addLane(out Sender, pool Freer, capacity int, seed uint64) *lane {
	l := &lane{
		port: p, out: out, pool: pool, findIP: findEthernetIP, random: random(seed),
		outbox: make([]*packet.Frame, 0, BurstSize),
		trash:  make([]*packet.Frame, 0, BurstSize),
	}
	l.tickets.ring = make([]ticket, capacity)
	l.othersCost.Store(p.meanCost.Load())
	l.grow(capacity)
	l.advance(0)
	p.lanes = append(p.lanes, l)
	p.shared = len(p.lanes) > 1
	return l
}

// apply publishes new settings. The price survives unless the AQM changes.
func (p *port) apply(s Settings, now time.Duration) {
	old := p.plan.Load()
	next := newPlan(s, p.link, p.shaperFor(s.RateOn(p.link.Speed), now))
	if old == nil || old.AQM != s.AQM {
		p.restartController(next)
	}
	p.configureController(next)
	p.nextTick = max(p.lastTick+p.interval, now)
	p.plan.Store(next)
}

func (p *port) shaperFor(rate units.Rate, now time.Duration) *shaper {
	if old := p.plan.Load(); old != nil {
		if old.shaper.rate == rate {
			return old.shaper
		}
		p.earlierCapacity = p.capacityUntil(now)
	}
	return newShaper(rate, now, p.slack)
}

func (p *port) restartController(plan *plan) {
	p.controller = nil
	if plan.newController != nil {
		p.controller = plan.newController()
	}
}

func (p *port) configureController(plan *plan) {
	p.interval = housekeeping
	if p.controller != nil {
		p.interval = p.controller.configure(plan, p.shape(plan))
	}
	p.publishReading()
}

func (p *port) shape(plan *plan) queueShape {
	mean := units.Bytes(p.meanCost.Load())
	return queueShape{mean, min(plan.limitBytes, units.Bytes(min(plan.limitPackets, p.laneCapacity))*mean)}
}

func (p *port) publishReading() {
	p.reading = reading{}
	if p.controller != nil {
		p.reading = p.controller.reading()
	}
	if t := p.thresholds.Load(); t == nil || *t != p.reading.thresholds {
		p.thresholds.Store(new(p.reading.thresholds))
	}
	if word := p.reading.pack(); word != p.signal.Load() { // a store would cost every worker a cache miss
		p.signal.Store(word)
	}
}

// setLink takes the device's latest status.
func (p *port) setLink(link DeviceStatus, now time.Duration) {
	old := p.link
	p.link = link
	if link.Up != old.Up || link.Speed != old.Speed || link.MaxFrame != old.MaxFrame {
		p.apply(p.plan.Load().Settings, now)
	}
}

// capacityUntil returns the bytes that the link could have sent since the start.
func (p *port) capacityUntil(now time.Duration) float64 {
	s := p.plan.Load().shaper
	return p.earlierCapacity + float64(s.rate)/8*max(now-s.start, 0).Seconds()
}

// stats describes the port's egress, given the sum of its lanes' tallies.
func (p *port) stats(t *tally, now time.Duration) PortStats {
	plan := p.plan.Load()
	s := IdlePortStats(p.name, plan.Settings)
	s.RateBits, s.LinkUp, s.RxMissed = int64(plan.shaper.rate), p.link.Up, p.link.Missed
	lost := min(p.link.Lost, t.sent.packets)
	t.dropped[droppedByDevice] += lost
	s.TxPackets, s.TxBytes, s.Marked, s.QueuedPackets = t.sent.packets-lost, t.sent.bytes, t.marked, t.queued
	s.Consumed, s.Originated = t.consumed, t.originated
	for reason, n := range t.dropped {
		s.Dropped[dropReasonNames[reason]] = n
	}
	if now > 0 {
		s.Utilization = min(float64(t.charged)/p.capacityUntil(now), 1)
		s.QueueMeanPackets = t.queueArea.float() / float64(now)
	}
	s.Delay, s.Delays = t.delays.Summary(), &t.delays
	s.Price, s.Probability = p.reading.price.Float(), max(p.reading.total(), t.prob).Float()
	if rem, ok := p.controller.(*remController); ok {
		s.REM = rem.describe()
	}
	return s
}

// IdlePortStats returns the statistics of a port that has seen no packet.
func IdlePortStats(name string, s Settings) PortStats {
	dropped := make(map[string]uint64, dropReasonCount)
	for _, reason := range dropReasonNames {
		dropped[reason] = 0
	}
	return PortStats{Name: name, AQM: s.AQM, RateBits: int64(s.Rate), LinkUp: true, Dropped: dropped, Delays: new(Histogram)}
}
