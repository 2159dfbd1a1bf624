package papers

import (
	"slices"
	"testing"

	"github.com/remfwd/remfwd/internal/bench/batch"
	"github.com/remfwd/remfwd/internal/sim"
)

func run(t *testing.T, ts trials) trials {
	t.Helper()
	if err := batch.Run(t.Context(), batch.Options{}, ts.jobs()); err != nil {
		t.Fatal(err)
	}
	return ts
}

func mustHold(t *testing.T, findings ...Finding) {
	t.Helper()
	for _, f := range findings {
		if !f.Holds {
			t.Errorf("%s: we found %s", f.Claim, f.Ours)
		}
	}
}

func TestREMsQueueStaysLevelWhileREDsGrows(t *testing.T) {
	ts := run(t, compare("single-link", []scheme{remECN, redLongECN, tailDrop}, "duration=200s"))
	mustHold(t, levelQueue.finding(ts, nil, levelClaim, ""))
	if rem, tail := dropRate.last(ts.of(remECN)), dropRate.last(ts.of(tailDrop)); rem > 0.2 || tail < 1 {
		t.Errorf("with 80 sources REM drops %.2f%% and tail drop %.2f%%; want under 0.2%% and over 1%%", rem, tail)
	}
	if a := agreement(ts, inNS2(ts)); a.Rows != 12 || a.Agreed != a.Rows {
		t.Errorf("agreement with ns-2 is %+v, want all of 12 rows", *a)
	}
}

func TestLongFlowsStarveWithoutAQM(t *testing.T) {
	ts := run(t, compare("multi-link", []scheme{remECN, tailDrop}, "duration=30s", "report_every=30s", "flows.count=30"))
	if rem, tail := longFlows.last(ts.of(remECN)), longFlows.last(ts.of(tailDrop)); rem < 2*tail {
		t.Errorf("long flows get %.1f%% under REM and %.1f%% under tail drop; want twice as much", rem, tail)
	}
}

func TestMarkingLiftsWirelessGoodput(t *testing.T) {
	for _, scenario := range []string{"wireless", "wireless-burst"} {
		ts := run(t, compare(scenario, []scheme{remECN, redLongECN, plainTCP}, "duration=50s"))
		mustHold(t, markingLifts(goodput.first).finding(ts, nil, scenario, ""))
	}
}

func TestREMSourcesFillTheLinkOnASmallQueue(t *testing.T) {
	ts := run(t, compare("rem-sources", sourceSchemes, "duration=40s", "report_every=20s", "flows.count=40"))
	red := meanQueue.last(ts.of(renoWithRED))
	for _, s := range []scheme{smoothedSources, rateSources} {
		if used, queue := utilization.last(ts.of(s)), meanQueue.last(ts.of(s)); used < 96 || queue > red/4 {
			t.Errorf("%s: %.1f%% on %.1f packets; want over 96%%, on a quarter of RED's %.1f", s.name, used, queue, red)
		}
	}
}

func TestREMSourcesShareEquallyWhateverTheirRoundTrip(t *testing.T) {
	mustHold(t, concludeFairness(run(t, compare("rem-fairness", sourceSchemes, "duration=100s"))).Findings...)
}

// Log utilities share a link in proportion to their weights.
func TestREMSourcesReachTheAnalyticShares(t *testing.T) {
	ts := run(t, compare("rem-fairness", []scheme{smoothedSources}, "duration=100s", "flows.4.weight=64mbit", "flows.5.weight=128mbit"))
	want := []float64{10, 10, 10, 10, 20, 40}
	if got := finalShares(ts, smoothedSources); !slices.EqualFunc(got, want, func(g, w float64) bool { return near(g, w, 0.15) }) {
		t.Errorf("shares are %.1f%%, want %v%% within 15%% of each", got, want)
	}
}

func TestDDREDLowersDistanceWeightedLoss(t *testing.T) {
	ts := run(t, seeded("ddred-bus", 2))
	if won, seeds := weightedLoss.seedsWon(ts); won != seeds {
		t.Errorf("RED %v, DDRED %v; want DDRED lower on each seed", weightedLoss.bySeed(ts, plainRED), weightedLoss.bySeed(ts, distanceRED))
	}
	completed := total{of: func(f sim.FlowPeriod) float64 { return float64(f.Transfers) }}
	if got := completed.means(ts); got != (pair{100, 100}) {
		t.Errorf("%+v transfers completed, want all 100", got)
	}
}

func TestDDREDFavoursTheFarFlow(t *testing.T) {
	for _, row := range ourTableI(run(t, twoFlowTrials()))[:3] {
		if row.ddred.farShare() <= row.red.farShare() {
			t.Errorf("at %d ms: RED %v, DDRED %v; want the far flow to gain", row.milliseconds, row.red, row.ddred)
		}
	}
}
