package dataplane

import (
	"time"

	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/units"
)

// maxBurstsPerTurn lets a lane catch up after a stall, but not at the cost of
// leaving the receive queues alone for long.
const maxBurstsPerTurn = 4

// release sends what the shaper allows, and reports whether anything left.
func (l *lane) release(now time.Duration) bool {
	if l.packets() == 0 {
		return false
	}
	l.advance(now)
	if len(l.outbox) == 0 && l.tickets.credit <= 0 {
		return false
	}
	return l.releaseDue()
}

func (l *lane) releaseDue() (sent bool) {
	before := l.tally.sent.packets
	for range maxBurstsPerTurn {
		if len(l.outbox) == 0 {
			l.fillOutbox()
		}
		if len(l.outbox) == 0 || !l.send(l.outbox, l.outboxBytes) {
			break
		}
	}
	return l.tally.sent.packets > before
}

// fillOutbox takes up to a burst of packets whose time has come.
func (l *lane) fillOutbox() {
	if l.tickets.credit <= 0 || l.queue.packets == 0 {
		return
	}
	due, cost := l.queue.pop(l.tickets.credit)
	l.tickets.credit -= bitsOf(cost)
	l.tally.charged += uint64(cost)
	if l.prob > 0 && l.plan.ECN && l.plan.arrival == dropUnmarkable {
		l.markChosen(due)
	}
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
	for _, i := range l.choose(len(due), func(i int) units.Bytes { return due[i].cost() }) {
		if f := due[i].frame; f != nil {
			l.mark(l.findIP(f))
		}
	}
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
	switch {
	case l.packets() == 0:
		return 0, false
	case len(l.outbox) > 0 || l.tickets.credit > 0:
		return l.now, true
	default:
		return l.plan.shaper.reaches(l.tickets.nextCredit(), l.now), true
	}
}
