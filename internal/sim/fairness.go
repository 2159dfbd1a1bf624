package sim

// shares sums up the rates of flows, for Jain's index.
type shares struct{ flows, sum, squares float64 }

func (s *shares) merge(other shares) {
	s.flows, s.sum, s.squares = s.flows+other.flows, s.sum+other.sum, s.squares+other.squares
}

// jain runs from 1/n, when one of n flows has everything, to 1 for equal rates. It is 0 if none sent.
func (s shares) jain() float64 { return min(ratio(s.sum*s.sum, s.flows*s.squares), 1) }

// share returns the flow's mean goodput while it was active, after the warm-up.
func (f *flow) share() shares {
	end := f.sim.now
	if f.ended {
		end = f.endedAt
	}
	active := end - max(f.started, f.sim.WarmUp)
	if active <= 0 {
		return shares{}
	}
	rate := float64(f.delivered) / active.Seconds()
	return shares{1, rate, rate * rate}
}

// sharesSoFar ends a period, and lets go of the flows that have ended.
func (g *group) sharesSoFar() (all shares) {
	running := g.running[:0]
	for _, f := range g.running {
		if g.sim.now <= g.sim.WarmUp {
			f.delivered = 0
		}
		if f.ended {
			g.ended.merge(f.share())
		} else {
			all.merge(f.share())
			running = append(running, f)
		}
	}
	clear(g.running[len(running):])
	g.running = running
	all.merge(g.ended)
	return all
}
