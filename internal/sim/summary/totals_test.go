package summary

import (
	"strings"
	"testing"

	"github.com/remfwd/remfwd/internal/dataplane/stats"
	"github.com/remfwd/remfwd/internal/sim"
)

func TestTotalsWeighPeriodsByLength(t *testing.T) {
	sums := newTotals(&sim.Scenario{Links: make([]sim.Link, 1), Flows: make([]sim.Flows, 2)})
	sums.add(sim.Period{EndSeconds: 3, Flows: []sim.FlowPeriod{{Goodput: 0.8, Transfers: 1, TransferSeconds: 1}, {}}})
	sums.add(sim.Period{EndSeconds: 4, Flows: []sim.FlowPeriod{{Transfers: 3, TransferSeconds: 9, DelaySoFar: stats.Delay{Mean: 1.5, P99: 7}, Lost: 2, WeightedLoss: 5}, {Goodput: 0.8}}})
	if got, want := strings.Join(sums.flowTable().Rows[0][2:], " "), "60.00% 75.00% 2 5 4 2.500 1.50 7.00"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
