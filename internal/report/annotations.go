package report

import (
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

func smallStyle() text.Style {
	style := labelStyle()
	style.Font = sans(8)
	return style
}

// events draws a numbered line for each.
type events []Event

func (all events) Plot(canvas draw.Canvas, p *plot.Plot) {
	toX, _ := p.Transforms(&canvas)
	for i, e := range all {
		if x := toX(e.X); canvas.ContainsX(x) {
			canvas.StrokeLine2(draw.LineStyle{Color: ink, Width: 0.5}, x, canvas.Min.Y, x, canvas.Max.Y)
			canvas.FillText(smallStyle(), vg.Point{X: x + 2, Y: canvas.Max.Y - 4 - vg.Length(i%3)*9}, strconv.Itoa(i+1))
		}
	}
}

// labels draws those of a chart's points. Points too close to tell apart share one.
type labels struct{ Chart }

func (l labels) Plot(canvas draw.Canvas, p *plot.Plot) {
	const nearX, nearY, gap, longest = 14, 8, 6.5, 90
	type label struct {
		at   vg.Point
		text string
	}
	var placed []label
	toX, toY := p.Transforms(&canvas)
	for _, series := range l.Series {
	points:
		for _, point := range series.Points {
			if point.Label == "" || !l.shows(point) {
				continue
			}
			at := vg.Point{X: toX(point.X), Y: toY(point.Y)}
			for i, other := range placed {
				if apart := at.Sub(other.at); max(apart.X, -apart.X) < nearX && max(apart.Y, -apart.Y) < nearY {
					placed[i].text += ", " + point.Label
					continue points
				}
			}
			placed = append(placed, label{at, point.Label})
		}
	}
	for _, label := range placed {
		style, at := smallStyle(), label.at.Add(vg.Point{X: gap, Y: gap})
		if label.text = shorten(label.text, style, longest); at.X+room(label.text, style) > canvas.Max.X {
			style.XAlign, at.X = text.XRight, label.at.X-gap
		}
		canvas.FillText(style, at, label.text)
	}
}

// interval draws a point's error bars.
func (p pen) interval(canvas draw.Canvas, low, high, at vg.Point) {
	bar := draw.LineStyle{Color: p.line.Color, Width: 0.7}
	canvas.StrokeLines(bar, canvas.ClipLinesXY(
		[]vg.Point{{X: low.X, Y: at.Y}, {X: high.X, Y: at.Y}}, []vg.Point{{X: at.X, Y: low.Y}, {X: at.X, Y: high.Y}})...)
}
