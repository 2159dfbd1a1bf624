package sim

import (
	"time"

	"github.com/remfwd/remfwd/internal/units"
)

// A Trace follows a few directions and groups in steps finer than a period.
//
// Shorter periods would not do: the end of one brings every queue up to date,
// which can reorder simultaneous events and so change the run. A trace reads
// each queue as it passes the end of a step by itself.
type Trace struct {
	Step       time.Duration
	Directions []int // 2i is link i from its first node, and 2i+1 back
	Groups     int   // how many, from the first

	// Steps are the run's whole steps. Their Links are in the order of Directions.
	// Their Flows have only Arrived, GoodputMbit and the mean Delay.
	Steps []Period
}

// A linkTrace is one channel's part of a trace.
type linkTrace struct {
	step, next time.Duration // next is when this step ends
	meter      linkMeter
	steps      []LinkPeriod
	delivered  deliveryTrace
}

// A deliveryTrace counts data packets by the step in which they left their last queue.
type deliveryTrace struct {
	step  time.Duration
	steps []deliveries
}

type deliveries struct {
	arrived uint64
	fresh   units.Bytes
	waited  time.Duration
}

func (t *deliveryTrace) at(when time.Duration) *deliveries {
	i := int(when / t.step)
	for len(t.steps) <= i {
		t.steps = append(t.steps, deliveries{})
	}
	return &t.steps[i]
}

func (t *Trace) attach(s *simulation) {
	s.traced = true
	for _, d := range t.Directions {
		s.channels[d].trace = &linkTrace{step: t.Step, next: t.Step, delivered: deliveryTrace{step: t.Step}}
	}
	for _, g := range s.groups[:t.Groups] {
		g.trace = &deliveryTrace{step: t.Step}
	}
}

// catchUp closes the steps that have ended since the channel's queue last moved.
func (t *linkTrace) catchUp(c *channel) {
	for ; t.next <= c.sim.now; t.next += t.step {
		c.queue.AdvanceTo(t.next)
		t.steps = append(t.steps, c.measure(&t.meter, t.next-t.step, t.next))
	}
}

func traceDelivery(s *segment, fresh bool) {
	path := s.path.channels
	when := path[len(path)-1].queue.Now()
	if t := s.flow.group.trace; t != nil {
		d := t.at(when)
		d.arrived, d.waited = d.arrived+1, d.waited+s.waited
		if fresh {
			d.fresh += s.flow.group.packetSize
		}
	}
	for _, c := range path {
		if c.trace != nil && fresh {
			c.trace.delivered.at(when).fresh += s.flow.group.packetSize
		}
	}
}

// collect fills in Steps, once the last period has brought every queue up to date.
func (t *Trace) collect(s *simulation) {
	mbit := func(d *deliveries) float64 { return megabits(float64(d.fresh), t.Step) }
	t.Steps = make([]Period, s.now/t.Step)
	for i := range t.Steps {
		p, start := &t.Steps[i], time.Duration(i)*t.Step
		p.EndSeconds = (start + t.Step).Seconds()
		for _, d := range t.Directions {
			trace := s.channels[d].trace
			l := trace.steps[i]
			l.GoodputMbit = mbit(trace.delivered.at(start))
			l.Goodput = ratio(l.GoodputMbit, l.RateMbit)
			p.Links = append(p.Links, l)
		}
		for _, g := range s.groups[:t.Groups] {
			d := g.trace.at(start)
			f := FlowPeriod{Arrived: d.arrived, GoodputMbit: mbit(d)}
			f.Delay.Mean = ratio(1e3*d.waited.Seconds(), float64(d.arrived))
			p.Flows = append(p.Flows, f)
		}
	}
}
