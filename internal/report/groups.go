package report

import (
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
)

// nameGroups turns an axis into one unit-wide slot for each group. Names that
// are too wide take two lines, then a smaller font, and only then are cut.
func nameGroups(axis *plot.Axis, groups []string) {
	const smallest vg.Length = 7
	slot, style := chartWidth*0.8/vg.Length(len(groups)), &axis.Tick.Label
	ticks := make(plot.ConstantTicks, len(groups))
	for ; ; style.Font.Size-- {
		allFit := true
		for i, name := range groups {
			label, fits := wrap(name, *style, slot)
			ticks[i], allFit = plot.Tick{Value: float64(i), Label: label}, allFit && fits
		}
		if allFit || style.Font.Size <= smallest {
			break
		}
	}
	axis.Scale, axis.Tick.Marker = plot.LinearScale{}, ticks
	axis.Min, axis.Max = -0.5, float64(len(groups))-0.5
}

// wrap puts a label on one or two lines, and reports whether every word is whole.
func wrap(label string, style text.Style, width vg.Length) (lines string, fits bool) {
	label = oneLine(label)
	if room(label, style) <= width {
		return label, true
	}
	end, gap := 0, 0 // of the longest first line, and of the longest that ends a word
	for i, r := range label {
		if room(strings.TrimSpace(label[:i]), style) > width {
			break
		}
		if end = i; i > 0 && (r == ' ' || strings.IndexByte("-+/_", label[i-1]) >= 0) {
			gap = i
		}
	}
	if fits = gap > 0 && room(strings.TrimSpace(label[gap:]), style) <= width; fits {
		end = gap
	}
	return strings.TrimSpace(label[:end]) + "\n" + shorten(label[end:], style, width), fits
}
