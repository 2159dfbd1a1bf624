package papers

import (
	"fmt"
	"slices"

	"github.com/remfwd/remfwd/internal/report"
	"github.com/remfwd/remfwd/internal/sim"
)

const remPaper = "Athuraliya, Li, Low and Yin, “REM: Active Queue Management”"

var (
	tailDrop     = scheme{"tail drop", []string{"aqm=droptail", "ecn=false"}}
	remDrop      = scheme{"REM, drop", []string{"ecn=false"}}
	remECN       = scheme{"REM, ECN", nil}
	redLongDrop  = scheme{"RED 20:80, drop", []string{"aqm=red", "ecn=false"}}
	redLongECN   = scheme{"RED 20:80, ECN", []string{"aqm=red"}}
	redShortDrop = scheme{"RED 10:30, drop", []string{"aqm=red", "red.min=10", "red.max=30", "ecn=false"}}
	redShortECN  = scheme{"RED 10:30, ECN", []string{"aqm=red", "red.min=10", "red.max=30"}}

	wiredSchemes = []scheme{remECN, remDrop, redLongECN, redLongDrop, redShortECN, redShortDrop, tailDrop}
)

var singleLink = Experiment{
	Name: "single-link", Title: "One link", Source: remPaper + ", section 4.1",
	Method: "NewReno sources with an 80 ms round trip share 64 Mbit/s and a buffer of 120 packets. Twenty join every 50 s, up to 320. " +
		"REM has γ 0.001, α 0.1, φ 1.001 and a target of 20 packets. RED has thresholds of 20:80 or 10:30 and max_p 0.1.\n\n" +
		"Where the paper is silent we follow ns-2: REM ticks every 2 ms, with δ 1, and counts dropped packets as input. " +
		"RED has weight 0.002, and is not gentle. The paper's sources are Reno; ours and ns-2's are NewReno.",
	Plan: wired("single-link", concludeSingleLink),
}

var multiLink = Experiment{
	Name: "multi-link", Title: "Four links", Source: remPaper + ", section 4.2",
	Method: "Long flows (100 ms) cross four links, and a group of short flows (40 ms) crosses each. " +
		"Ten join each group every 50 s, up to 500 in all. The links are as in single-link, and the figures are those of the first.",
	Plan: wired("multi-link", concludeMultiLink),
}

var varyingDelay = Experiment{
	Name: "varying-delay", Title: "Five round trips", Source: remPaper + ", section 4.3",
	Method: "Five groups, with round trips of 20 to 100 ms, share the link of single-link. Four sources join each group every 50 s, up to 200 in all.",
	Plan:   wired("varying-delay", concludeVaryingDelay),
}

// wired plans an experiment that ns-2 has run too.
func wired(scenario string, conclude func(ours, ns2 trials) Outcome) planner {
	return simulate(func() trials { return compare(scenario, wiredSchemes) }, func(ours trials) Outcome {
		ns2 := inNS2(ours)
		outcome := conclude(ours, ns2)
		outcome.Agreement = agreement(ours, ns2)
		return outcome
	})
}

// A check reads figures from trials, ours or ns-2's, and judges a claim by them.
type check func(trials) (figures string, holds bool)

func (c check) finding(ours, ns2 trials, claim, reason string) Finding {
	f := Finding{Claim: claim, Reason: reason}
	f.Ours, f.Holds = c(ours)
	if ns2 != nil {
		f.NS2, _ = c(ns2)
	}
	return f
}

// overlay plots our results as lines, and ns-2's as points.
func overlay(ours, ns2 trials, y measure) report.Chart {
	chart := curves(ours, sourceCount, y)
	chart.Title += " (lines: ours; points: ns-2)"
	for _, t := range ns2 {
		chart.Series = append(chart.Series, report.Series{ColorOf: t.name, Style: report.Markers, Points: y.against(sourceCount, t.periods)})
	}
	return chart
}

// A queue is level if it ends within levelChange of where it began, and grows
// if it ends more than that above.
const levelChange = 0.25

func level(periods []sim.Period) bool {
	return near(meanQueue.last(periods), meanQueue.first(periods), levelChange)
}

func grows(periods []sim.Period) bool {
	return meanQueue.last(periods) > (1+levelChange)*meanQueue.first(periods)
}

const levelClaim = "As sources join, a marking REM's queue stays level, while RED's and tail drop's grow"

var levelQueue check = func(ts trials) (string, bool) {
	rem, red, tail := ts.of(remECN), ts.of(redLongECN), ts.of(tailDrop)
	return fmt.Sprintf("REM %s packets, RED %s, tail drop %s", meanQueue.trend(rem), meanQueue.trend(red), meanQueue.trend(tail)),
		level(rem) && grows(red) && grows(tail)
}

func concludeSingleLink(ours, ns2 trials) Outcome {
	var levelWhenDropping check = func(ts trials) (string, bool) {
		return meanQueue.trend(ts.of(remDrop)) + " packets", level(ts.of(remDrop))
	}
	var noLoss check = func(ts trials) (string, bool) {
		rem, tail := dropRate.mean(ts.of(remECN)), dropRate.mean(ts.of(tailDrop))
		return fmt.Sprintf("%.2f%% dropped; tail drop %.1f%%", rem, tail), rem < tail/20
	}
	var highGoodput check = func(ts trials) (string, bool) {
		rem, red := ts.of(remECN), ts.of(redShortECN)
		return fmt.Sprintf("REM %s%%, RED 10:30 %s%%", goodput.span(rem), goodput.span(red)), goodput.mean(rem) > goodput.mean(red)
	}
	return Outcome{
		Findings: []Finding{
			levelQueue.finding(ours, ns2, levelClaim, ""),
			levelWhenDropping.finding(ours, ns2, "A dropping REM also holds the queue near its target of 20",
				"As in ns-2, dropped packets count as input, so heavy dropping pushes the price up and the queue below its target."),
			noLoss.finding(ours, ns2, "With ECN, REM loses next to nothing", ""),
			highGoodput.finding(ours, ns2, "RED pays for a short queue with goodput, and REM does not", ""),
		},
		Charts:   []report.Chart{overlay(ours, ns2, meanQueue), overlay(ours, ns2, goodput), overlay(ours, ns2, dropRate)},
		Featured: map[string]int{"single-link-queue": 0, "single-link-goodput": 1},
	}
}

var longFlows = groupGoodput("Goodput of the long flows", 0)

func concludeMultiLink(ours, ns2 trials) Outcome {
	var starved check = func(ts trials) (string, bool) {
		tail, red, rem := longFlows.mean(ts.of(tailDrop)), longFlows.mean(ts.of(redLongECN)), longFlows.mean(ts.of(remECN))
		return fmt.Sprintf("tail drop %.1f%% of a link, RED %.1f%%, REM %.1f%%", tail, red, rem), 2*tail < red && red < rem
	}
	return Outcome{
		Findings: []Finding{
			starved.finding(ours, ns2, "Long flows get far less without AQM, and most with a marking REM", ""),
			levelQueue.finding(ours, ns2, levelClaim, ""),
		},
		Charts: []report.Chart{overlay(ours, ns2, longFlows), overlay(ours, ns2, meanQueue), overlay(ours, ns2, goodput), overlay(ours, ns2, dropRate)},
	}
}

func concludeVaryingDelay(ours, ns2 trials) Outcome {
	roundTrips := []string{"20", "40", "60", "80", "100"}
	byGroup := func(periods []sim.Period) []float64 {
		means := make([]float64, len(roundTrips))
		for group := range means {
			means[group] = groupGoodput("", group).mean(periods)
		}
		return means
	}
	var nearestWins check = func(ts trials) (string, bool) {
		rem := byGroup(ts.of(remECN))
		upset := slices.ContainsFunc(ts, func(t *trial) bool { means := byGroup(t.periods); return means[0] < slices.Max(means) })
		return fmt.Sprintf("under REM, %.0f%% at 20 ms and %.0f%% at 100 ms", rem[0], rem[len(rem)-1]), !upset
	}
	split := report.Chart{
		Title: "Goodput by round trip, over the whole run", Groups: roundTrips,
		X: report.Axis{Label: "round trip (ms)"}, Y: goodput.axis,
		Series: []report.Series{
			bars(remECN.name, byGroup(ours.of(remECN))), bars(remECN.name+" in ns-2", byGroup(ns2.of(remECN))),
			bars(redLongECN.name, byGroup(ours.of(redLongECN))), bars(tailDrop.name, byGroup(ours.of(tailDrop))),
		},
	}
	return Outcome{
		Findings: []Finding{
			nearestWins.finding(ours, ns2, "Under every scheme, the shortest round trip takes the most", ""),
			levelQueue.finding(ours, ns2, levelClaim, ""),
		},
		Charts: []report.Chart{split, overlay(ours, ns2, meanQueue), overlay(ours, ns2, goodput), overlay(ours, ns2, dropRate)},
	}
}
