package papers

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/remfwd/remfwd/internal/report"
)

var ddredTwoFlows = Experiment{
	Name: "ddred-two-flows", Title: "DDRED's fairness to two flows", Source: ddredPaper + ", section VI",
	Method: "A far flow and a near flow meet at a 10 Mbit/s link for 10 s, and the delay of the far flow's first link varies. " +
		"The routers are as in ddred-bus. So short a run depends on its seed, so our figures are means of 11.",
	Plan: simulate(twoFlowTrials, concludeTwoFlows),
}

// A split is the throughput of the two flows, in kB/s.
type split struct{ far, near float64 }

func (s split) String() string { return fmt.Sprintf("%.0f / %.0f", s.far, s.near) }

// farShare is in percent.
func (s split) farShare() float64 { return 100 * s.far / (s.far + s.near) }

func (s split) fairerThan(other split) bool {
	return math.Abs(s.farShare()-50) < math.Abs(other.farShare()-50)
}

type latencyRow struct {
	milliseconds int
	red, ddred   split
}

// tableI is the paper's.
var tableI = []latencyRow{
	{1, split{599, 641}, split{1024, 198}},
	{20, split{235, 998}, split{577, 625}},
	{50, split{171, 1025}, split{449, 686}},
	{100, split{123, 1079}, split{128, 1076}},
}

func twoFlowTrials() (all trials) {
	for _, row := range tableI {
		all = append(all, seeded("ddred-two-flows", ddredSeeds, fmt.Sprintf("link.0.delay=%dms", row.milliseconds))...)
	}
	return all
}

// ourTableI reads the trials that twoFlowTrials made.
func ourTableI(ts trials) (rows []latencyRow) {
	const kBPerPercent = 12.5 // of 10 Mbit/s
	for atLatency := range slices.Chunk(ts, len(ts)/len(tableI)) {
		under := func(s scheme) split {
			periods := atLatency.of(s)
			return split{kBPerPercent * groupGoodput("", 0).mean(periods), kBPerPercent * groupGoodput("", 1).mean(periods)}
		}
		rows = append(rows, latencyRow{tableI[len(rows)].milliseconds, under(plainRED), under(distanceRED)})
	}
	return rows
}

func concludeTwoFlows(ts trials) Outcome {
	ours := ourTableI(ts)
	table := report.Table{Header: []string{"Latency (ms)", "Paper: RED, far / near (kB/s)", "DDRED", "Ours: RED", "DDRED"}}
	for i, paper := range tableI {
		table.Rows = append(table.Rows, []string{strconv.Itoa(paper.milliseconds),
			paper.red.String(), paper.ddred.String(), ours[i].red.String(), ours[i].ddred.String()})
	}
	finding := func(i int, claim string) Finding {
		farShares := func(r latencyRow) string {
			return fmt.Sprintf("%.0f%% under RED, %.0f%% under DDRED", r.red.farShare(), r.ddred.farShare())
		}
		paper := tableI[i]
		return Finding{
			Claim: fmt.Sprintf("At %d ms %s: the far flow gets %s", paper.milliseconds, claim, farShares(paper)), Ours: farShares(ours[i]),
			Holds: near(ours[i].ddred.farShare(), paper.ddred.farShare(), sizeTolerance) && ours[i].ddred.fairerThan(ours[i].red) == paper.ddred.fairerThan(paper.red),
			Reason: "The paper's figures come from single runs of 10 s, in which the far flow's share turns on a few early losses, " +
				"and from thresholds and a window limit that it does not give.",
		}
	}
	return Outcome{
		Findings: []Finding{
			finding(0, "RED is fairer"), finding(1, "DDRED is fairer"),
			finding(2, "DDRED is fairer"), finding(3, "neither is fair"),
		},
		Tables: []report.Table{table},
		Charts: []report.Chart{farShareChart(ours)},
	}
}

func farShareChart(ours []latencyRow) report.Chart {
	red := func(r latencyRow) report.Point { return report.Point{X: float64(r.milliseconds), Y: r.red.farShare()} }
	ddred := func(r latencyRow) report.Point {
		return report.Point{X: float64(r.milliseconds), Y: r.ddred.farShare()}
	}
	return report.Chart{
		Title: "The far flow's share", X: report.Axis{Label: "latency of its first link (ms)"}, Y: report.Axis{Label: "share of the goodput (%)", Zero: true},
		Series: []report.Series{
			{Name: plainRED.name, Style: report.LineMarkers, Points: each(ours, red)},
			{Name: distanceRED.name, Style: report.LineMarkers, Points: each(ours, ddred)},
			{Name: "RED in the paper", ColorOf: plainRED.name, Style: report.Dashed, Points: each(tableI, red)},
			{Name: "DDRED in the paper", ColorOf: distanceRED.name, Style: report.Dashed, Points: each(tableI, ddred)},
		},
	}
}
