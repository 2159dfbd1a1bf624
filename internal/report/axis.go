package report

import (
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
)

// An Axis covers its data, unless Max is above Min: then it covers that range
// and clips the rest.
type Axis struct {
	Label    string // with its unit: "queue (packets)"
	Log      bool
	Zero     bool // reach zero even if the data do not
	Min, Max float64
}

// shows leaves out extreme values too, so that arithmetic on a range stays finite.
func (a Axis) shows(v float64) bool {
	const extreme = 1e100
	return math.Abs(v) < extreme && (!a.Log || v > 1/extreme)
}

func (a Axis) apply(to *plot.Axis, values []float64, length vg.Length) {
	to.Label.TextStyle.Font, to.Tick.Label.Font = sans(10), sans(9)
	to.Label.Text = shorten(a.Label, to.Label.TextStyle, length*0.8)
	to.Label.Padding, to.Padding, to.Tick.Length = 3, 0, 4
	to.Min, to.Max = a.span(values)
	to.Tick.Marker = plot.TickerFunc(linearTicks)
	if a.Log {
		to.Scale, to.Tick.Marker = plot.LogScale{}, plot.TickerFunc(logTicks)
	}
}

// span returns a range that is never empty, with a little air around the data.
func (a Axis) span(values []float64) (low, high float64) {
	const air, flat = 0.03, 1e-6
	if a.shows(a.Min) && a.shows(a.Max) && a.Max-a.Min > flat*flat*max(1, math.Abs(a.Max)) {
		return a.Min, a.Max
	}
	if len(values) == 0 {
		values = []float64{1}
	}
	low, high = slices.Min(values), slices.Max(values)
	if a.Log {
		margin := max(math.Pow(high/low, air), 1.2)
		return low / margin, high * margin
	}
	if a.Zero {
		low, high = min(low, 0), max(high, 0)
	}
	size := max(math.Abs(low), math.Abs(high))
	if size < 1e-100 {
		return 0, 1
	}
	margin := air * (high - low)
	if high-low < flat*size {
		margin = size / 10
	}
	if low >= 0 {
		return max(low-margin, 0), high + margin
	}
	return low - margin, high + margin
}

// linearTicks steps by 1, 2 or 5 times a power of ten.
func linearTicks(low, high float64) []plot.Tick {
	const most = 8
	decade := math.Pow(10, math.Floor(math.Log10((high-low)/most)))
	step := decade
	for _, factor := range []float64{2, 5, 10} {
		if (high-low)/step > most {
			step = decade * factor
		}
	}
	var ticks []plot.Tick
	for i := math.Ceil(low/step - 1e-9); i <= high/step+1e-9; i++ {
		ticks = append(ticks, tick(i*step, low, high))
	}
	return ticks
}

func logTicks(low, high float64) []plot.Tick {
	decades := math.Log10(high / low)
	if decades < 1 {
		return linearTicks(low, high)
	}
	factors := []float64{1}
	if decades < 3 {
		factors = []float64{1, 2, 5}
	}
	var ticks []plot.Tick
	for power := math.Floor(math.Log10(low)); power <= math.Log10(high)+1e-9; power += math.Ceil(decades / 8) {
		for _, factor := range factors {
			if v := factor * math.Pow(10, power); v >= low*(1-1e-9) && v <= high*(1+1e-9) {
				ticks = append(ticks, tick(v, low, high))
			}
		}
	}
	return ticks
}

// tick labels v, and keeps rounding from pushing it off the axis.
func tick(v, low, high float64) plot.Tick {
	label := strconv.FormatFloat(v, 'g', 8, 64)
	if v == 0 {
		label = "0" // never "-0"
	}
	return plot.Tick{Value: min(max(v, low), high), Label: label}
}
