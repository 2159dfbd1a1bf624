package dataplane

import (
	"time"

	"github.com/remfwd/remfwd/internal/dataplane/qdisc"
	"github.com/remfwd/remfwd/internal/dataplane/shaper"
	"github.com/remfwd/remfwd/internal/dataplane/stats"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/units"
)

// A burstSize is the lengths of a burst's frames.
type burstSize struct{ wire, adjusted, longest units.Bytes }

// enqueue takes a burst of arrivals, and returns their length on the wire.
func (l *lane) enqueue(burst []*packet.Frame, now time.Duration) units.Bytes {
	l.advance(now)
	l.tail = l.config.shaper.Tail() // read before the time is agreed, so that it is not newer
	if l.port.shared {
		l.moveTo(l.config.shaper.AgreeOn(l.Now))
	}
	size := l.measure(burst)
	if !l.bypass(burst, size) {
		admitted := l.Admitted.Bytes
		l.linkBusy = false
		l.estimateOthers()
		l.queue.Enqueue(l.dropUnsendable(burst, size))
		l.reserve()
		l.FlushFreeList()
		l.dropped += size.adjusted - (l.Admitted.Bytes - admitted)
	}
	l.lastArrival = l.Now
	return size.wire
}

func (l *lane) measure(burst []*packet.Frame) (size burstSize) {
	framing := l.config.Framing
	for _, f := range burst {
		length := units.Bytes(f.WireLen())
		size.wire += length
		size.adjusted += framing.Adjust(length)
		size.longest = max(size.longest, length)
	}
	return size
}

// bypass sends a burst that would neither wait nor be signalled, without queueing
// it. That is the common case on a link with room to spare.
func (l *lane) bypass(burst []*packet.Frame, size burstSize) bool {
	c := l.config
	if l.queue.bypasser == nil || l.packets() > 0 || l.Signal.Odds != (qdisc.Odds{}) || l.delaying() || c.linkDown || size.longest > c.maxFrame {
		return false
	}
	if !c.shaper.ReserveIfDue(shaper.BitsOf(size.adjusted), shaper.BitsOf(c.Length(burst[len(burst)-1])), l.clock) {
		return false
	}
	l.queue.bypasser.Bypassed(len(burst))
	l.Admitted.Bytes += size.adjusted
	l.Admitted.Packets += int64(len(burst))
	l.Counters.Charged += uint64(size.adjusted)
	l.Counters.Delays.Add(0, uint64(len(burst)))
	l.send(burst, size.wire)
	return true
}

// estimateOthers sees what the other lanes hold. Reservations do not say how many
// packets they stand for, so that number is an estimate.
func (l *lane) estimateOthers() {
	if l.port.shared {
		reserved := (l.tail.Past(l.clock) - l.reservations.Pending()).Bytes()
		l.Others.Bytes = max(reserved, 0) + max(units.Bytes(l.port.backpressured.Load())-l.backpressured, 0)
		l.Others.Packets = int64(l.Others.Bytes) / l.othersMeanPacket.Load()
	}
}

// dropUnsendable returns the frames that the device can send, and their adjusted length.
func (l *lane) dropUnsendable(burst []*packet.Frame, size burstSize) (kept []*packet.Frame, length units.Bytes) {
	switch {
	case l.config.linkDown:
		l.DropAll(burst, stats.DropLinkDown)
		return nil, 0
	case size.longest <= l.config.maxFrame:
		return burst, size.adjusted
	}
	kept = burst[:0]
	for _, f := range burst {
		if units.Bytes(f.WireLen()) > l.config.maxFrame {
			l.Drop(f, stats.DropTooBig)
		} else {
			kept, length = append(kept, f), length+l.config.Length(f)
		}
	}
	return kept, length
}

// SendDue implements qdisc.Link.
func (l *lane) SendDue() bool {
	if !l.linkBusy {
		l.reserve()
		l.linkBusy = !l.sendDue()
	}
	return !l.linkBusy
}

// IdleTime implements qdisc.Link.
func (l *lane) IdleTime() time.Duration {
	return l.Now - l.config.shaper.Reaches(l.tail, l.lastArrival)
}
