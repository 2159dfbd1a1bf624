package dataplane

import (
	"github.com/remfwd/remfwd/aqm"
	"github.com/remfwd/remfwd/ddred"
	"github.com/remfwd/remfwd/internal/packet"
	"github.com/remfwd/remfwd/internal/units"
)

// A standing is what decides whether a packet suffers under DDRED.
type standing struct {
	distance ddred.Distance
	hasIP    bool
	marked   bool
}

func (l *lane) standingOf(f *packet.Frame) standing {
	ip := l.findIP(f)
	if ip == nil {
		return standing{}
	}
	return standing{l.plan.DDRED.Distance.of(ip), true, ip.ECN() == packet.CE}
}

func (m DistanceMethod) of(ip packet.IP) ddred.Distance {
	covered, route := ddred.Infer(ip.TTL()), ddred.Distance(0)
	if m == InferDistance {
		return covered
	}
	if option, found := ip.DistanceOption(); found {
		covered = ddred.Hops(option.Initial, ip.TTL())
		if option.Final > 0 {
			route = ddred.Hops(option.Initial, option.Final)
		}
	}
	if m == FractionDistance {
		return ddred.Fraction(covered, route)
	}
	return covered
}

// enlist tells the index of a packet that has just been queued.
func (l *lane) enlist(s standing) {
	at := l.queue.newest()
	l.queue.victims.Add(at, s.distance)
	if s.marked || !s.hasIP {
		l.queue.victims.Exempt(at)
	}
}

// nearer returns the queued packet that suffers in place of an arrival, if any.
func (l *lane) nearer(arrival standing) (ddred.Slot, bool) {
	if !arrival.hasIP {
		return 0, false
	}
	return l.queue.victims.Victim(arrival.distance, arrival.marked)
}

// passOn carries out an arrival's verdict on a packet nearer its source, and
// reports whether there was one.
func (l *lane) passOn(verdict aqm.Verdict, arrival standing) bool {
	at, found := l.nearer(arrival)
	if !found {
		return false
	}
	if victim := l.queue.slots[at].frame; verdict == aqm.Mark && l.markable(victim) {
		l.mark(l.findIP(victim))
		l.queue.victims.Exempt(at)
	} else {
		l.discard(l.queue.remove(at).frame, droppedByAQM)
	}
	return true
}

// pushInstead drops packets nearer their source until an arrival fits, and
// reports whether it does. Making up the arrival's own size is enough, so that a
// lowered limit does not empty the window.
func (l *lane) pushInstead(one []*packet.Frame, arrival standing) bool {
	cost := l.plan.cost(units.Bytes(one[0].WireLen()))
	for freed := units.Bytes(0); freed < cost && !l.room().holds(cost); {
		at, found := l.nearer(arrival)
		if !found {
			return false
		}
		reason, victim := l.overflowReason(), l.queue.remove(at)
		freed += victim.cost()
		l.discard(victim.frame, reason)
	}
	return l.push(one, backlog{1, cost}) == 1
}
