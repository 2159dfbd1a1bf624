package sim

import "time"

// A pipe holds packets in flight, which leave in the order that they entered.
// Only the first is in the event queue, so a long, fast path costs no more per packet.
type pipe struct {
	event
	sim         *simulation
	first, last *segment // linked by behind
	lastDue     time.Duration
}

func (p *pipe) init(sim *simulation, arrive func(*segment)) {
	p.sim = sim
	p.fire = func() {
		s := p.first
		if p.first = s.behind; p.first != nil {
			sim.traffic.set(&p.event, s.behindDue)
		} else {
			sim.traffic.remove(&p.event)
		}
		arrive(s)
	}
}

// carry delivers s when it is due, but not before the packet ahead of it.
func (p *pipe) carry(s *segment, due time.Duration) {
	p.lastDue, s.behind = max(p.lastDue, due), nil
	if p.first == nil {
		p.first = s
		p.sim.traffic.set(&p.event, p.lastDue)
	} else {
		p.last.behind, p.last.behindDue = s, p.lastDue
	}
	p.last = s
}
