package papers

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/remfwd/remfwd/internal/report"
	"github.com/remfwd/remfwd/internal/sim"
)

const (
	ddredPaper = "Dedu, Linck and Spies, “Distance-Dependent RED Policy”"
	ddredSeeds = 11
)

var (
	plainRED     = scheme{"RED", []string{"aqm=red"}}
	distanceRED  = scheme{"DDRED", nil}
	ddredSchemes = []scheme{plainRED, distanceRED}
)

var ddredBus = Experiment{
	Name: "ddred-bus", Title: "DDRED on a bus", Source: ddredPaper + ", section V.A",
	Method: "100 NewReno transfers of 100 kB to 6 MB start within a minute, between random routers on a line of 10 Mbit/s links. " +
		"Each of 11 seeds runs under RED and under DDRED, with the same transfers. A loss is weighted by the routers that its packet had reached.\n\n" +
		"We chose eight routers, 1 ms links, 1000-byte packets, no ECN, a buffer of 50, and gentle RED with thresholds of 5:15, max_p 0.1 and weight 0.002. " +
		"The paper's workstations each have a 10 Mbit/s link to their router; ours never congests. " +
		"To show how much our choice matters, the second table repeats the runs with the RED of single-link: thresholds of 20:80 and a buffer of 120.",
	Plan: simulate(busTrials, concludeBus),
}

var ddredFlower = Experiment{
	Name: "ddred-flower", Title: "DDRED on a flower", Source: ddredPaper + ", section V.B",
	Method: "500 transfers cross five loops of eight routers. We join the loops by a ring through one router of each. All else is as in ddred-bus.",
	Plan:   simulate(func() trials { return seeded("ddred-flower", ddredSeeds) }, flowerPaper.conclude),
}

func seeded(scenario string, seeds int, set ...string) (all trials) {
	for seed := range seeds {
		all = append(all, compare(scenario, ddredSchemes, slices.Concat(set, []string{fmt.Sprint("seed=", seed+1)})...)...)
	}
	return all
}

func busTrials() trials {
	return slices.Concat(seeded("ddred-bus", ddredSeeds), seeded("ddred-bus", ddredSeeds, "red.min=20", "red.max=80", "limit=120"))
}

func concludeBus(ts trials) Outcome {
	chosen, deeper := ts[:len(ts)/2], ts[len(ts)/2:]
	outcome := busPaper.conclude(chosen)
	outcome.Tables = append(outcome.Tables, busPaper.table("With thresholds of 20:80", deeper))
	return outcome
}

// A total is a figure of the flows, summed over a run.
type total struct {
	name string
	of   func(sim.FlowPeriod) float64
}

var (
	lostPackets  = total{"Packets lost", func(f sim.FlowPeriod) float64 { return float64(f.Lost) }}
	weightedLoss = total{"Losses weighted by distance", func(f sim.FlowPeriod) float64 { return float64(f.WeightedLoss) }}
	transferTime = total{"Sum of transfer times (s)", func(f sim.FlowPeriod) float64 { return f.TransferSeconds }}
)

func (m total) bySeed(ts trials, s scheme) []float64 {
	return each(ts.under(s), func(t *trial) (sum float64) {
		for _, period := range t.periods {
			sum += floats.Sum(each(period.Flows, m.of))
		}
		return sum
	})
}

func (m total) means(ts trials) pair {
	return pair{stat.Mean(m.bySeed(ts, plainRED), nil), stat.Mean(m.bySeed(ts, distanceRED), nil)}
}

// seedsWon counts the seeds on which DDRED's total is the lower.
func (m total) seedsWon(ts trials) (won, seeds int) {
	red, ddred := m.bySeed(ts, plainRED), m.bySeed(ts, distanceRED)
	for i := range red {
		if ddred[i] < red[i] {
			won++
		}
	}
	return won, len(red)
}

func (m total) finding(ts trials, what string, paper pair, reason string) Finding {
	ours := m.means(ts)
	direction := "down"
	if ours.change() > 0 {
		direction = "up"
	}
	return Finding{
		Claim:  fmt.Sprintf("%s by %.0f%%", what, -paper.change()),
		Ours:   fmt.Sprintf("%s %.1f%%", direction, math.Abs(ours.change())),
		Holds:  near(ours.change(), paper.change(), sizeTolerance),
		Reason: reason,
	}
}

func (m total) chart(ts trials) report.Chart {
	chart := report.Chart{Title: m.name, X: report.Axis{Label: "seed"}, Y: report.Axis{Label: m.name}}
	for seed := range ts.under(plainRED) {
		chart.Groups = append(chart.Groups, strconv.Itoa(seed+1))
	}
	chart.Series = each(ddredSchemes, func(s scheme) report.Series { return bars(s.name, m.bySeed(ts, s)) })
	return chart
}

// A pair is one figure under RED and under DDRED.
type pair struct{ red, ddred float64 }

// change is in percent of RED's figure.
func (p pair) change() float64 { return 100 * (p.ddred/p.red - 1) }

func (p pair) cells() []string {
	return []string{fmt.Sprintf("%.0f", p.red), fmt.Sprintf("%.0f", p.ddred), fmt.Sprintf("%+.1f%%", p.change())}
}

// A caseStudy holds the paper's means for one network.
type caseStudy struct {
	lost, weighted, seconds pair
	featured                map[string]int
}

var (
	busPaper    = caseStudy{pair{2724, 3160}, pair{5418, 3259}, pair{3196, 3125}, nil}
	flowerPaper = caseStudy{pair{48083, 37402}, pair{152595, 78683}, pair{41383, 38945}, map[string]int{"ddred-flower": 0}}
)

func (paper caseStudy) table(title string, ts trials) report.Table {
	row := func(m total, theirs pair) []string {
		return slices.Concat([]string{m.name}, theirs.cells(), m.means(ts).cells())
	}
	return report.Table{
		Header: []string{title, "Paper: RED", "DDRED", "Change", "Ours: RED", "DDRED", "Change"},
		Rows:   [][]string{row(lostPackets, paper.lost), row(weightedLoss, paper.weighted), row(transferTime, paper.seconds)},
	}
}

func (paper caseStudy) conclude(ts trials) Outcome {
	const reason = "The paper gives no buffers, thresholds or window limit, and its far lower count of losses points to a network less " +
		"congested than ours. A queue as short as ours offers DDRED few victims, and dropping the nearest flows' packets again and again " +
		"can leave those flows waiting on timeouts."
	won, seeds := weightedLoss.seedsWon(ts)
	return Outcome{
		Findings: []Finding{
			{Claim: "DDRED lowers losses weighted by distance", Ours: fmt.Sprintf("lower on %d of %d seeds", won, seeds), Holds: 2*won > seeds, Reason: reason},
			weightedLoss.finding(ts, "They fall", paper.weighted, reason),
			transferTime.finding(ts, "Total transfer time falls", paper.seconds, reason),
		},
		Tables:   []report.Table{paper.table("Mean of the seeds", ts)},
		Charts:   []report.Chart{weightedLoss.chart(ts), lostPackets.chart(ts), transferTime.chart(ts)},
		Featured: paper.featured,
	}
}
