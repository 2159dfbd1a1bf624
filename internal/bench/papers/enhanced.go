package papers

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/remfwd/remfwd/internal/bench/batch"
	"github.com/remfwd/remfwd/internal/report"
	"github.com/remfwd/remfwd/internal/sim"
	"github.com/remfwd/remfwd/internal/sim/fluid"
)

const (
	longRoundTrip    = 5 // ticks
	twoLinkTicks     = 300
	settledWithin    = 5 // packets a tick
	enhancedGamma    = 0.3
	fluidPhi         = 1.005
	fluidMarkSamples = 200
)

var (
	// twoLinkPrices is the equilibrium with all three sources on.
	twoLinkPrices = []float64{400.0 / 3, 400.0 / 3}

	backlogREM  = scheme{"rem-backlog", []string{"aqm=rem-backlog", "rem.gamma=0.003"}}
	enhancedREM = scheme{"rem-enhanced (reconstruction)", nil}
)

var enhanced = Experiment{
	Name: "enhanced", Title: "Enhanced REM (a reconstruction)",
	Source: "Athuraliya, Lapsley and Low, “An Enhanced Random Early Marking Algorithm for Internet Flow Control”, section IV",
	Method: "Three sources come and go on two links of 200 packets a tick, in the fluid model. The paper's delays and its " +
		"equations 18 to 22 are missing from the available text, so the enhanced (approximate deadbeat) update is our reconstruction, and the round trips of 5, 3 and 4 ticks are our choice. " +
		"The plain update gets the γ at which it settles fastest; the enhanced one gets 0.3. The exact deadbeat controller is solved for all three sources. " +
		"Settling counts the ticks, over the four phases, until every rate stays within 5 of its optimum.\n\n" +
		"With marks, a source reads its last 200 packets, and φ is 1.005: the paper's 2 would mark every packet at these prices. " +
		"The packet simulator runs rem-backlog and rem-enhanced through the same phases, 5 s each, with log utilities and φ 2.",
	Plan: func() ([]batch.Job, func() Outcome) {
		var study fluidStudy
		packets := compare("enhanced", []scheme{backlogREM, enhancedREM})
		return append(packets.jobs(), study.run), func() Outcome { return study.conclude(packets) }
	},
}

// A fluidRun is the two-link example under one algorithm.
type fluidRun struct {
	name string
	fluid.Trace
}

func runTwoLinks(name string, roundTrip int, algorithm fluid.Algorithm, feedback fluid.Feedback) fluidRun {
	return fluidRun{name, fluid.TwoLinks(roundTrip).Run(algorithm, feedback, twoLinkTicks)}
}

func (r fluidRun) settling() (ticks int) {
	for _, phase := range fluid.TwoLinksPhases() {
		ticks += r.Settling(phase, settledWithin)
	}
	return ticks
}

// meanError is the mean distance of a sending source's rate from its optimum.
func (r fluidRun) meanError() float64 {
	var distances []float64
	for _, phase := range fluid.TwoLinksPhases() {
		for source, optimum := range phase.Rates {
			for tick := phase.Start; optimum > 0 && tick < phase.Stop; tick++ {
				distances = append(distances, math.Abs(r.Rates[source][tick]-optimum))
			}
		}
	}
	return stat.Mean(distances, nil)
}

type fluidStudy struct {
	plainGamma                                 float64
	plain, enhanced, exact, evenRoundTrip      fluidRun // with exact prices
	markedBacklog, markedEnhanced, markedExact fluidRun
	exactGains                                 [2]float64
}

func (s *fluidStudy) run(context.Context) error {
	rules, err := fluid.TwoLinks(longRoundTrip).Deadbeat(twoLinkPrices)
	if err != nil {
		return err
	}
	s.exactGains = [2]float64{rules[0].Gamma, rules[1].Gamma}
	priced := func(name string, a fluid.Algorithm) fluidRun {
		return runTwoLinks(name, longRoundTrip, a, fluid.ExactPrices)
	}
	marked := func(name string, a fluid.Algorithm) fluidRun {
		return runTwoLinks(name+", with marks", longRoundTrip, a, fluid.Marks(fluidPhi, fluidMarkSamples, 1))
	}
	for step := 1; step <= 50; step++ {
		gamma := float64(step) / 100
		if plain := priced(fmt.Sprintf("Plain, γ %g", gamma), fluid.Basic(gamma)); step == 1 || plain.settling() < s.plain.settling() {
			s.plain, s.plainGamma = plain, gamma
		}
	}
	approximate := fluid.Enhanced(enhancedGamma, twoLinkPrices)
	s.enhanced, s.exact = priced("Enhanced", approximate), priced("Exact deadbeat", fluid.Fixed(rules))
	s.evenRoundTrip = runTwoLinks("Enhanced, long round trip 4", longRoundTrip-1, approximate, fluid.ExactPrices)
	s.markedBacklog = marked("Price from backlog", fluid.Backlog(s.plainGamma))
	s.markedEnhanced, s.markedExact = marked("Enhanced", approximate), marked("Exact deadbeat", fluid.Fixed(rules))
	return nil
}

func (s *fluidStudy) conclude(packets trials) Outcome {
	runs := []fluidRun{s.plain, s.enhanced, s.exact, s.markedBacklog, s.markedEnhanced, s.markedExact}
	table := report.Table{
		Header: []string{"Fluid model", "Settling (ticks of 293)", "Mean error (packets a tick)", "Peak backlog (packets)"},
		Rows: each(slices.Insert(slices.Clone(runs), 2, s.evenRoundTrip), func(r fluidRun) []string {
			return []string{r.name, fmt.Sprint(r.settling()), fmt.Sprintf("%.1f", r.meanError()), fmt.Sprintf("%.0f", r.PeakBacklog())}
		}),
	}
	return Outcome{
		Findings: append(s.findings(), packetFinding(packets)),
		Tables:   []report.Table{table},
		Charts:   append(each(runs, fluidRun.chart), curves(packets, elapsed, meanQueue), curves(packets, elapsed, longFlowGoodput)),
	}
}

func (s *fluidStudy) findings() []Finding {
	saving := 1 - s.enhanced.PeakBacklog()/s.plain.PeakBacklog()
	return []Finding{s.equilibria(), {
		Claim: "The enhanced update (our reconstruction) settles faster than the plain one",
		Ours: fmt.Sprintf("%d ticks against %d. With a long round trip of 4, %d: a lone source on both links keeps oscillating",
			s.enhanced.settling(), s.plain.settling(), s.evenRoundTrip.settling()),
		Holds:  s.enhanced.settling() < s.plain.settling(),
		Reason: "Our weights and delays may not be the paper's.",
	}, {
		Claim:  "It needs 25% less buffer than the plain update",
		Ours:   fmt.Sprintf("%.0f%% less: %.0f packets against %.0f", 100*saving, s.enhanced.PeakBacklog(), s.plain.PeakBacklog()),
		Holds:  near(saving, 0.25, sizeTolerance),
		Reason: "The peak backlog is about the price divided by γ, and the paper gives neither update's γ.",
	}, {
		Claim: "The exact deadbeat controller settles faster too, though it oscillates while one source sends",
		Ours:  fmt.Sprintf("%d ticks against %d, with gains of %.2f and %.2f", s.exact.settling(), s.plain.settling(), s.exactGains[0], s.exactGains[1]),
		Holds: s.exact.settling() < s.plain.settling(),
		Reason: "Its poles are at the origin only near the three sources' equilibrium. With our delays some of its weights are negative, " +
			"and far from there the floors under prices and rates keep it oscillating.",
	}, {
		Claim: "With marks, the enhanced update is still faster and needs less buffer (fluid model)",
		Ours: fmt.Sprintf("Mean error %.1f against %.1f; peak backlog %.0f against %.0f",
			s.markedEnhanced.meanError(), s.markedBacklog.meanError(), s.markedEnhanced.PeakBacklog(), s.markedBacklog.PeakBacklog()),
		Holds: s.markedEnhanced.meanError() < s.markedBacklog.meanError() && s.markedEnhanced.PeakBacklog() < s.markedBacklog.PeakBacklog(),
		Reason: "The error of estimating a price from marks outweighs the transients. " +
			"A source that has all but stopped takes long to renew its 200 samples, so the long flow stalls under both updates.",
	}}
}

func (s *fluidStudy) equilibria() Finding {
	f := Finding{Claim: "Rates settle at 200; then 100, 100; then 33.3, 166.6, 166.6", Holds: true, Reason: "A phase ends before the rates have settled."}
	var phases []string
	for i, phase := range fluid.TwoLinksPhases()[:3] {
		var rates []string
		for source, optimum := range phase.Rates[:i+1] {
			rate := s.enhanced.Rates[source][phase.Stop-1]
			rates, f.Holds = append(rates, fmt.Sprintf("%.1f", rate)), f.Holds && near(rate, optimum, 0.02)
		}
		phases = append(phases, strings.Join(rates, ", "))
	}
	f.Ours = strings.Join(phases, "; then ")
	return f
}

func (r fluidRun) chart() report.Chart {
	chart := report.Chart{Title: r.name, X: report.Axis{Label: "time (ticks)"}, Y: report.Axis{Label: "rate (packets a tick)", Max: 310}}
	for source, name := range []string{"Across both links", "On the first", "On the second"} {
		series := report.Series{Name: name}
		for tick, rate := range r.Rates[source] {
			series.Points = append(series.Points, report.Point{X: float64(tick), Y: rate})
		}
		chart.Series = append(chart.Series, series)
	}
	return chart
}

var longFlowGoodput = groupGoodput("Goodput across both links", 0)

// longFlowError is the mean distance of the long flow from its optimum in the
// scenario's four equal phases, in percent of a link.
func longFlowError(periods []sim.Period) float64 {
	optima := []float64{100, 50, 100.0 / 3, 100}
	sum := 0.0
	for i, period := range periods {
		sum += math.Abs(longFlowGoodput.of(period) - optima[i*len(optima)/len(periods)])
	}
	return sum / float64(len(periods))
}

func packetFinding(ts trials) Finding {
	ours, plain := ts.of(enhancedREM), ts.of(backlogREM)
	return Finding{
		Claim: "With marks, the enhanced update is still faster and needs less buffer (packets)",
		Ours: fmt.Sprintf("The long flow's mean error is %.1f%% of a link against %.1f%%; the queue peaks at %.0f packets against %.0f",
			longFlowError(ours), longFlowError(plain), meanQueue.most(ours), meanQueue.most(plain)),
		Holds: longFlowError(ours) < longFlowError(plain) && meanQueue.most(ours) < meanQueue.most(plain),
		Reason: "Our sources have log utilities and a window, so a standing queue paces them; " +
			"their β changes with their rate, while rem.rtts stays fixed.",
	}
}
