package report

import (
	"strconv"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

const (
	legendRow    vg.Length = 14
	legendSample vg.Length = 20
	legendGap    vg.Length = 5
	legendIndent vg.Length = 36
	legendWidth            = chartWidth - 2*chartMargin
	namedEvents            = 12 // more would crowd out the chart
)

// A legend flows in rows under the axes, where it can cover no data.
type legend struct {
	entries []legendEntry
	rows    int
	bars    bool
}

type legendEntry struct {
	name   string
	pen    pen
	marked bool   // though its style has no markers
	number string // of an event, which has no pen
	row    int
	left   vg.Length
}

func newLegend(c Chart, colours palette) legend {
	l := legend{bars: len(c.Groups) > 0}
	left := legendWidth // so that the first entry starts a row
	add := func(e legendEntry) {
		e.name = shorten(e.name, labelStyle(), legendWidth-legendIndent-legendSample-legendGap)
		if e.name == "" {
			return
		}
		width := legendSample + legendGap + room(e.name, labelStyle())
		if left+width > legendWidth {
			left = legendIndent
			l.rows++
		}
		e.row, e.left = l.rows-1, left
		l.entries = append(l.entries, e)
		left += width + 3*legendGap
	}
	for _, series := range c.Series {
		add(legendEntry{name: series.Name, pen: colours.pen(series), marked: c.needsMarkers(series)})
	}
	for i, e := range c.Events[:min(len(c.Events), namedEvents)] {
		add(legendEntry{name: e.Text, number: strconv.Itoa(i+1) + ":"})
	}
	return l
}

func (l legend) height() vg.Length { return vg.Length(l.rows)*legendRow + legendGap }

func (l legend) draw(canvas draw.Canvas) {
	for _, e := range l.entries {
		start := canvas.Min.Add(vg.Point{X: e.left, Y: (vg.Length(l.rows-e.row) - 0.5) * legendRow})
		end := start.Add(vg.Point{X: legendSample})
		switch {
		case e.number != "":
			canvas.FillText(labelStyle(), start.Add(vg.Point{X: legendSample / 2, Y: 1}), e.number)
		case l.bars:
			e.pen.bar(canvas, vg.Rectangle{Min: start.Sub(vg.Point{Y: 4}), Max: end.Add(vg.Point{Y: 4})})
		default:
			e.pen.sample(canvas, start, end, e.marked)
		}
		canvas.FillText(labelStyle(), end.Add(vg.Point{X: legendGap, Y: 1}), e.name)
	}
}

func (p pen) sample(canvas draw.Canvas, start, end vg.Point, marked bool) {
	if p.style != Markers {
		canvas.StrokeLines(p.line, []vg.Point{start, end})
	}
	if marked || p.style == Markers || p.style == LineMarkers {
		canvas.DrawGlyph(p.glyph, start.Add(end).Scale(0.5))
	}
}
