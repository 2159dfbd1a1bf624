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
type burstSize struct {
	wire, adjusted units.Bytes
	tooBig         bool // some frame is
}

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
		l.LinkBusy = false
		l.estimateOthers()
		if kept, length := l.dropUnsendable(burst, size); l.queue.pacer != nil && len(l.pendingTX) == 0 && !l.delaying() {
			l.sendAtOnce(l.queue.pacer.Admit(kept))
		} else {
			l.queue.Enqueue(kept, length)
		}
		l.reserve()
		l.FlushFreeList()
		l.dropped += size.adjusted - (l.Admitted.Bytes - admitted)
		if l.observer != nil {
			l.observer.countMarks()
		}
	}
	l.lastArrival = l.Now
	return size.wire
}

// measure is all that a burst on an idle link costs for each packet, so the usual
// case is one addition and one test: a difference below 0 leaves its sign in odd.
func (l *lane) measure(burst []*packet.Frame) burstSize {
	framing, longest := l.config.Framing, l.config.maxFrame
	shortest := framing.MPU - framing.Overhead
	if l.config.wire != nil {
		shortest = max(shortest, shortestFrame)
	}
	l.needsPadding = l.needsPadding && l.frames() > 0
	var wire, odd units.Bytes
	for _, f := range burst {
		length := units.Bytes(f.WireLen())
		wire += length
		odd |= (longest - length) | (length - shortest)
	}
	if odd >= 0 && framing.Link == nil {
		return burstSize{wire: wire, adjusted: wire + units.Bytes(len(burst))*framing.Overhead}
	}
	size := burstSize{wire: wire}
	for _, f := range burst {
		size.adjusted += l.config.Length(f)
		size.tooBig = size.tooBig || !l.config.fits(f)
		l.needsPadding = l.needsPadding || units.Bytes(f.WireLen()) < shortestFrame
	}
	return size
}

func (c *portConfig) fits(f *packet.Frame) bool {
	return units.Bytes(f.WireLen()) <= c.maxFrame ||
		c.tagsOnly && len(f.Bytes()) == f.WireLen() && packet.FitsMTU(f.Bytes(), int(c.maxFrame)-packet.EthernetLen)
}

// bypass sends a burst that would neither wait nor be signalled, without queueing
// it. That is the common case on a link with room to spare.
func (l *lane) bypass(burst []*packet.Frame, size burstSize) bool {
	c := l.config
	if l.queue.bypasser == nil && l.queue.scheduler == nil || l.packets() > 0 || l.Signal.Odds != (qdisc.Odds{}) || l.delaying() || c.linkDown || size.tooBig {
		return false
	}
	if !c.shaper.ReserveIfDue(shaper.BitsOf(size.adjusted), shaper.BitsOf(c.Length(burst[len(burst)-1])), l.clock) {
		return false
	}
	if l.queue.scheduler != nil {
		l.queue.scheduler.CountBypassed(burst, size.wire)
	} else {
		l.queue.bypasser.Bypassed(len(burst))
		l.Counters.Delays.Add(0, uint64(len(burst)))
	}
	l.Admitted.Bytes += size.adjusted
	l.Admitted.Packets += int64(len(burst))
	l.sendAtOnce(burst, size.wire, size.adjusted)
	return true
}

// sendAtOnce sends frames that were never queued.
func (l *lane) sendAtOnce(frames []*packet.Frame, wire, adjusted units.Bytes) {
	if len(frames) == 0 {
		return
	}
	l.Counters.Charged += uint64(adjusted)
	if l.observer != nil {
		l.observer.bypassed(frames)
	}
	l.send(frames, wire)
}

// estimateOthers sees what the other lanes hold. Reservations do not say how many
// packets they stand for, so that number is an estimate. A scheduler has its own.
func (l *lane) estimateOthers() {
	if l.port.shared && l.queue.scheduler == nil {
		reserved := (l.tail.Past(l.clock) - l.reservations.Pending()).Bytes()
		l.Others.Bytes = max(reserved, 0) + max(l.port.overdue()-l.backpressured, 0)
		l.Others.Packets = int64(l.Others.Bytes) / l.othersMeanPacket.Load()
	}
}

// dropUnsendable returns the frames that the device can send, and their adjusted length.
func (l *lane) dropUnsendable(burst []*packet.Frame, size burstSize) (kept []*packet.Frame, length units.Bytes) {
	switch {
	case l.config.linkDown:
		l.DropAll(burst, stats.DropLinkDown)
		return nil, 0
	case !size.tooBig:
		return burst, size.adjusted
	}
	kept = burst[:0]
	for _, f := range burst {
		if !l.config.fits(f) {
			l.Drop(f, stats.DropTooBig)
		} else {
			kept, length = append(kept, f), length+l.config.Length(f)
		}
	}
	return kept, length
}

// SendDue implements qdisc.Link.
func (l *lane) SendDue() bool {
	if !l.LinkBusy {
		l.reserve()
		l.LinkBusy = !l.sendDue()
	}
	return !l.LinkBusy
}

// IdleTime implements qdisc.Link.
func (l *lane) IdleTime() time.Duration {
	return l.Now - l.config.shaper.Reaches(l.tail, l.lastArrival)
}
