package fluid

import (
	"math"
	"slices"
)

// A Trace is a run, with every series indexed by tick.
type Trace struct {
	Rates [][]float64 // by source
	Links []LinkTrace
}

// A LinkTrace has Price and Backlog at the start of each tick, and so one more
// of them than of Input.
type LinkTrace struct{ Input, Price, Backlog []float64 }

// Feedback returns what a source believes its path's price to be, given the
// prices that have reached it and the rate at which it last sent.
type Feedback func(source int, prices []float64, rate float64) float64

// ExactPrices tells each source the sum of the prices on its path.
func ExactPrices(_ int, prices []float64, _ float64) float64 {
	sum := 0.0
	for _, price := range prices {
		sum += price
	}
	return sum
}

// Run starts from empty queues and prices of 0.
func (n Network) Run(algorithm Algorithm, feedback Feedback, ticks int) Trace {
	trace := Trace{Rates: make([][]float64, len(n.Sources)), Links: make([]LinkTrace, len(n.Capacities))}
	for i := range trace.Links {
		trace.Links[i] = LinkTrace{Price: []float64{0}, Backlog: []float64{0}}
	}
	for tick := range ticks {
		inputs := make([]float64, len(n.Capacities))
		for i, source := range n.Sources {
			rate := 0.0
			if source.activeAt(tick) {
				rate = source.Utility.Rate(feedback(i, trace.pricesSeen(source, tick), at(trace.Rates[i], tick-1)))
			}
			trace.Rates[i] = append(trace.Rates[i], rate)
			for _, hop := range source.Path {
				inputs[hop.Link] += at(trace.Rates[i], tick-hop.Forward)
			}
		}
		for i, rule := range algorithm(n.At(tick)) {
			link := &trace.Links[i]
			link.Input = append(link.Input, inputs[i])
			rule.advance(link, tick, n.Capacities[i])
		}
	}
	return trace
}

func (t Trace) pricesSeen(source Source, tick int) []float64 {
	prices := make([]float64, len(source.Path))
	for i, hop := range source.Path {
		prices[i] = at(t.Links[hop.Link].Price, tick-hop.Back)
	}
	return prices
}

// at reads a series that was 0 before the run began.
func at(series []float64, tick int) float64 {
	if tick < 0 {
		return 0
	}
	return series[tick]
}

// PeakBacklog returns the longest queue of any link.
func (t Trace) PeakBacklog() float64 {
	peak := 0.0
	for _, link := range t.Links {
		peak = max(peak, slices.Max(link.Backlog))
	}
	return peak
}

// A Phase is a stretch of ticks with one set of sources, and their optimal rates.
type Phase struct {
	Start, Stop int
	Rates       []float64
}

// Settling returns the ticks that pass before every rate stays within the
// tolerance of its optimum: the whole phase if they never do.
func (t Trace) Settling(phase Phase, tolerance float64) int {
	for tick := phase.Stop - 1; tick >= phase.Start; tick-- {
		for source, want := range phase.Rates {
			if math.Abs(t.Rates[source][tick]-want) > tolerance {
				return tick + 1 - phase.Start
			}
		}
	}
	return 0
}

// TwoLinksPhases returns the optimal rates of [TwoLinks], from the paper's table I.
func TwoLinksPhases() []Phase {
	return []Phase{
		{7, 80, []float64{200, 0, 0}},
		{80, 160, []float64{100, 100, 0}},
		{160, 240, []float64{100.0 / 3, 500.0 / 3, 500.0 / 3}},
		{240, 300, []float64{200, 0, 0}},
	}
}
