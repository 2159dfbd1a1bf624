package papers

import (
	"fmt"
	"slices"

	"github.com/remfwd/remfwd/internal/report"
	"github.com/remfwd/remfwd/internal/sim"
)

const comparisonPaper = "Athuraliya and Low, “Simulation Comparison of RED and REM”, section IV"

var (
	smoothedSources = scheme{"REM, smoothed window", nil}
	rateSources     = scheme{"REM, unsmoothed", []string{"flows.source=rem"}}
	renoWithRED     = scheme{"Reno with RED", []string{"aqm=red", "flows.source=reno"}}

	sourceSchemes = []scheme{smoothedSources, rateSources, renoWithRED}
)

var remSources = Experiment{
	Name: "rem-sources", Title: "REM sources against Reno with RED", Source: comparisonPaper,
	Method: "Ten sources (20 ms) join every 50 s, up to 40, on 32 Mbit/s with a buffer of 100. A REM source counts the marks in its last 50 " +
		"acknowledgements, turns them into a price, and aims at the link's rate divided by that price. " +
		"The unsmoothed form is the paper's figure 2. The smoothed one, which the paper simulates, moves its window by one packet a round trip.\n\n" +
		"The paper gives neither φ nor the tick. We take 1 ms, its unit of time, and φ 1.05, which marks 39% to 86% of packets at the prices " +
		"that 10 to 40 sources settle on. RED marks, with thresholds of 20:80.",
	Plan: simulate(func() trials { return compare("rem-sources", sourceSchemes) }, concludeSources),
}

var remFairness = Experiment{
	Name: "rem-fairness", Title: "Six round trips", Source: comparisonPaper,
	Method: "Six sources, with round trips of 10 to 60 ms, share the link of rem-sources. Their utilities are equal, so the optimum gives each a sixth. " +
		"Shares are those of the last 50 s of 200.",
	Plan: simulate(func() trials { return compare("rem-fairness", sourceSchemes) }, concludeFairness),
}

// withSources returns the periods in which n sources were active.
func withSources(n int, periods []sim.Period) []sim.Period {
	return slices.DeleteFunc(slices.Clone(periods), func(p sim.Period) bool { return p.Sources != n })
}

const noisyPrice = "Our mean includes the start, and the time with ten sources, when the noise in their estimates of the price " +
	"often empties the queue. That noise depends on φ and the tick, which we had to choose."

func concludeSources(ts trials) Outcome {
	busyAndShort := func(s scheme) check {
		return func(ts trials) (string, bool) {
			periods := ts.of(s)
			used, queue := utilization.mean(periods), meanQueue.mean(periods)
			few, many := utilization.mean(withSources(10, periods)), utilization.mean(withSources(40, periods))
			return fmt.Sprintf("%.1f%% on %.1f packets (%.1f%% with 10 sources, %.1f%% with 40)", used, queue, few, many),
				used > 96 && queue < meanQueue.mean(ts.of(renoWithRED))/2
		}
	}
	var redGrows check = func(ts trials) (string, bool) {
		red := ts.of(renoWithRED)
		few, many := meanQueue.mean(withSources(10, red)), meanQueue.mean(withSources(40, red))
		return fmt.Sprintf("%.0f → %.0f packets", few, many), many > (1+levelChange)*few
	}
	return Outcome{
		Findings: []Finding{
			busyAndShort(smoothedSources).finding(ts, nil, "Smoothed REM sources use over 96% of the link, on a small queue", noisyPrice),
			busyAndShort(rateSources).finding(ts, nil, "The same, with the unsmoothed source of figure 2", noisyPrice),
			redGrows.finding(ts, nil, "With Reno, RED's queue grows from 10 sources to 40", ""),
		},
		Charts:   []report.Chart{curves(ts, elapsed, meanQueue), curves(ts, elapsed, utilization)},
		Featured: map[string]int{"rem-sources-queue": 0},
	}
}

// finalShares returns each group's percentage of the goodput in a scheme's last period.
func finalShares(ts trials, s scheme) []float64 {
	periods := ts.of(s)
	return shares(periods[len(periods)-1])
}

func concludeFairness(ts trials) Outcome {
	equal := func(s scheme) check {
		return func(ts trials) (string, bool) {
			split := finalShares(ts, s)
			least, most, fair := slices.Min(split), slices.Max(split), 100/float64(len(split))
			return fmt.Sprintf("%.1f–%.1f%% each", least, most), near(least, fair, 0.15) && near(most, fair, 0.15)
		}
	}
	var biased check = func(ts trials) (string, bool) {
		split := finalShares(ts, renoWithRED)
		nearest, farthest := split[0], split[len(split)-1]
		return fmt.Sprintf("%.1f%% at 10 ms, %.1f%% at 60 ms", nearest, farthest), nearest > 2*farthest
	}
	return Outcome{
		Findings: []Finding{
			equal(smoothedSources).finding(ts, nil, "Smoothed REM sources get a sixth each, whatever their round trip", ""),
			equal(rateSources).finding(ts, nil, "The same, with the unsmoothed source of figure 2", ""),
			biased.finding(ts, nil, "Reno with RED favours short round trips", ""),
		},
		Charts: []report.Chart{{
			Title: "Share of the link by round trip", Groups: []string{"10", "20", "30", "40", "50", "60"},
			X: report.Axis{Label: "round trip (ms)"}, Y: report.Axis{Label: "share of the goodput (%)"},
			Series: each(sourceSchemes, func(s scheme) report.Series { return bars(s.name, finalShares(ts, s)) }),
		}},
		Featured: map[string]int{"rem-fairness": 0},
	}
}
