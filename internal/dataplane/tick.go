package dataplane

import (
	"sync/atomic"
	"time"

	"github.com/remfwd/remfwd/aqm"
	"github.com/remfwd/remfwd/internal/units"
)

// An inflow is what the tick needs to know of a lane, or of all of them, in
// charged bytes. All but held only ever grow.
type inflow struct {
	admitted, rejected, shed, held units.Bytes
	admittedPackets                int64
}

// gauges are a lane's inflow, where the tick can read it.
type gauges struct {
	admitted, rejected, shed, held, admittedPackets atomic.Int64
	heldPackets                                     atomic.Int64 // only on a shared port
}

// publish brings the gauges up to date. A worker calls it once a turn.
func (l *lane) publish() {
	update := func(gauge *atomic.Int64, value int64) {
		if gauge.Load() != value { // a store is a locked instruction; a load is not
			gauge.Store(value)
		}
	}
	update(&l.gauges.admitted, int64(l.inflow.admitted))
	update(&l.gauges.admittedPackets, l.inflow.admittedPackets)
	update(&l.gauges.rejected, int64(l.inflow.rejected))
	update(&l.gauges.shed, int64(l.inflow.shed))
	update(&l.gauges.held, int64(l.queue.bytes+l.outboxBytes))
	if l.port.shared {
		update(&l.gauges.heldPackets, l.packets())
	}
}

func (p *port) readGauges() (sum inflow) {
	for _, l := range p.lanes {
		sum.admitted += units.Bytes(l.gauges.admitted.Load())
		sum.admittedPackets += l.gauges.admittedPackets.Load()
		sum.rejected += units.Bytes(l.gauges.rejected.Load())
		sum.shed += units.Bytes(l.gauges.shed.Load())
		sum.held += units.Bytes(l.gauges.held.Load())
	}
	return sum
}

// tick reads the lanes' gauges, updates the price and publishes the probability.
func (p *port) tick(now time.Duration) {
	shaper := p.plan.Load().shaper
	shaper.tow(shaper.line(now))
	total := p.readGauges()
	p.measureMeanCost(total)
	p.measureOthersCost(total.held)
	if p.controller != nil {
		p.controller.update(p.sample(total, now), total.shed-p.seen.shed)
		p.publishReading()
	}
	p.resting = total == p.seen && total.held == 0 && p.reading.signal == signal{}
	p.seen, p.lastTick = total, now
	if p.nextTick += p.interval; p.nextTick <= now {
		p.nextTick = now + p.interval
	}
}

// measureMeanCost follows the mean size of about the last thousand packets.
func (p *port) measureMeanCost(total inflow) {
	const memory = 1000
	packets, r := total.admittedPackets-p.seen.admittedPackets, &p.recent
	if packets == 0 {
		return
	}
	if keep := max(memory-packets, 0); r.admittedPackets > keep {
		r.admitted, r.admittedPackets = r.admitted*units.Bytes(keep)/units.Bytes(r.admittedPackets), keep
	}
	r.admitted, r.admittedPackets = r.admitted+total.admitted-p.seen.admitted, r.admittedPackets+packets
	mean := max((int64(r.admitted)+r.admittedPackets/2)/r.admittedPackets, 1)
	if mean == p.meanCost.Load() {
		return
	}
	p.meanCost.Store(mean)
	p.configureController(p.plan.Load())
}

// measureOthersCost tells each lane the mean size of what the others hold. By
// the port's mean, a lane of small packets would find the queue always full.
func (p *port) measureOthersCost(held units.Bytes) {
	var packets int64
	for _, l := range p.lanes {
		packets += l.gauges.heldPackets.Load()
	}
	for _, l := range p.lanes {
		bytes, n := int64(held)-l.gauges.held.Load(), packets-l.gauges.heldPackets.Load()
		if n > 0 && bytes >= n && bytes/n != l.othersCost.Load() {
			l.othersCost.Store(bytes / n)
		}
	}
}

func (p *port) sample(total inflow, now time.Duration) aqm.Sample {
	shaper, refused := p.plan.Load().shaper, units.Bytes(p.refused.Load())
	line := shaper.line(now)
	input := total.admitted - p.seen.admitted

	// What a stalled worker holds stops counting once the line has passed it,
	// or its packets would raise the price for the other workers.
	backlog := min(total.held, (shaper.end().past(line)+7).bytes()+refused)

	// Subtracting positions, not rounding each tick, keeps slow links exact.
	capacity := units.Bytes(line/8-shaper.line(p.lastTick)/8) & (1<<61 - 1)
	if p.lastTick < shaper.start {
		capacity = shaper.rate.BytesIn(now - p.lastTick)
	}
	if refused > 0 { // the device is slower than the shaper, so it sets the capacity
		capacity = min(capacity, max(input-(total.held-p.seen.held), 0))
	}
	if p.plan.Load().REM.Input == InputOffered {
		input += total.rejected - p.seen.rejected
	}
	return aqm.Sample{
		Elapsed: now - p.lastTick,
		Backlog: aqm.Bytes(backlog), Input: aqm.Bytes(input), Capacity: aqm.Bytes(capacity),
	}
}
