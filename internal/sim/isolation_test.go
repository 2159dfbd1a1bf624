package sim

import (
	"testing"
	"time"

	"github.com/remfwd/remfwd/internal/units"
)

// Every flow offers more than its share, so the queue alone decides what each gets.
func TestFlowsAndHostsHashApart(t *testing.T) {
	for isolation, want := range map[string][2]float64{
		"flows":     {0.1, 0.9},
		"src-hosts": {0.5, 0.5},
		"dst-hosts": {1.0 / 3, 2.0 / 3}, // the second group's flows end at two nodes
	} {
		one := Flows{Source: Constant, Count: 1, Rate: 8 * units.Mbit, Spread: 10 * ms}
		s := oneLink(t, time.Second, one, "aqm=droptail", "rate=10mbit", "isolation="+isolation)
		nine := s.Flows[0]
		nine.Count, nine.To = 9, []string{"b", "c"}
		s.Links, s.Flows = append(s.Links, link(t, "b", "c", "aqm=droptail", "rate=100mbit")), append(s.Flows, nine)
		for i, got := range lastPeriod(t, s).Flows {
			near(t, "a group's share under "+isolation, got.Share, want[i], 0.02)
		}
	}
}

// A flood keeps two queues of 50 packets full: at 1 ms a packet, and then at 2 ms.
func TestGroupDelayAddsUpItsQueues(t *testing.T) {
	flood := Flows{Source: Constant, Count: 1, Rate: 16 * units.Mbit}
	s := oneLink(t, time.Second, flood, "aqm=droptail", "rate=8mbit", "limit=50")
	s.Links = append(s.Links, link(t, "b", "c", "aqm=droptail", "rate=4mbit", "limit=50"))
	s.Flows[0].To = []string{"c"}
	s.Flows = append(s.Flows, Flows{Source: Constant, Count: 1, Rate: units.Mbit, From: []string{"c"}, To: []string{"a"}})
	got := lastPeriod(t, s).Flows
	near(t, "the flood's mean delay", got[0].Delay.Mean, 150, 0.01)
	near(t, "the delay against the flood", got[1].Delay.Max, 0, 0)
	if all := got[0].Delays.Summary().Mean; all < 130 || all > 147 {
		t.Errorf("a mean of %.1f ms from time 0, which should include the time that the queues took to fill", all)
	}
}
