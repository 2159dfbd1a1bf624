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
	overhead, least := l.plan.Overhead, l.plan.cost(0)
	for _, f := range burst {
		length := units.Bytes(f.WireLen())
		size.wire += length
		size.cost += max(length+overhead, least)
		size.longest = max(size.longest, length)
	}
	return size
}

// cutThrough sends a burst that would neither wait nor be signalled, without
// queueing it. That is the common case on a link with room to spare.
func (l *lane) cutThrough(burst []*packet.Frame, size load) bool {
	p := l.plan
	if l.packets() > 0 || l.prob > 0 || p.linkDown || size.longest > p.maxFrame {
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
		l.others.packets = int64(l.others.bytes) / l.port.meanCost.Load()
	}
}

func (l *lane) admitAll(burst []*packet.Frame, size load) {
	var admitted backlog
	flushHelps := true
	for _, f := range burst {
		length := units.Bytes(f.WireLen())
		cost := l.plan.cost(length)
		if flushHelps && l.full(cost) {
			// A burst longer than the limit must not overflow a link that could send it.
			l.takeTicket()
			flushHelps = l.releaseDue()
		}
		switch {
		case l.plan.linkDown:
			l.drop(f, droppedLinkDown)
		case length > l.plan.maxFrame:
			l.drop(f, droppedTooBig)
		case l.admit(f, cost):
			admitted.packets++
			admitted.bytes += cost
		}
	}
	l.takeTicket()
	l.emptyTrash()
	l.inflow.admitted += admitted.bytes
	l.inflow.admittedPackets += admitted.packets
	l.inflow.rejected += size.cost - admitted.bytes
}

// admit queues one arrival or drops it, and reports which.
func (l *lane) admit(f *packet.Frame, cost units.Bytes) bool {
	verdict, full := l.judge(f, cost), l.full(cost)
	var arrival standing
	switch l.plan.victim {
	case nearestOnVerdict:
		if arrival = l.standingOf(f); verdict != aqm.Pass && l.passOn(verdict, arrival) {
			verdict, full = aqm.Pass, l.full(cost)
		}
	case nearestOnOverflow:
		arrival = l.standingOf(f)
		full = full && !l.makeRoom(cost, arrival)
	}
	switch {
	case verdict == aqm.Drop || verdict == aqm.Mark && !l.markable(f):
		l.drop(f, droppedByAQM)
		return false
	case full:
		l.drop(f, droppedOverflow)
		return false
	case l.queue.packets == int64(l.queue.capacity()):
		l.drop(f, droppedNoBuffer)
		return false
	case verdict == aqm.Mark:
		l.mark(l.findIP(f))
		arrival.marked = true
	}
	at := l.queue.push(f, cost, l.now)
	if l.plan.victim != theArrival {
		l.enlist(at, arrival)
	}
	return true
}

// judge applies the AQM's rule for arrivals. It reads a packet's header only
// once the packet has been chosen.
func (l *lane) judge(f *packet.Frame, cost units.Bytes) aqm.Verdict {
	switch l.plan.arrival {
	case dropUnmarkable:
		if l.chosen(cost) && !l.markable(f) {
			return aqm.Drop
		}
	case askRED:
		queue := aqm.Length(l.backlogBytes())
		if l.plan.redInPackets {
			queue = aqm.Length(l.backlogPackets())
		}
		if l.backlogPackets() > 1 {
			return l.red.Arrive(queue, l.random.draw())
		}
		l.red.Spare(queue)
	}
	return aqm.Pass
}

// full reports whether an arrival would take the port over its limit. An empty
// queue takes a packet of any size.
func (l *lane) full(cost units.Bytes) bool {
	waiting := l.backlogBytes()
	return l.backlogPackets() >= l.plan.limitPackets || waiting > 0 && waiting+cost > l.plan.limitBytes
}

func (l *lane) backlogPackets() int64     { return l.packets() + l.others.packets }
func (l *lane) backlogBytes() units.Bytes { return l.queue.bytes + l.outboxBytes + l.others.bytes }
