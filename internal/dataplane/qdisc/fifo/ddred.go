package fifo

import (
	"github.com/remfwd/remfwd/aqm"
	"github.com/remfwd/remfwd/ddred"
	"github.com/remfwd/remfwd/internal/dataplane/qdisc"
	"github.com/remfwd/remfwd/internal/dataplane/stats"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/units"
)

// ddRED lets RED decide when to signal, and signals the packet nearest its source.
type ddRED struct {
	pushOutFIFO
	state redState
}

func (q *ddRED) Configure(e *qdisc.Egress, c *qdisc.Config) {
	q.fifo.Configure(e, c)
	q.state.configure(c)
	e.AQM = &q.state
}

// Enqueue puts each packet in the ring at once, as the next one's victim may be among them.
func (q *ddRED) Enqueue(burst []*packet.Frame, _ units.Bytes) {
	q.state.beginBurst(&q.fifo)
	q.makeSlots(len(burst))
	ranks, framing := q.ranksOf(burst), q.config.Framing
	waiting, room := q.waiting(), q.room()
	for i, f := range burst {
		verdict, draw, length := aqm.Pass, q.Draw(), framing.Length(f)
		if waiting.Packets > 1 {
			verdict = q.state.Arrive(q.state.lengthOf(waiting), draw)
		} else {
			q.state.Spare(q.state.lengthOf(waiting))
		}
		if verdict != aqm.Pass && q.signalNearer(verdict, ranks[i]) {
			verdict, waiting, room = aqm.Pass, q.waiting(), q.room()
		}
		switch added := (qdisc.Backlog{Packets: 1, Bytes: length}); {
		case verdict == aqm.Pass && holds(room, length):
			slot := &q.slots[q.place(q.span)]
			slot.Frame, slot.Arrived, slot.WireLen, slot.Adjusted = f, q.Now, uint32(f.WireLen()), uint32(length)
			q.index(q.span, ranks[i])
			q.span, q.held, q.Admitted = q.span+1, q.held.Plus(added), q.Admitted.Plus(added)
			waiting, room = waiting.Plus(added), room.Minus(added)
		case verdict == aqm.Pass && q.full(room):
			q.Drop(f, q.overflowReason())
		default:
			if q.admit(burst[i:i+1], verdict) {
				ranks[i].marked = ranks[i].marked || verdict == aqm.Mark
				q.index(q.span-1, ranks[i])
			}
			waiting, room = q.waiting(), q.room()
		}
	}
	if q.span >= qdisc.ColdQueue {
		q.prefetchSlots(q.span, qdisc.BurstSize)
		q.victims.Prefetch(ddred.Slot(q.place(q.span)), qdisc.BurstSize)
	}
}

// signalNearer carries out an arrival's verdict on a queued packet that is nearer
// its source, and reports whether there was one.
func (q *ddRED) signalNearer(verdict aqm.Verdict, arrival victimRank) bool {
	at, found := q.nearer(arrival)
	if !found {
		return false
	}
	if victim := q.slots[at].Frame; verdict == aqm.Mark && q.markable(victim) {
		q.Mark(victim)
		q.victims.Exempt(at)
	} else {
		q.pushOut(at, stats.DropAQM)
	}
	return true
}

func (q *ddRED) Bypassed(packets int) { q.state.bypassed(&q.fifo, packets) }

// ddTail is tail drop that pushes out, among the newest packets, the one nearest its source.
type ddTail struct{ pushOutFIFO }

func (q *ddTail) Configure(e *qdisc.Egress, c *qdisc.Config) {
	q.fifo.Configure(e, c)
	q.victims.SetWindow(max(c.DDRED.Window, 1))
}

func (q *ddTail) Enqueue(burst []*packet.Frame, _ units.Bytes) {
	ranks := q.ranksOf(burst)
	for i, f := range burst {
		arrival, one := ranks[i], burst[i:i+1]
		if q.makeSlots(1); q.pushOne(one) || q.displace(one, arrival) {
			q.index(q.span-1, arrival)
		} else {
			q.Drop(f, q.overflowReason())
		}
	}
}

// displace pushes out nearer packets until an arrival fits, and reports whether it
// does. Making up the arrival's own length is enough, so that a lowered limit
// does not empty the window.
func (q *ddTail) displace(one []*packet.Frame, arrival victimRank) bool {
	length := q.config.Length(one[0])
	for freed := units.Bytes(0); freed < length && !holds(q.room(), length); {
		at, found := q.nearer(arrival)
		if !found {
			return false
		}
		freed += q.pushOut(at, q.overflowReason())
	}
	return q.push(one, qdisc.Backlog{Packets: 1, Bytes: length}) == 1
}

func (*ddTail) Bypassed(int) {}

// A victimRank decides whether a packet suffers in place of another.
type victimRank struct {
	distance      ddred.Distance
	hasIP, marked bool
}

func (q *pushOutFIFO) ranksOf(burst []*packet.Frame) []victimRank {
	ranks, method := q.ranks[:len(burst)], q.config.DDRED.Distance
	for i, f := range burst {
		if ip := packet.PlainIP(f.Bytes()); ip != nil && q.FindIP == nil && method == qdisc.InferDistance {
			ranks[i] = victimRank{ddred.Infer(ip.TTL()), true, ip.ECN() == packet.CE}
		} else if ip = q.IPOf(f); ip != nil {
			ranks[i] = victimRank{distanceOf(ip, method), true, ip.ECN() == packet.CE}
		} else {
			ranks[i] = victimRank{}
		}
	}
	return ranks
}

func distanceOf(ip packet.IP, m qdisc.DistanceMethod) ddred.Distance {
	covered, route := ddred.Infer(ip.TTL()), ddred.Distance(0)
	if m == qdisc.InferDistance {
		return covered
	}
	if option, found := ip.DistanceOption(); found {
		covered = ddred.Hops(option.Initial, ip.TTL())
		if option.Final > 0 {
			route = ddred.Hops(option.Initial, option.Final)
		}
	}
	if m == qdisc.FractionDistance {
		return ddred.Fraction(covered, route)
	}
	return covered
}
