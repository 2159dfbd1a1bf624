package papers

import (
	"fmt"
	"math"

	"github.com/remfwd/remfwd/internal/report"
	"github.com/remfwd/remfwd/internal/sim"
	"github.com/remfwd/remfwd/internal/sim/fluid"
)

var stability = Experiment{
	Name: "stability", Title: "Prices add along a path, and REM is stable", Source: remPaper + ", sections 2.3 and 3.2",
	Method: "One source crosses two links, and others cross one each. In the fluid model, marks are drawn link by link at known prices. " +
		"In the packet simulator the links set their own prices, with φ 2, and the first 10 s are left out.\n\n" +
		"Stability is checked in the fluid model with no delay, as in the proof: by the poles of the linearised system, and by running it. " +
		"ω is the largest eigenvalue of A·B·Aᵀ. The proof takes the backlog at the start of a tick. " +
		"A running link, ours included, measures it at the end, which moves the limit; both are shown.",
	Plan: simulate(func() trials { return compare("enhanced-path", []scheme{{name: "REM"}}) }, concludeStability),
}

// undelayed is the two-link example with all three sources on and no delay.
func undelayed() fluid.Network {
	n := fluid.TwoLinks(longRoundTrip)
	for i, source := range n.Sources {
		n.Sources[i] = fluid.Source{Utility: source.Utility, Path: each(source.Path, func(h fluid.Hop) fluid.Hop { return fluid.Hop{Link: h.Link} })}
	}
	return n
}

// A tuning is REM's parameters on the undelayed network, with γ as a multiple of 1/ω.
type tuning struct {
	gammaOmega, alpha float64
	endOfTick         bool
}

func (t tuning) algorithm() fluid.Algorithm {
	const target = 500 // packets: enough that the queues do not empty near the equilibrium
	rule := fluid.REM(t.gammaOmega/undelayed().Omega(twoLinkPrices), t.alpha, target)
	rule.EndOfTick = t.endOfTick
	return fluid.Uniform(rule)
}

func (t tuning) radius() float64 {
	return undelayed().Radius(t.algorithm()(undelayed()), twoLinkPrices)
}

func (t tuning) run(ticks int) fluid.Trace {
	return undelayed().Run(t.algorithm(), fluid.ExactPrices, ticks)
}

func (t tuning) converges() bool {
	const ticks = 4000
	optimum := fluid.Phase{Stop: ticks, Rates: fluid.TwoLinksPhases()[2].Rates}
	return t.run(ticks).Settling(optimum, 0.01) < ticks*0.9
}

// limit finds by bisection the γω at which a pole leaves the unit circle.
func (t tuning) limit() float64 {
	stable, unstable := 0.0, 8.0
	for unstable-stable > 1e-4 {
		if t.gammaOmega = (stable + unstable) / 2; t.radius() < 1 {
			stable = t.gammaOmega
		} else {
			unstable = t.gammaOmega
		}
	}
	return stable
}

func concludeStability(ts trials) Outcome {
	periods := ts[0].periods
	inside, outside := tuning{gammaOmega: 2, alpha: 0.1}, tuning{gammaOmega: 2.2, alpha: 0.1}
	measured, heavy := tuning{gammaOmega: 2, alpha: 0.1, endOfTick: true}, tuning{gammaOmega: 0.5, alpha: 1.1}
	return Outcome{
		Findings: []Finding{fluidPricesAdd(), packetPricesAdd(periods[len(periods)/3:]), {
			Claim: "REM is stable for 0 < α < 1 and γ ≤ 2/ω",
			Ours: fmt.Sprintf("At α 0.1, stable up to γ = %.2f/ω (%.2f/ω with the backlog at the tick's end). At α 1.1 and γ = 0.5/ω, a pole of %.3f",
				inside.limit(), measured.limit(), heavy.radius()),
			Holds:  inside.converges() && inside.limit() >= 2 && tuning{gammaOmega: 2, alpha: 0.9}.radius() < 1,
			Reason: "The proof is of local stability, and our runs start far from the equilibrium.",
		}},
		Tables: []report.Table{tuningTable(tuning{gammaOmega: 0.5, alpha: 0.1}, inside, tuning{gammaOmega: 2.09, alpha: 0.1}, outside,
			tuning{gammaOmega: 0.5, alpha: 0.9}, heavy, tuning{1.89, 0.1, true}, measured, tuning{0.5, 1.1, true})},
		Charts: []report.Chart{limitChart(), priceChart(periods)},
	}
}

func fluidPricesAdd() Finding {
	const phi, packets = 2, 100_000
	prices := []float64{0.5, 1.25}
	estimate := fluid.Marks(phi, packets, 1)(0, prices, packets)
	return Finding{
		Claim:  "The marks on a path reveal the sum of its links' prices (fluid model)",
		Ours:   fmt.Sprintf("Prices of %g and %g; %d packets give %.3f", prices[0], prices[1], packets, estimate),
		Holds:  near(estimate, prices[0]+prices[1], 0.02),
		Reason: "The estimate comes from a finite sample.",
	}
}

func linkPrice(name string, link int) measure {
	return measure{name: name, of: func(p sim.Period) float64 { return p.Links[link].Price }}
}

var (
	firstPrice, secondPrice = linkPrice("First link", 0), linkPrice("Second link", 1)

	pathPrice = measure{name: "Their sum", of: func(p sim.Period) float64 { return firstPrice.of(p) + secondPrice.of(p) }}
	pathMarks = measure{of: func(p sim.Period) float64 { return p.Flows[0].MarkRate }}
)

// priceFromMarks inverts 1 − φ^−p for the scenario's φ of 2.
func priceFromMarks(periods []sim.Period) float64 { return -math.Log2(1 - pathMarks.mean(periods)) }

func packetPricesAdd(periods []sim.Period) Finding {
	return Finding{
		Claim: "The marks on a path reveal the sum of its links' prices (packets)",
		Ours: fmt.Sprintf("Mean prices of %.2f and %.2f, or %.2f in all; the marks give %.2f",
			firstPrice.mean(periods), secondPrice.mean(periods), pathPrice.mean(periods), priceFromMarks(periods)),
		Holds:  near(priceFromMarks(periods), pathPrice.mean(periods), 0.05),
		Reason: "The prices vary, and the probability is not linear in them.",
	}
}

func priceChart(periods []sim.Period) report.Chart {
	const pooled = 10 // periods to an estimate
	estimates := report.Series{Name: "From the marks", Style: report.Markers}
	for end := pooled; end <= len(periods); end += pooled {
		estimates.Points = append(estimates.Points, report.Point{X: periods[end-pooled/2].EndSeconds, Y: priceFromMarks(periods[end-pooled : end])})
	}
	lines := each([]measure{firstPrice, secondPrice, pathPrice}, func(m measure) report.Series {
		return report.Series{Name: m.name, Points: m.against(elapsed, periods)}
	})
	return report.Chart{Title: "Prices along a path, in the packet simulator", X: elapsed.axis, Y: report.Axis{Label: "price"}, Series: append(lines, estimates)}
}

func tuningTable(tunings ...tuning) report.Table {
	return report.Table{
		Header: []string{"Backlog at the tick's", "α", "γω", "Largest pole", "A run"},
		Rows: each(tunings, func(t tuning) []string {
			when, run := "start", "oscillates"
			if t.endOfTick {
				when = "end"
			}
			if t.converges() {
				run = "converges"
			}
			return []string{when, fmt.Sprint(t.alpha), fmt.Sprintf("%.2f", t.gammaOmega), fmt.Sprintf("%.3f", t.radius()), run}
		}),
	}
}

func limitChart() report.Chart {
	proof, measured := report.Series{Name: "Backlog at the tick's start"}, report.Series{Name: "At its end"}
	for step := range 75 {
		alpha := 0.01 + 0.02*float64(step)
		proof.Points = append(proof.Points, report.Point{X: alpha, Y: tuning{alpha: alpha}.limit()})
		measured.Points = append(measured.Points, report.Point{X: alpha, Y: tuning{alpha: alpha, endOfTick: true}.limit()})
	}
	bound := report.Series{Name: "The paper's bound", Style: report.Dashed, Points: []report.Point{{X: 0, Y: 2}, {X: 1, Y: 2}, {X: 1, Y: 0}}}
	return report.Chart{
		Title: "The largest stable step", X: report.Axis{Label: "α"}, Y: report.Axis{Label: "γ (in units of 1/ω)"},
		Series: []report.Series{proof, measured, bound},
	}
}
