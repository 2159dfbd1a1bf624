package sim

import "time"

// A pipe holds packets in flight, which leave in the order that they entered.
// Only the first is on the agenda, so a long, fast path costs no more per packet.
type pipe struct {
	event
	sim     *simulation
	flying  ring[flight]
	lastDue time.Duration
}

type flight struct {
	due     time.Duration
	segment *segment
}

func (p *pipe) init(sim *simulation, arrive func(*segment)) {
	p.sim = sim
	p.fire = func() {
		s := p.flying.pop().segment
		if p.flying.length > 0 {
			sim.traffic.set(&p.event, p.flying.at(0).due)
		} else {
			sim.traffic.remove(&p.event)
		}
		arrive(s)
	}
}

// carry delivers s when it is due, but not before the packet ahead of it.
func (p *pipe) carry(s *segment, due time.Duration) {
	p.lastDue = max(p.lastDue, due)
	p.flying.push(flight{p.lastDue, s})
	if p.flying.length == 1 {
		p.sim.traffic.set(&p.event, p.lastDue)
	}
}
