package summary

import (
	"strings"
	"testing"
	"time"

	"github.com/remfwd/remfwd/internal/dataplane/stats"
	"github.com/remfwd/remfwd/internal/sim"
)

func TestTotalsAddAmountsAndNotShares(t *testing.T) {
	s := &sim.Scenario{Links: make([]sim.Link, 1), Flows: []sim.Flows{{Source: sim.Reno}, {Source: sim.Reno}}}
	o, idle, delays := newOutcome(Variant{Scenario: s}, newLayout(s)), new(sim.LinkPeriod), new(stats.Histogram)
	delays.Add(7*time.Millisecond, 1)
	times := new(stats.Histogram)
	times.Add(time.Second, 1)
	times.Add(3*time.Second, 3)
	for _, p := range []sim.Period{{
		EndSeconds: 3,
		Links:      []sim.LinkPeriod{{RateMbit: 10, ThroughputMbit: 9, GoodputMbit: 8, Arrived: 900, Reverse: idle}},
		Flows:      []sim.FlowPeriod{{GoodputMbit: 8, Transfers: 1, TransferSeconds: 1}, {}},
	}, {
		EndSeconds: 4,
		Links:      []sim.LinkPeriod{{RateMbit: 50, ThroughputMbit: 13, GoodputMbit: 8, QueueMeanPackets: 8, Arrived: 100, DropRate: 0.5, Reverse: idle}},
		Flows:      []sim.FlowPeriod{{Transfers: 3, TransferSeconds: 9, Delays: delays, TransferTimes: times, Jain: 0.5, Lost: 2, WeightedLoss: 5}, {GoodputMbit: 8}},
	}} {
		if err := o.add(p); err != nil {
			t.Fatal(err)
		}
	}
	if got, want := strings.Join(outcomes{o}.flowTable().Rows[0][2:], " "), "6.000 75.00% 7.00 7.00 2 5 0.500 4 2.500 2.998 3.000 3.000"; got != want {
		t.Errorf("flows: got %q, want %q", got, want)
	}
	// Of 80 Mbit that the link could send, it sent 40, and 32 were new data.
	if got, want := strings.Join(outcomes{o}.linkTable().Rows[0][2:], " "), "8.000 40.00% 50.00% 2.0 - - 5.00% 0.00% -"; got != want {
		t.Errorf("link: got %q, want %q", got, want)
	}
}
