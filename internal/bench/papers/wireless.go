package papers

import (
	"fmt"
	"math"
	"slices"

	"github.com/remfwd/remfwd/internal/report"
	"github.com/remfwd/remfwd/internal/sim"
)

var (
	// plainTCP halves its window on any loss, where the others wait for a mark.
	plainTCP        = scheme{tailDrop.name, slices.Concat(tailDrop.set, []string{"flows.source=newreno"})}
	markingSchemes  = []scheme{remECN, redLongECN, redShortECN}
	wirelessSchemes = slices.Concat(markingSchemes, []scheme{plainTCP})

	sweptLossPercents = []float64{0, 1, 2, 4, 6, 8, 10}
)

var wireless = Experiment{
	Name: "wireless", Title: "A wireless link", Source: remPaper + ", section 5.1",
	Method: "A 2 Mbit/s link with a buffer of 100 loses 1% of its packets at random. Twenty sources (80 ms) join every 50 s, up to 100. " +
		"Over tail drop they are plain NewReno. Over a marking AQM they halve their window only on a mark or a timeout.\n\n" +
		"We round the paper's 382-bit packets to 48 bytes, count goodput in whole packets, and lose no acknowledgements. The AQMs are as in single-link. " +
		"A range holds if each end is within 5 points of the paper's.",
	Plan: simulate(func() trials { return compare("wireless", wirelessSchemes) }, concludeWireless),
}

var wirelessSweep = Experiment{
	Name: "wireless-sweep", Title: "Wireless loss from 0 to 10%", Source: remPaper + ", section 5.1",
	Method: "32 sources share the wireless link for 100 s at each loss rate.",
	Plan:   simulate(sweepTrials, concludeSweep),
}

var wirelessBurst = Experiment{
	Name: "wireless-burst", Title: "Wireless loss in bursts", Source: remPaper + ", section 5.2",
	Method: "The sources of varying-delay send 48-byte packets over 2 Mbit/s. The link moves among three states, " +
		"which lose 0, 20% and 10% of packets, by the Markov chain that the paper prints.",
	Plan: simulate(func() trials { return compare("wireless-burst", wirelessSchemes) }, concludeBurst),
}

// markingLifts compares the schemes by one figure of their periods.
func markingLifts(figure func([]sim.Period) float64) check {
	return func(ts trials) (string, bool) {
		plain, rem, red := figure(ts.of(plainTCP)), figure(ts.of(remECN)), figure(ts.of(redLongECN))
		return fmt.Sprintf("tail drop %.1f%%, REM %.1f%%, RED 20:80 %.1f%%", plain, rem, red), rem > plain && red > plain
	}
}

const smallWindows = "With 40 sources or more, each window is too small for this loss to hold NewReno back, and tail drop's long queue keeps " +
	"the link busy while RED's runs empty. The paper does not say how it counts headers, or whether acknowledgements are lost too."

func concludeWireless(ts trials) Outcome {
	var ranges check = func(ts trials) (string, bool) {
		const points = 5 // how far each end of a range may be from the paper's
		within := func(periods []sim.Period, least, most float64) bool {
			return math.Abs(goodput.least(periods)-least) <= points && math.Abs(goodput.most(periods)-most) <= points
		}
		plain, marked := ts.of(plainTCP), slices.Concat(each(markingSchemes, ts.of)...)
		return fmt.Sprintf("from %s%% to %s%%", goodput.span(plain), goodput.span(marked)), within(plain, 62, 91) && within(marked, 82, 96)
	}
	return Outcome{
		Findings: []Finding{
			markingLifts(goodput.first).finding(ts, nil, "Marking lifts goodput with 20 sources, where random loss hurts most", ""),
			markingLifts(goodput.mean).finding(ts, nil, "It lifts the mean of the whole run, with REM and with RED", smallWindows),
			ranges.finding(ts, nil, "Goodput goes from 62–91% to 82–96%", smallWindows),
		},
		Charts:   []report.Chart{curves(ts, sourceCount, goodput), curves(ts, sourceCount, meanQueue), curves(ts, sourceCount, dropRate)},
		Featured: map[string]int{"wireless-goodput": 0},
	}
}

func sweepTrials() trials {
	return slices.Concat(each(sweptLossPercents, func(percent float64) trials {
		return compare("wireless-sweep", wirelessSchemes, fmt.Sprint("loss=", percent/100))
	})...)
}

func concludeSweep(ts trials) Outcome {
	plot := func(y measure) report.Chart {
		chart := report.Chart{Title: y.name, X: report.Axis{Label: "random loss (%)"}, Y: y.axis}
		for _, s := range wirelessSchemes {
			series := report.Series{Name: s.name, Style: report.LineMarkers}
			for i, t := range ts.under(s) {
				series.Points = append(series.Points, report.Point{X: sweptLossPercents[i], Y: y.mean(t.periods)})
			}
			chart.Series = append(chart.Series, series)
		}
		return chart
	}
	var declines check = func(ts trials) (string, bool) {
		rem, plain := ts.of(remECN), ts.of(plainTCP)
		return fmt.Sprintf("REM %s%%, tail drop %s%%", goodput.trend(rem), goodput.trend(plain)),
			goodput.last(rem) < goodput.first(rem) && goodput.last(plain) < goodput.first(plain)
	}
	return Outcome{
		Findings: []Finding{
			declines.finding(ts, nil, "Goodput falls as random loss rises from 0 to 10%", ""),
			markingLifts(goodput.mean).finding(ts, nil, "Over that range, marking has the higher mean goodput", ""),
		},
		Charts: []report.Chart{plot(goodput), plot(utilization)},
	}
}

func concludeBurst(ts trials) Outcome {
	var chainLoss check = func(ts trials) (string, bool) {
		lost := measure{of: func(p sim.Period) float64 { return 100 * p.Links[0].LossRate }}.mean(ts.of(remECN))
		return fmt.Sprintf("%.2f%%", lost), near(lost, 1.14, sizeTolerance)
	}
	return Outcome{
		Findings: []Finding{
			markingLifts(goodput.first).finding(ts, nil, "Marking lifts goodput under burst loss too, with 20 sources", ""),
			markingLifts(goodput.mean).finding(ts, nil, "It lifts the mean of the whole run", smallWindows),
			chainLoss.finding(ts, nil, "The chain loses 1.14% of packets",
				"The chain as printed does not give the stated figure: its states, weighted by the time spent in each, lose 2.2%."),
		},
		Charts: []report.Chart{curves(ts, sourceCount, goodput), curves(ts, sourceCount, meanQueue), curves(ts, sourceCount, dropRate)},
	}
}
