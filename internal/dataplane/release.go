package dataplane

import (
	"time"

	"github.com/remfwd/remfwd/aqm"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/units"
)

// maxBurstsPerTurn lets a lane catch up after a stall, but not at the cost of
// leaving the receive queues alone for long.
const maxBurstsPerTurn = 4

// release sends what the shaper allows, and reports whether anything left.
func (l *lane) release(now time.Duration) bool {
	if l.buffers() == 0 {
		return false
	}
	l.advance(now)
	return l.releaseDue()
}

func (l *lane) releaseDue() (moved bool) {
	held, sent := l.packets(), l.tally.sent.packets
	for range maxBurstsPerTurn {
		if len(l.outbox) == 0 {
			l.fillOutbox()
			if l.delaying() {
				l.exchangeWithDelayLine()
			}
		}
		if len(l.outbox) == 0 || !l.send(l.outbox, l.outboxBytes) {
			break
		}
	}
	return l.packets() < held || l.tally.sent.packets > sent
}

// fillOutbox takes up to a burst of packets whose time has come.
func (l *lane) fillOutbox() {
	if l.tickets.credit <= 0 || l.queue.packets == 0 {
		return
	}
	due, cost := l.queue.pop(l.tickets.credit)
	switch {
	case l.plan.askCoDel:
		cost -= l.applyCoDel(due, cost) // what it drops leaves its time to the next packet
	case l.signal.mark > 0 && l.plan.ECN && l.plan.arrival == dropUnmarkable && !l.plan.selfTuning():
		l.markChosen(due)
	}
	l.tickets.credit -= bitsOf(cost)
	l.tally.charged += uint64(cost)
	// Packets that arrived together waited alike, so their delay is recorded once.
	outbox, length, arrived, recorded := l.outbox[:0], units.Bytes(0), due[0].arrived, 0
	for _, s := range due {
		if s.frame == nil {
			continue
		}
		if s.arrived != arrived {
			l.tally.delays.Add(l.now-arrived, uint64(len(outbox)-recorded))
			arrived, recorded = s.arrived, len(outbox)
		}
		outbox, length = append(outbox, s.frame), length+units.Bytes(s.wireLen)
	}
	l.tally.delays.Add(l.now-arrived, uint64(len(outbox)-recorded))
	l.outbox, l.outboxBytes = outbox, length
}

// markChosen marks with the port's probability. On departure, a mark carries the newest price.
func (l *lane) markChosen(due []slot) {
	for _, i := range l.choose(&l.lotteries.departure, len(due), func(i int) units.Bytes { return due[i].cost() }) {
		if f := due[i].frame; f != nil {
			l.mark(l.findIP(f))
		}
	}
}

// applyCoDel judges packets of the given total cost at the head, leaves holes for
// those that it drops, and returns what they would have cost.
func (l *lane) applyCoDel(due []slot, cost units.Bytes) (dropped units.Bytes) {
	behind := l.backlogBytes() + cost
	for i, s := range due {
		behind -= s.cost()
		switch {
		case s.frame == nil || l.codel.Depart(l.now, l.now-s.arrived, behind <= l.plan.cost(fullSize)) == aqm.Pass:
		case l.markable(s.frame):
			l.mark(l.findIP(s.frame))
		default:
			l.discard(s.frame, droppedByAQM)
			due[i], dropped = slot{}, dropped+s.cost()
		}
	}
	l.emptyTrash()
	return dropped
}

// send hands frames of the given total length to the device, and reports
// whether it took them all. Those it refuses become the outbox.
func (l *lane) send(frames []*packet.Frame, length units.Bytes) bool {
	n := l.out.Send(frames)
	l.outbox, l.outboxBytes = l.outbox[:0], 0
	for _, f := range frames[n:] {
		l.outbox = append(l.outbox, f)
		l.outboxBytes += units.Bytes(f.WireLen())
	}
	l.tally.sent.add(n, length-l.outboxBytes)
	if l.outboxBytes > 0 || l.refused > 0 {
		l.publishRefused()
	}
	return n == len(frames)
}

// publishRefused tells the port what is overdue because the device will not
// take it. The shaper's line has passed those bytes, but they are still backlog.
func (l *lane) publishRefused() {
	var refused units.Bytes
	if len(l.outbox) > 0 {
		refused = l.outboxBytes + min(max(l.tickets.credit, 0).bytes(), l.queue.bytes)
	}
	if refused != l.refused {
		l.port.refused.Add(int64(refused - l.refused))
		l.refused = refused
	}
}

// nextDeparture returns when release will next have something to send.
func (l *lane) nextDeparture() (time.Duration, bool) {
	next := l.delayed.due(l.plan.Delay)
	switch {
	case l.packets() == 0:
	case len(l.outbox) > 0 || l.tickets.credit > 0:
		next = l.now
	default:
		next = min(next, l.plan.shaper.reaches(l.tickets.nextCredit(), l.now))
	}
	return max(next, l.now), next != never
}
