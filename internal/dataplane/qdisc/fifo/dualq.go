package fifo

import (
	"github.com/remfwd/remfwd/aqm"
	"github.com/remfwd/remfwd/internal/dataplane/qdisc"
	"github.com/remfwd/remfwd/internal/dataplane/shaper"
	"github.com/remfwd/remfwd/internal/dataplane/stats"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/units"
)

// dualQueue is the coupled dual queue of RFC 9332. Classic traffic has the port's
// AQM, with its probability m. L4S traffic goes first, and is marked with the
// larger of its ramp and 2.5·√m, which evens out the rates of the two kinds.
type dualQueue struct {
	*qdisc.Egress
	config      *qdisc.Config
	classic     discipline
	l4s         fifo
	classicRing *fifo // the one that classic embeds

	classicDue units.Bytes // L4S bytes sent while classic ones waited, less those made up for
	inherited  int64       // packets of an earlier discipline in classic, which nothing may overtake

	coupledTo    qdisc.Odds
	coupled      aqm.Prob
	marks, drops qdisc.SignalDebt
	arrivals     [qdisc.BurstSize]*packet.Frame // a burst's L4S packets
}

const (
	l4sPerClassic = 15                   // classic traffic keeps a sixteenth
	bothDropFrom  = aqm.Certain / 25 * 4 // where 2.5·√m reaches 1
)

func newDualQueue(classic discipline) *dualQueue {
	return &dualQueue{classic: classic, classicRing: classic.ring()}
}

func (q *dualQueue) ring() *fifo { return q.classicRing }

func (q *dualQueue) attach(l *link) { q.classicRing.link, q.l4s.link = l, l }

func (q *dualQueue) Configure(e *qdisc.Egress, c *qdisc.Config) {
	q.Egress, q.config, e.Share.IfIdle = e, c, int64(c.FullPacket())
	q.classic.Configure(e, c)
	q.l4s.Configure(e, c)
}

func (q *dualQueue) Grow(capacity int) {
	q.classic.Grow(capacity)
	q.l4s.Grow(capacity)
}

func (q *dualQueue) Backlog() qdisc.Backlog { return q.classicRing.held.Plus(q.l4s.held) }

// settle follows every change to the queues. The lane's weight is its classic backlog,
// so that all lanes have one delay.
func (q *dualQueue) settle() {
	q.classicRing.beside, q.Oldest = q.l4s.held.Packets, q.classicRing.oldest()
	q.Share.Set(int64(q.classicRing.held.Bytes))
}

func (q *dualQueue) Enqueue(burst []*packet.Frame, length units.Bytes) {
	classic, l4s := burst[:0], q.arrivals[:0]
	for _, f := range burst {
		if q.config.ECN && q.IsL4S(f) {
			l4s, length = append(l4s, f), length-q.config.Length(f)
		} else {
			classic = append(classic, f)
		}
	}
	for i := range l4s {
		q.admitL4S(l4s[i : i+1])
	}
	if q.settle(); len(classic) > 0 {
		q.enqueueClassic(classic, length)
		q.settle()
	}
}

func (q *dualQueue) enqueueClassic(burst []*packet.Frame, length units.Bytes) {
	counts := q.Counters.Classes
	q.classicRing.link.others = qdisc.Backlog{Packets: q.Share.Others() / q.MeanPacket.Load(), Bytes: units.Bytes(q.Share.Others())}
	admitted, marked := q.Admitted.Packets, q.marksOfNoClass()
	q.classic.Enqueue(burst, length)
	counts[stats.ClassClassic].Dropped += uint64(int64(len(burst)) - (q.Admitted.Packets - admitted))
	counts[stats.ClassClassic].Marked += q.marksOfNoClass() - marked
}

// marksOfNoClass lets a caller count the classic queue's marks, even if it dequeues meanwhile.
func (q *dualQueue) marksOfNoClass() uint64 {
	return q.Counters.Marked - q.Counters.Classes[stats.ClassL4S].Marked - q.Counters.Classes[stats.ClassClassic].Marked
}

// admitL4S takes a burst of one. A flood of L4S packets ends at this queue's own
// ceiling, and never raises the price for classic traffic.
func (q *dualQueue) admitL4S(one []*packet.Frame) {
	f, reason := one[0], stats.DropAQM
	m, ceiling := q.Signal.Total(), q.Signal.Ceiling
	if overloaded := m >= bothDropFrom && q.drops.Add(m) || ceiling > 0 && q.l4s.held.Bytes > ceiling; !overloaded {
		for q.l4s.push(one, q.l4sRoom()) == 0 {
			if !q.Link.SendDue() {
				if reason = stats.DropOverflow; q.l4sBuffers() <= 0 {
					reason = stats.DropNoBuffer
				}
				q.dropL4S(f, reason)
				return
			}
		}
		return
	}
	q.dropL4S(f, reason)
}

func (q *dualQueue) dropL4S(f *packet.Frame, reason stats.DropReason) {
	q.Drop(f, reason)
	q.Counters.Classes[stats.ClassL4S].Dropped++
}

// l4sRoom gives the L4S queue a limit of its own.
func (q *dualQueue) l4sRoom() qdisc.Backlog {
	limit, held := q.config.MaxBacklog, q.l4s.held
	return qdisc.Backlog{Packets: min(limit.Packets-held.Packets, q.l4sBuffers()), Bytes: limit.Bytes - held.Bytes}
}

// l4sBuffers returns how many are free, but leaves classic traffic a part of them.
func (q *dualQueue) l4sBuffers() int64 {
	return q.Buffers - q.PendingTX.Packets - q.l4s.held.Packets - max(q.classicRing.held.Packets, q.kept())
}

// kept is nothing in a virtual queue, whose buffers grow when they are all in use.
func (q *dualQueue) kept() int64 {
	if q.Elastic {
		return 0
	}
	return q.Buffers / (l4sPerClassic + 1)
}

func (q *dualQueue) Dequeue(budget shaper.Bits) ([]qdisc.Packet, units.Bytes) {
	switch {
	case q.l4s.held.Packets == 0:
		q.classicDue = min(q.classicDue, 0)
		return q.dequeueClassic(budget)
	case q.inherited > 0:
		return q.dequeueClassic(budget)
	case q.classicDue > 0 && q.classicRing.held.Packets > 0:
		due, length := q.dequeueClassic(min(budget, shaper.BitsOf(q.classicDue)/l4sPerClassic+1))
		q.classicDue -= l4sPerClassic * length
		return due, length
	}
	return q.DequeueUrgent(budget)
}

func (q *dualQueue) dequeueClassic(budget shaper.Bits) ([]qdisc.Packet, units.Bytes) {
	counts, marked := &q.Counters.Classes[stats.ClassClassic], q.marksOfNoClass()
	due, length := q.classic.Dequeue(budget)
	counts.Marked += q.marksOfNoClass() - marked
	q.CountDepartures(counts, due)
	q.inherited = max(q.inherited-int64(len(due)), 0)
	q.settle()
	return due, length
}

func (q *dualQueue) DequeueUrgent(budget shaper.Bits) ([]qdisc.Packet, units.Bytes) {
	if q.l4s.held.Packets == 0 || q.inherited > 0 {
		q.Share.Set(q.Share.Own())
		return nil, 0
	}
	if q.coupledTo != q.Signal.Odds {
		q.coupledTo, q.coupled = q.Signal.Odds, couple(q.Signal.Total())
	}
	counts, marked := &q.Counters.Classes[stats.ClassL4S], q.Counters.Marked
	due, length := q.l4s.Dequeue(budget)
	for _, p := range due {
		if q.marks.Add(max(q.config.Ramp.At(q.Now-p.Arrived), q.coupled)) {
			q.Mark(p.Frame)
		}
	}
	counts.Marked += q.Counters.Marked - marked
	q.CountDepartures(counts, due)
	if q.classicRing.held.Packets > 0 {
		q.classicDue += length
	}
	q.settle()
	return due, length
}

func (q *dualQueue) countPassed(burst []*packet.Frame, wire units.Bytes) {
	q.CountBypassed(burst, wire, stats.ClassClassic, q.config.ECN)
}

func (q *dualQueue) Evict() []qdisc.Packet {
	if q.classicRing.held.Packets > 0 {
		return q.classic.Evict()
	}
	return q.l4s.Evict()
}

// Requeue cannot sort packets by their field, since a CE may be our own mark on a classic flow.
func (q *dualQueue) Requeue(packets []qdisc.Packet) {
	q.classic.Requeue(packets)
	q.inherited += int64(len(packets))
	q.settle()
}
