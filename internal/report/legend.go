package report

import (
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

const (
	legendRow    vg.Length = 14
	legendSample vg.Length = 20
	legendGap    vg.Length = 5
	legendIndent vg.Length = 36
	legendWidth            = chartWidth - 2*chartMargin
)

// A legend flows in rows under the axes, where it can cover no data.
type legend struct {
	entries []legendEntry
	rows    int
	bars    bool
}

type legendEntry struct {
	name string
	pen  pen
	row  int
	left vg.Length
}

func newLegend(c Chart, colours palette) legend {
	l := legend{bars: len(c.Groups) > 0}
	left := legendWidth // so that the first entry starts a row
	for _, series := range c.Series {
		name := shorten(series.Name, labelStyle(), legendWidth-legendIndent-legendSample-legendGap)
		if name == "" {
			continue
		}
		width := legendSample + legendGap + room(name, labelStyle())
		if left+width > legendWidth {
			left = legendIndent
			l.rows++
		}
		l.entries = append(l.entries, legendEntry{name, colours.pen(series), l.rows - 1, left})
		left += width + 3*legendGap
	}
	return l
}

func (l legend) height() vg.Length { return vg.Length(l.rows)*legendRow + legendGap }

func (l legend) draw(canvas draw.Canvas) {
	for _, e := range l.entries {
		start := canvas.Min.Add(vg.Point{X: e.left, Y: (vg.Length(l.rows-e.row) - 0.5) * legendRow})
		end := start.Add(vg.Point{X: legendSample})
		if l.bars {
			e.pen.bar(canvas, vg.Rectangle{Min: start.Sub(vg.Point{Y: 4}), Max: end.Add(vg.Point{Y: 4})})
		} else {
			e.pen.sample(canvas, start, end)
		}
		canvas.FillText(labelStyle(), end.Add(vg.Point{X: legendGap, Y: 1}), e.name)
	}
}

func (p pen) sample(canvas draw.Canvas, start, end vg.Point) {
	if p.style != Markers {
		canvas.StrokeLines(p.line, []vg.Point{start, end})
	}
	if p.style == Markers || p.style == LineMarkers {
		canvas.DrawGlyph(p.glyph, start.Add(end).Scale(0.5))
	}
}
