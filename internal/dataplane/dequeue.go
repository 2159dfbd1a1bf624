package dataplane

import (
	"time"

	"github.com/remfwd/remfwd/internal/dataplane/qdisc"
	"github.com/remfwd/remfwd/internal/dataplane/shaper"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/units"
)

// maxBurstsPerTurn lets a lane catch up after a stall, but not at the cost of
// leaving the receive queues alone for long.
const maxBurstsPerTurn = 4

// dequeue sends what the shaper allows, and reports whether anything left.
func (l *lane) dequeue(now time.Duration) bool {
	if l.frames() == 0 {
		return false
	}
	l.advance(now)
	return l.sendDue()
}

func (l *lane) sendDue() (moved bool) {
	held, sent := l.packets(), l.Counters.Sent.Packets
	for range maxBurstsPerTurn {
		frames, length := l.pendingTX, l.PendingTX.Bytes
		if len(frames) == 0 {
			if frames, length = l.takeDue(); l.delaying() {
				frames, length = l.passThroughDelayLine(frames)
			}
		}
		if len(frames) == 0 || !l.send(frames, length) {
			break
		}
	}
	return l.packets() < held || l.Counters.Sent.Packets > sent
}

// takeDue returns up to a burst of packets whose time has come, in pendingTX's
// memory, and their length on the wire.
func (l *lane) takeDue() (frames []*packet.Frame, wire units.Bytes) {
	if l.backlog.Packets == 0 {
		return nil, 0
	}
	var due []qdisc.Packet
	var length units.Bytes
	switch {
	case l.queue.pacer != nil:
		due, length = l.queue.Dequeue(shaper.Bits(l.txBudget))
	case l.reservesAtRelease():
		due, length = l.takeUrgent()
		l.reserveShare()
	case l.reservations.Credit() <= 0:
		return nil, 0
	}
	if len(due) == 0 && l.reservations.Credit() > 0 {
		due, length = l.queue.Dequeue(min(l.reservations.Credit(), shaper.Bits(l.txBudget)))
		l.reservations.Spend(shaper.BitsOf(length))
	}
	l.backlog = l.queue.Backlog()
	l.FlushFreeList()
	l.Counters.Charged += uint64(length)
	if l.observer != nil {
		l.observer.dequeued(due)
	}
	frames = l.pendingTX[:len(due)]
	if l.queue.scheduler != nil || l.queue.pacer != nil { // it has recorded their delays
		for i := range due {
			frames[i], wire = due[i].Frame, wire+units.Bytes(due[i].WireLen)
		}
		return frames, wire
	}
	// Packets that arrived together waited alike, so their delay is recorded once.
	for i := 0; i < len(due); {
		first, arrived := i, due[i].Arrived
		for ; i < len(due) && due[i].Arrived == arrived; i++ {
			frames[i], wire = due[i].Frame, wire+units.Bytes(due[i].WireLen)
		}
		l.Counters.Delays.Add(l.Now-arrived, uint64(i-first))
	}
	return frames, wire
}

// send hands frames of the given total length to the device, and reports whether
// it took them all. The rest become pendingTX.
func (l *lane) send(frames []*packet.Frame, length units.Bytes) bool {
	var n int
	if wire := l.config.wire; wire != nil {
		var bits shaper.Bits
		if !l.needsPadding {
			bits = shaper.BitsOf(length + units.Bytes(len(frames))*ethernetOverhead)
		}
		n = wire.send(l.out, frames, bits, l.Now, l.wall)
	} else {
		n = l.out.Send(frames)
	}
	retried := len(l.pendingTX) > 0
	l.pendingTX, l.PendingTX = l.pendingTX[:0], qdisc.Backlog{Packets: int64(len(frames) - n)}
	for _, f := range frames[n:] {
		l.pendingTX = append(l.pendingTX, f)
		l.PendingTX.Bytes += units.Bytes(f.WireLen())
	}
	l.Counters.Sent.Add(n, length-l.PendingTX.Bytes)
	switch {
	case retried:
	case n < len(frames):
		l.txBudget.refused(length - l.PendingTX.Bytes)
	default:
		l.txBudget.accepted(length)
	}
	if l.PendingTX.Bytes > 0 || l.backpressured > 0 {
		l.publishBackpressure()
	}
	return n == len(frames)
}

// publishBackpressure tells the port what is overdue because the device will not
// take it. The shaper's clock has passed those bytes, but they are still backlog.
func (l *lane) publishBackpressure() {
	var overdue units.Bytes
	if len(l.pendingTX) > 0 {
		overdue = l.PendingTX.Bytes + min(max(l.reservations.Credit(), 0).Bytes(), l.backlog.Bytes)
	}
	if overdue != l.backpressured {
		l.port.backpressured.Add(int64(overdue - l.backpressured))
		l.gauges.overdue.Store(int64(overdue))
		l.backpressured = overdue
	}
}

// nextDeparture returns when dequeue will next have something to send.
func (l *lane) nextDeparture() (time.Duration, bool) {
	next := l.delayed.due(l.config.Delay)
	switch {
	case l.packets() == 0:
	case l.queue.pacer != nil && len(l.pendingTX) == 0:
		next = min(next, l.queue.pacer.NextDue())
	case len(l.pendingTX) > 0 || l.reservations.Credit() > 0 || l.reservations.Pending() == 0:
		next = l.Now
	case l.reservesAtRelease(): // or to reserve more
		next = min(next, l.config.shaper.Reaches(l.reservations.NextChange(), l.Now))
	default:
		next = min(next, l.config.shaper.Reaches(l.reservations.NextCredit(), l.Now))
	}
	return max(next, l.Now), next != never
}
