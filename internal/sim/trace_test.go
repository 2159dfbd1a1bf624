package sim

import (
	"reflect"
	"testing"
	"time"

	"github.com/remfwd/remfwd/internal/units"
)

func traced(t *testing.T, s *Scenario, trace *Trace) (periods []Period) {
	t.Helper()
	err := RunTraced(t.Context(), s, trace, func(p Period) error {
		periods = append(periods, p)
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return periods
}

// Like links in a row, and flows both ways, make many events simultaneous.
func TestTracingLeavesTheRunAlone(t *testing.T) {
	for _, queue := range []string{"aqm=rem", "aqm=red", "aqm=codel", "isolation=flows", "l4s=true"} {
		s := oneLink(t, time.Second, Flows{Source: NewReno, Count: 8, ECN: true}, queue, "rate=8mbit")
		s.Links = append(s.Links, link(t, "b", "c", queue, "rate=8mbit"))
		s.Flows = append(s.Flows, Flows{Source: CUBIC, Count: 4, From: []string{"a", "c"}, To: []string{"a", "c"}})
		trace := &Trace{Step: 8 * ms, Directions: []int{0, 1, 2, 3}, Groups: 2}
		periods := traced(t, s, trace)
		if !reflect.DeepEqual(periods, run(t, s)) {
			t.Errorf("%s: the trace changed the run", queue)
		}
		var link, group float64
		for _, step := range trace.Steps {
			link, group = link+step.Links[0].GoodputMbit/250, group+step.Flows[1].GoodputMbit/250
		}
		near(t, "the link's mean goodput", link, (periods[0].Links[0].GoodputMbit+periods[1].Links[0].GoodputMbit)/2, 0.002)
		near(t, "the group's mean goodput", group, (periods[0].Flows[1].GoodputMbit+periods[1].Flows[1].GoodputMbit)/2, 0.01)
	}
}

// A flood keeps 50 packets queued. Each takes 1 ms, and from 0.5 s on 2 ms.
func TestTraceSeesWithinAPeriod(t *testing.T) {
	s := oneLink(t, time.Second, Flows{Source: Constant, Count: 1, Rate: 16 * units.Mbit}, "aqm=droptail", "rate=8mbit", "limit=50")
	s.Links[0].RateChanges = []RateChange{{At: 500 * ms, Rate: 4 * units.Mbit}}
	trace := &Trace{Step: 100 * ms, Directions: []int{0}, Groups: 1}
	traced(t, s, trace)
	for i, mbit := range map[int]float64{3: 8, 8: 4, 19: 4} {
		l, f := trace.Steps[i].Links[0], trace.Steps[i].Flows[0]
		near(t, "the rate", l.RateMbit, mbit, 1e-9)
		near(t, "the link's goodput", l.GoodputMbit, mbit, 0.03)
		near(t, "the share dropped", l.DropRate, 1-mbit/16, 0.03)
		near(t, "the link's delay", l.Delay.Mean, 400/mbit, 0.03)
		near(t, "the group's delay", f.Delay.Mean, 400/mbit, 0.03)
	}
}
