package sim

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/remfwd/remfwd/internal/units"
)

// A group starts the flows of one Flows, and counts what becomes of them.
type group struct {
	*Flows
	sim                   *simulation
	random                *rand.Rand
	packetSize            units.Bytes
	from                  []string // those of From that have somewhere else to send to
	routes                map[[2]endpoint]*route
	hosts                 map[host]address
	flows                 uint32 // so far
	active                int
	running               []*flow // those that were active during this period
	ended                 shares  // of the others
	meter                 flowMeter
	trace                 *deliveryTrace // nil unless it is traced
	delays, transferTimes durations      // what its packets waited in queues, and what its transfers took
}

func newGroup(sim *simulation, spec *Flows, random *rand.Rand) (*group, error) {
	g := &group{Flows: spec, sim: sim, random: random, routes: map[[2]endpoint]*route{}, hosts: map[host]address{}}
	g.packetSize = sim.PacketSizeOf(spec)
	if senders[spec.Source] == nil {
		return nil, fmt.Errorf("unknown source %q", spec.Source)
	}
	for _, from := range spec.From {
		if slices.ContainsFunc(spec.To, func(to string) bool { return to != from }) {
			g.from = append(g.from, from)
		}
		for _, to := range spec.To {
			if hops, ok := sim.routes.Hops(from, to); !ok || hops > MaxHops {
				return nil, fmt.Errorf("no path of up to %d links from %q to %q: add a link that joins them", MaxHops, from, to)
			}
		}
	}
	if len(g.from) == 0 {
		return nil, fmt.Errorf("flows from %q to %q go nowhere: name two different nodes", spec.From, spec.To)
	}
	if spec.MaxSize == 0 {
		sim.unfinished++ // for good: the run goes on even after endless flows are stopped
	}
	g.scheduleBatch(spec.Start, spec.Count)
	return g, nil
}

func (g *group) scheduleBatch(at time.Duration, count int) {
	g.sim.unfinished++
	g.sim.at(at, func() {
		for range count {
			g.scheduleFlow(at + within(g.random, g.Spread))
		}
		if next := at + g.AddEvery; g.Add > 0 && g.AddEvery > 0 && next < g.sim.Duration && !g.stoppedAt(next) {
			g.scheduleBatch(next, g.Add)
		}
		g.sim.unfinished--
	})
}

func (g *group) stoppedAt(t time.Duration) bool { return g.Stop > 0 && t >= g.Stop }

func (g *group) scheduleFlow(at time.Duration) {
	g.flows++
	f := &flow{sim: g.sim, group: g, route: g.pickRoute(), ports: g.flows, last: g.pickLength()}
	if !g.stoppedAt(at) {
		g.sim.unfinished++
		g.sim.at(at, f.start)
	}
}

func (g *group) pickRoute() *route {
	from := g.from[g.random.IntN(len(g.from))]
	to := from
	for to == from {
		to = g.To[g.random.IntN(len(g.To))]
	}
	ends := [2]endpoint{g.endpointAt(from, g.Senders), g.endpointAt(to, g.Receivers)}
	if g.routes[ends] == nil {
		g.routes[ends] = newRoute(g, ends[0], ends[1])
	}
	return g.routes[ends]
}

// pickLength returns the packets in a transfer, rounded up.
func (g *group) pickLength() sequence {
	if g.MaxSize == 0 {
		return endless
	}
	size := g.MinSize + units.Bytes(g.random.Int64N(int64(g.MaxSize-g.MinSize)+1))
	payload := g.packetSize - HeaderSize
	return sequence(max((size+payload-1)/payload, 1))
}
