package qdisc

import (
	"time"

	"github.com/remfwd/remfwd/aqm"
	"github.com/remfwd/remfwd/internal/dataplane/shaper"
	"github.com/remfwd/remfwd/internal/dataplane/stats"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/units"
)

// dualQueue is the coupled dual queue of RFC 9332. Classic traffic has the port's
// AQM, with its probability m. L4S traffic goes first, and is marked with the
// larger of its ramp and 2.5·√m, which evens out the rates of the two kinds.
type dualQueue struct {
	*Egress
	config  *Config
	classic classicQueue
	l4s     fifo
	claim   claim // in bytes of backlog, so that all lanes have one delay

	classicDue units.Bytes // L4S bytes sent while classic ones waited, less those made up for
	inherited  int64       // packets of an earlier discipline in classic, which nothing may overtake

	coupledTo    Odds
	coupled      aqm.Prob
	marks, drops signalDebt
	arrivals     [BurstSize]*packet.Frame // a burst's L4S packets
}

const (
	l4sPerClassic = 15                   // classic traffic keeps a sixteenth
	bothDropFrom  = aqm.Certain / 25 * 4 // where 2.5·√m reaches 1
)

func (q *dualQueue) Configure(e *Egress, c *Config) {
	q.Egress, q.config, q.claim.shared = e, c, c.Shared
	q.classic.Configure(e, c)
	q.l4s.Configure(e, c)
}

func (q *dualQueue) Grow(capacity int) {
	q.classic.Grow(capacity)
	q.l4s.Grow(capacity)
}

func (q *dualQueue) Backlog() Backlog { return q.classic.Backlog().plus(q.l4s.held) }

func (q *dualQueue) Share() Share { return q.claim.share(weight(q.config.fullPacket())) }

func (q *dualQueue) Oldest() (time.Duration, bool) { return q.classic.oldest() }

// A classicQueue is any discipline that embeds a fifo.
type classicQueue interface {
	Discipline
	oldest() (time.Duration, bool)
}

// settle follows every change to the queues.
func (q *dualQueue) settle() {
	q.claim.own, q.beside = weight(q.classic.Backlog().Bytes), q.l4s.held.Packets
	q.claim.exchange()
}

func (q *dualQueue) Enqueue(burst []*packet.Frame, length units.Bytes) {
	classic, l4s := burst[:0], q.arrivals[:0]
	for _, f := range burst {
		if q.config.ECN && q.isL4S(f) {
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
	q.Others = Backlog{int64(q.claim.others) / q.MeanPacket.Load(), units.Bytes(q.claim.others)}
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
	if overloaded := m >= bothDropFrom && q.drops.add(m) || ceiling > 0 && q.l4s.held.Bytes > ceiling; !overloaded {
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
func (q *dualQueue) l4sRoom() Backlog {
	limit, held := q.config.limit, q.l4s.held
	return Backlog{min(limit.Packets-held.Packets, q.l4sBuffers()), limit.Bytes - held.Bytes}
}

// l4sBuffers returns how many are free, but leaves classic traffic a part of them.
func (q *dualQueue) l4sBuffers() int64 {
	return q.Buffers - q.PendingTX.Packets - q.l4s.held.Packets - max(q.classic.Backlog().Packets, q.kept())
}

// kept is nothing in a virtual queue, whose buffers grow when they are all in use.
func (q *dualQueue) kept() int64 {
	if q.Elastic {
		return 0
	}
	return q.Buffers / (l4sPerClassic + 1)
}

func (q *dualQueue) Dequeue(budget shaper.Bits) ([]Packet, units.Bytes) {
	switch {
	case q.l4s.held.Packets == 0:
		q.classicDue = min(q.classicDue, 0)
		return q.dequeueClassic(budget)
	case q.inherited > 0:
		return q.dequeueClassic(budget)
	case q.classicDue > 0 && q.classic.Backlog().Packets > 0:
		due, length := q.dequeueClassic(min(budget, shaper.BitsOf(q.classicDue)/l4sPerClassic+1))
		q.classicDue -= l4sPerClassic * length
		return due, length
	}
	return q.DequeueUrgent(budget)
}

func (q *dualQueue) dequeueClassic(budget shaper.Bits) ([]Packet, units.Bytes) {
	counts, marked := &q.Counters.Classes[stats.ClassClassic], q.marksOfNoClass()
	due, length := q.classic.Dequeue(budget)
	counts.Marked += q.marksOfNoClass() - marked
	q.countDepartures(counts, due)
	q.inherited = max(q.inherited-int64(len(due)), 0)
	q.settle()
	return due, length
}

func (q *dualQueue) DequeueUrgent(budget shaper.Bits) ([]Packet, units.Bytes) {
	if q.l4s.held.Packets == 0 || q.inherited > 0 {
		q.claim.exchange()
		return nil, 0
	}
	if q.coupledTo != q.Signal.Odds {
		q.coupledTo, q.coupled = q.Signal.Odds, couple(q.Signal.Total())
	}
	counts, marked := &q.Counters.Classes[stats.ClassL4S], q.Counters.Marked
	due, length := q.l4s.Dequeue(budget)
	for _, p := range due {
		if q.marks.add(max(q.config.ramp.at(q.Now-p.Arrived), q.coupled)) {
			q.mark(p.Frame)
		}
	}
	counts.Marked += q.Counters.Marked - marked
	q.countDepartures(counts, due)
	if q.classic.Backlog().Packets > 0 {
		q.classicDue += length
	}
	q.settle()
	return due, length
}

func (q *dualQueue) CountBypassed(burst []*packet.Frame, wire units.Bytes) {
	q.countBypassed(burst, wire, stats.ClassClassic, q.config.ECN)
}

func (q *dualQueue) Evict() []Packet {
	if q.beside = 0; q.classic.Backlog().Packets > 0 {
		return q.classic.Evict()
	}
	return q.l4s.Evict()
}

// Requeue cannot sort packets by their field, since a CE may be our own mark on a classic flow.
func (q *dualQueue) Requeue(packets []Packet) {
	q.classic.Requeue(packets)
	q.inherited += int64(len(packets))
	q.settle()
}
