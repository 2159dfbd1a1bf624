package study

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
)

// A Measure is one column of the results.
type Measure struct {
	Group    string // of flows; empty for the link
	Key      string // in the CSV file
	Label    string // in a table
	Decimals int
}

// The measures of the link that every run gives.
var (
	Utilization = Measure{Key: "utilization_percent", Label: "utilization (%)", Decimals: 1}
	Throughput  = Measure{Key: "throughput_mbit", Label: "Mbit/s", Decimals: 3}
	MeanDelay   = Measure{Key: "delay_mean_ms", Label: "delay (ms)", Decimals: 2}
	P99Delay    = Measure{Key: "delay_p99_ms", Label: "p99 (ms)", Decimals: 2}
	Marked      = Measure{Key: "marked_percent", Label: "marked (%)", Decimals: 2}
	Dropped     = Measure{Key: "dropped_percent", Label: "dropped (%)", Decimals: 2}
	// WeightedLoss is DDRED's own measure: the routers that each lost packet had reached, summed.
	WeightedLoss = Measure{Key: "distance_weighted_loss", Label: "loss × distance"}
)

// A Figure is what one run measured. Its value is NaN if there was nothing to measure.
type Figure struct {
	Measure
	Value float64
}

// Of returns a figure.
func (m Measure) Of(value float64) Figure { return Figure{m, value} }

// In returns the same measure, of a group of flows.
func (m Measure) In(group string) Measure {
	m.Group = group
	return m
}

// An estimate is a mean over seeds, and half the width of its 95% interval. Either is NaN without enough values.
type estimate struct{ mean, margin float64 }

func estimateOf(values []float64) estimate {
	switch n := float64(len(values)); {
	case n == 0:
		return estimate{math.NaN(), math.NaN()}
	case n == 1:
		return estimate{values[0], math.NaN()}
	case slices.Min(values) == slices.Max(values): // exactly, without a sum's rounding
		return estimate{values[0], 0}
	default:
		mean, deviation := stat.MeanStdDev(values, nil)
		return estimate{mean, distuv.StudentsT{Sigma: 1, Nu: n - 1}.Quantile(0.975) * deviation / math.Sqrt(n)}
	}
}

// A row is one cell's runs.
type row struct {
	Cell
	number int // from 1
	runs   [][]Figure
	values map[Measure][]float64 // of the runs that had one
	best   bool
}

func (r *row) estimate(m Measure) estimate { return estimateOf(r.values[m]) }

type results struct {
	Grid
	rows     []*row
	measures []Measure // that any run had, in order
}

// newResults takes each run's figures, with the seeds of a cell together.
func newResults(g Grid, figures [][]Figure) *results {
	all, known := &results{Grid: g}, map[Measure]bool{}
	for i, cell := range g.Cells() {
		r := &row{Cell: cell, number: i + 1, runs: figures[i*g.Seeds:][:g.Seeds], values: map[Measure][]float64{}}
		for _, f := range slices.Concat(r.runs...) {
			if math.IsNaN(f.Value) {
				continue
			}
			if r.values[f.Measure] = append(r.values[f.Measure], f.Value); !known[f.Measure] {
				all.measures, known[f.Measure] = append(all.measures, f.Measure), true
			}
		}
		all.rows = append(all.rows, r)
	}
	for _, c := range all.conditions() {
		markBest(c.rows)
	}
	return all
}
