package sim

import (
	"time"

	"github.com/remfwd/remfwd/internal/deque"
	"github.com/remfwd/remfwd/internal/packet"
)

const endless sequence = 1 << 62

// A sender decides what a flow sends, and when.
type sender interface {
	start()
	acknowledged(ack *segment)
	timerExpired()
}

var senders = map[Source]func(*flow) sender{
	Reno:      newRenoSender,
	NewReno:   newRenoSender,
	Wireless:  newRenoSender,
	CUBIC:     func(f *flow) sender { return newSACKSender(f, newCubic()) },
	Prague:    func(f *flow) sender { return newSACKSender(f, newPrague()) },
	DCTCP:     func(f *flow) sender { return newSACKSender(f, newScalable(0)) },
	REMRate:   func(f *flow) sender { return newSACKSender(f, newPriceFollower(f)) },
	REMWindow: func(f *flow) sender { return newSACKSender(f, newPriceFollower(f)) },
	Constant:  newConstantSender,
}

// A flow is one connection: both its ends.
type flow struct {
	sim      *simulation
	group    *group
	route    *route
	ports    uint32 // both of them, which tell it from the route's other flows
	sender   sender
	receiver receiver
	timer    timer // the sender's
	last     sequence
	started  time.Duration
	ended    bool
	settled  sequence // packets of a Constant flow that have arrived or been lost
}

func (f *flow) start() {
	f.started = f.sim.now
	f.group.active++
	f.group.meter.sources++
	f.sender = senders[f.group.Source](f)
	f.timer.init(f.sim, f.sender.timerExpired)
	if f.group.Stop > 0 {
		f.sim.at(f.group.Stop, f.end)
	}
	f.sender.start()
}

// end silences the sender. What it has sent travels on.
func (f *flow) end() {
	if !f.ended {
		f.ended = true
		f.timer.stop()
		f.group.active--
		f.sim.unfinished--
	}
}

func (f *flow) complete(at time.Duration) {
	f.group.meter.transfers++
	f.group.meter.transferSeconds += (at - f.started).Seconds()
	f.end()
}

// sendJitter returns how long the sender waits before its next burst.
func (f *flow) sendJitter() time.Duration { return within(f.sim.random, f.route.jitter) }

// send transmits a packet after a wait, and returns it for the sender to annotate.
func (f *flow) send(seq sequence, wait time.Duration) *segment {
	s := f.sim.newSegment()
	s.flow, s.seq, s.sentAt, s.reduced, s.isAck = f, seq, f.sim.now, false, false
	f.route.send(s, wait)
	return s
}

// deliver takes a packet that will reach its last router at a time. Nothing can
// stop or overtake it now, so the receiver need not wait for it, and it counts in
// the period in which it left the last queue.
func (f *flow) deliver(s *segment, at time.Duration) {
	s.marked = s.ip().ECN() == packet.CE
	if s.hasData() {
		f.group.meter.arrived++
		f.group.delays.Add(s.waited, 1)
	}
	if s.marked {
		f.group.meter.marked++
	}
	fresh := f.group.Source == Constant || f.receiver.receive(s) && s.hasData()
	if fresh {
		f.route.delivered++
	}
	if f.sim.traced && s.hasData() {
		traceDelivery(s, fresh)
	}
	if f.group.Source == Constant {
		f.settle(s, at+f.route.accessDelay)
		return
	}
	f.route.echoAck(s, at)
}

func (f *flow) lose(s *segment, at time.Duration) {
	if s.hasData() {
		f.group.meter.lost++
		f.group.meter.weightedLoss += uint64(s.hops)
	}
	if f.group.Source == Constant {
		f.settle(s, at)
	} else {
		f.sim.recycle(s)
	}
}

// settle ends a packet that gets no acknowledgement.
func (f *flow) settle(s *segment, at time.Duration) {
	if f.settled++; f.settled == f.last && !f.ended {
		f.complete(at)
	}
	f.sim.recycle(s)
}

func (f *flow) acknowledge(ack *segment) {
	switch {
	case f.ended:
	case ack.ack == f.last:
		f.complete(f.sim.now)
	default:
		f.sender.acknowledged(ack)
	}
	f.sim.recycle(ack)
}

// A receiver acknowledges every packet, and has no limit on its window.
type receiver struct {
	next   sequence          // the first that is missing
	beyond deque.Deque[bool] // which have arrived, from next on
	echo   bool
}

// receive writes the acknowledgement into s, and reports whether s was new.
func (r *receiver) receive(s *segment) (fresh bool) {
	if fresh = !r.has(s.seq); fresh {
		r.record(s.seq)
	}
	r.echo = s.marked || r.echo && !s.reduced
	s.ack, s.echo = r.next-1, r.echo
	return fresh
}

func (r *receiver) has(seq sequence) bool {
	i := int(seq - r.next)
	return i < 0 || i < r.beyond.Len() && *r.beyond.At(i)
}

func (r *receiver) record(seq sequence) {
	i := int(seq - r.next)
	if i == 0 && r.beyond.Len() == 0 {
		r.next++
		return
	}
	for r.beyond.Len() <= i {
		r.beyond.Push(false)
	}
	*r.beyond.At(i) = true
	for r.beyond.Len() > 0 && *r.beyond.At(0) {
		r.beyond.Pop()
		r.next++
	}
}
