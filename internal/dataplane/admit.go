package dataplane

import (
	"time"

	"github.com/remfwd/remfwd/aqm"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/units"
)

// A load is the size of a burst.
type load struct {
	wire, cost, longest units.Bytes
}

// offer takes a burst of arrivals, and returns their length on the wire.
func (l *lane) offer(burst []*packet.Frame, now time.Duration) units.Bytes {
	l.advance(now)
	end := l.plan.shaper.end() // read before the time is agreed, so that it is not newer
	if l.port.shared {
		l.moveTo(l.plan.shaper.agreeOn(l.now))
	}
	size := l.measure(burst)
	if l.plan.arrival == askRED && l.packets() == 0 {
		l.red.Idle(l.now - l.plan.shaper.reaches(end, l.lastArrival))
	}
	if !l.cutThrough(burst, size) {
		l.surveyOthers(end)
		l.admitAll(burst, size)
	}
	l.lastArrival = l.now
	return size.wire
}

func (l *lane) measure(burst []*packet.Frame) (size load) {
	charging := l.plan.tariff
	for _, f := range burst {
		length := units.Bytes(f.WireLen())
		size.wire += length
		size.cost += charging.cost(length)
		size.longest = max(size.longest, length)
	}
	return size
}

// cutThrough sends a burst that would neither wait nor be signalled, without
// queueing it. That is the common case on a link with room to spare.
func (l *lane) cutThrough(burst []*packet.Frame, size load) bool {
	p := l.plan
	if l.packets() > 0 || l.signal != (signal{}) || l.delaying() || p.linkDown || size.longest > p.maxFrame {
		return false
	}
	last := p.cost(units.Bytes(burst[len(burst)-1].WireLen()))
	if !p.shaper.takeIdle(bitsOf(size.cost), bitsOf(last), l.line) {
		return false
	}
	if p.arrival == askRED { // each packet finds the queue empty, which RED also counts as idle time
		l.red.Idle(time.Duration(len(burst)-1) * p.red.PacketTime)
		l.red.Spare(0)
	}
	if p.askCoDel {
		l.codel.Depart(l.now, 0, true)
	}
	l.inflow.admitted += size.cost
	l.inflow.admittedPackets += int64(len(burst))
	l.tally.charged += uint64(size.cost)
	l.tally.delays.Add(0, uint64(len(burst)))
	l.send(burst, size.wire)
	return true
}

// surveyOthers sees what the other lanes hold, given the end of the last ticket.
// Tickets do not say how many packets they stand for, so that is an estimate.
func (l *lane) surveyOthers(end position) {
	if l.port.shared {
		waiting := (end.past(l.line) - l.tickets.pending).bytes()
		l.others.bytes = max(waiting, 0) + max(units.Bytes(l.port.refused.Load())-l.refused, 0)
		l.others.packets = int64(l.others.bytes) / l.othersCost.Load()
	}
}

// admitAll takes a burst through the stages of arrival. Each stage frees what
// it drops, and counts the reason.
func (l *lane) admitAll(burst []*packet.Frame, size load) {
	p, before := l.plan, l.inflow.admitted
	if p.linkDown || size.longest > p.maxFrame {
		burst = l.dropUnsendable(burst)
	}
	l.linkBusy = false
	switch {
	case p.arrival == askRED || p.arrival == askPI2 || p.victim != theArrival:
		for i := range burst {
			l.admitOne(burst[i : i+1])
		}
	case p.selfTuning():
		l.admitTuned(burst, size.cost)
	case p.arrival == dropUnmarkable:
		burst = l.dropChosen(burst, &l.lotteries.overload, false)
		l.enqueue(l.dropChosen(burst, &l.lotteries.arrival, p.ECN))
	default:
		l.enqueue(burst)
	}
	l.takeTicket()
	l.emptyTrash()
	l.inflow.rejected += size.cost - (l.inflow.admitted - before)
}

func (l *lane) dropUnsendable(burst []*packet.Frame) (kept []*packet.Frame) {
	if l.plan.linkDown {
		l.drop(burst, droppedLinkDown)
		return nil
	}
	kept = burst[:0]
	for _, f := range burst {
		if units.Bytes(f.WireLen()) > l.plan.maxFrame {
			l.discard(f, droppedTooBig)
		} else {
			kept = append(kept, f)
		}
	}
	return kept
}

// dropChosen drops the packets that a lottery picks, or with spareMarkable those
// of them that cannot be marked on departure. It reads no other packet's header.
func (l *lane) dropChosen(burst []*packet.Frame, t *lottery, spareMarkable bool) []*packet.Frame {
	if t.prob == 0 {
		return burst
	}
	doomed := l.trash
	for _, i := range l.choose(t, len(burst), func(i int) units.Bytes { return l.plan.cost(units.Bytes(burst[i].WireLen())) }) {
		if !spareMarkable || !l.markable(burst[i]) {
			doomed, burst[i] = append(doomed, burst[i]), nil
		}
	}
	if len(doomed) == len(l.trash) {
		return burst
	}
	l.tally.dropped[droppedByAQM] += uint64(len(doomed) - len(l.trash))
	l.trash = doomed
	return compact(burst)
}

// compact closes the gaps that dropped frames have left.
func compact(burst []*packet.Frame) []*packet.Frame {
	kept := 0
	for _, f := range burst {
		if burst[kept] = f; f != nil {
			kept++
		}
	}
	return burst[:kept]
}

// admitOne is for the AQMs that judge each arrival by the queue that it finds.
func (l *lane) admitOne(one []*packet.Frame) {
	f, verdict := one[0], l.judge()
	var arrival standing
	switch l.plan.victim {
	case nearestOnVerdict:
		if arrival = l.standingOf(f); verdict != aqm.Pass && l.passOn(verdict, arrival) {
			verdict = aqm.Pass
		}
	case nearestOnOverflow:
		arrival = l.standingOf(f)
	}
	if verdict == aqm.Drop || verdict == aqm.Mark && !l.markable(f) {
		l.discard(f, droppedByAQM)
		return
	}
	if !l.pushOne(one, arrival) {
		l.discard(f, l.overflowReason())
		return
	}
	if verdict == aqm.Mark {
		l.mark(l.findIP(f))
		arrival.marked = true
	}
	if l.plan.victim != theArrival {
		l.enlist(arrival)
	}
}

func (l *lane) judge() aqm.Verdict {
	var draw uint32
	l.random, draw = l.random.draw()
	switch l.plan.arrival {
	case askRED:
		queue := aqm.Length(l.backlogPackets())
		if !l.plan.redInPackets {
			queue = aqm.Length(l.backlogBytes())
		}
		if l.backlogPackets() > 1 {
			return l.red.Arrive(queue, draw)
		}
		l.red.Spare(queue)
	case askPI2:
		switch {
		case l.backlogPackets() < 2:
		case l.signal.drop.Hit(draw):
			return aqm.Drop
		case l.signal.mark.Hit(draw):
			return aqm.Mark
		}
	}
	return aqm.Pass
}
