package dataplane

import (
	"sync/atomic"
	"time"

	"github.com/remfwd/remfwd/aqm"
	"github.com/remfwd/remfwd/ddred"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/units"
)

// A lane is one worker's part of a port's queue. Only that worker touches it,
// except for the gauges and othersCost.
type lane struct {
	port   *port
	out    Sender
	pool   Freer
	findIP func(*packet.Frame) packet.IP
	random random

	// The port as of this turn.
	plan       *plan
	signal     signal
	thresholds *thresholds
	now        time.Duration
	line       position
	others     backlog // what the other lanes hold
	// othersCost is the mean size of their packets, at least 1. The tick sets it.
	othersCost atomic.Int64

	queue       fifo
	tickets     tickets
	delayed     delayLine
	red         aqm.RED
	codel       aqm.CoDel
	lotteries   struct{ overload, arrival, departure lottery }
	marker      tunedMarker
	lastArrival time.Duration
	linkBusy    bool             // a flush during this burst sent nothing
	chosen      [BurstSize]uint8 // for choose

	outbox      []*packet.Frame // released, and waiting for the device to take them
	outboxBytes units.Bytes
	trash       []*packet.Frame // dropped, and waiting to be freed together
	refused     units.Bytes     // this lane's share of port.refused

	inflow inflow
	tally  tally
	_      cacheLinePad
	gauges gauges
	_      cacheLinePad
}

func findEthernetIP(f *packet.Frame) packet.IP { return packet.FindIP(f.Bytes()) }

// advance brings the lane up to the present, before it admits or releases.
func (l *lane) advance(now time.Duration) {
	if p := l.port.plan.Load(); p != l.plan {
		l.adopt(p)
	}
	if word := l.port.signal.Load(); word != l.signal.pack() {
		l.setSignal(unpackSignal(word))
	}
	l.thresholds = l.port.thresholds.Load()
	l.moveTo(now)
}

func (l *lane) moveTo(now time.Duration) {
	if now-l.now > towInterval && l.queue.packets == 0 {
		l.tickets.reset() // the line may have wrapped round behind them
	}
	if now > l.now {
		l.tally.queueArea.add(uint64(l.packets()), uint64(now-l.now))
		l.now = now
	}
	l.line = l.plan.shaper.line(l.now)
	if l.tickets.held > 0 {
		l.tickets.redeem(l.line)
	}
	if l.queue.packets == 0 {
		l.tickets.credit = min(l.tickets.credit, 0) // the link does not wait for packets
	}
}

// adopt switches to new settings. Queued packets stay, even over a new limit.
func (l *lane) adopt(p *plan) {
	old := l.plan
	l.plan = p
	if old == nil || old.arrival != p.arrival || old.redInPackets != p.redInPackets {
		l.red = aqm.RED{}
	}
	l.red.Configure(p.red)
	l.queue.victims.SetWindow(p.window())
	l.setSignal(l.signal)
	if old == nil || old.askCoDel != p.askCoDel {
		l.codel = aqm.CoDel{}
	}
	l.codel.Target, l.codel.Interval = p.CoDel.Target, p.CoDel.Interval
	if old != nil && old.shaper != p.shaper {
		l.tickets.reset()
		l.line = p.shaper.line(l.now)
		l.takeTicket()
	}
}

func (l *lane) setSignal(s signal) {
	meanSize := l.plan.meanSize(units.Bytes(l.port.meanCost.Load()))
	l.signal = s
	l.lotteries.overload.set(s.drop, l.plan, meanSize)
	l.lotteries.arrival.set(s.mark, l.plan, meanSize)
	l.lotteries.departure.set(s.mark, l.plan, meanSize)
}

// takeTicket claims the link for the queued bits that no ticket covers yet.
func (l *lane) takeTicket() {
	if uncovered := bitsOf(l.queue.bytes) - l.tickets.credit - l.tickets.pending; uncovered > 0 {
		l.tickets.add(l.plan.shaper.take(uncovered, l.line), uncovered)
		l.tickets.redeem(l.line)
	}
}

// grow makes room for capacity packets. It allocates, so a worker never calls it.
func (l *lane) grow(capacity int) {
	l.queue.grow(capacity)
	l.delayed.grow(capacity)
}

// buffers returns how many frames the lane holds, delayed ones included.
func (l *lane) buffers() int64 { return l.packets() + int64(l.delayed.held) }

// packets returns how many of them are backlog.
func (l *lane) packets() int64 { return l.queue.packets + int64(len(l.outbox)) }

// drop counts frames as lost, and frees them.
func (l *lane) drop(frames []*packet.Frame, reason dropReason) {
	if len(frames) > 0 {
		l.tally.dropped[reason] += uint64(len(frames))
		l.pool.Free(frames)
	}
}

// discard is drop for one frame, which is freed with others by emptyTrash.
func (l *lane) discard(f *packet.Frame, reason dropReason) {
	l.tally.dropped[reason]++
	l.throwAway(f)
}

func (l *lane) throwAway(f *packet.Frame) {
	if len(l.trash) == cap(l.trash) {
		l.emptyTrash()
	}
	l.trash = append(l.trash, f)
}

func (l *lane) emptyTrash() {
	if len(l.trash) > 0 {
		l.pool.Free(l.trash)
		l.trash = l.trash[:0]
	}
}

// mark sets CE on a packet that can carry it, and counts it unless it was set already.
func (l *lane) mark(ip packet.IP) {
	if ecn := ip.ECN(); ecn == packet.ECT0 || ecn == packet.ECT1 {
		ip.MarkCE()
		l.tally.marked++
	}
}

func (l *lane) markable(f *packet.Frame) bool {
	return l.plan.ECN && l.findIP(f).ECN() != packet.NotECT
}

// snapshot returns the lane's counts as of now.
func (l *lane) snapshot(into *tally, now time.Duration) {
	l.advance(now)
	*into = l.tally
	into.queued = uint64(l.buffers())
	if l.plan.arrival == askRED {
		into.prob = l.red.Prob()
	}
}

// abandon frees what is still queued when forwarding stops.
func (l *lane) abandon() {
	l.trash = append(l.trash, l.outbox...)
	l.outbox = l.outbox[:0]
	for l.delayed.held > 0 {
		l.trash = append(l.trash, l.delayed.pop())
	}
	for l.queue.packets > 0 {
		l.trash = append(l.trash, l.queue.remove(ddred.Slot(l.queue.head)).frame)
	}
	l.emptyTrash()
}
