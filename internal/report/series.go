package report

import (
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// curves draws a chart's series as lines and markers.
type curves struct {
	Chart
	colours palette
}

func (c curves) Plot(canvas draw.Canvas, p *plot.Plot) {
	toX, toY := p.Transforms(&canvas)
	for _, series := range c.Series {
		pen := c.colours.pen(series)
		var run []vg.Point
		for _, point := range series.Points {
			if !c.shows(point) {
				pen.curve(canvas, run)
				run = nil
				continue
			}
			at := vg.Point{X: toX(point.X), Y: toY(point.Y)}
			if point.DX+point.DY > 0 && !c.X.Log && !c.Y.Log {
				pen.interval(canvas, vg.Point{X: toX(point.X - point.DX), Y: toY(point.Y - point.DY)}, vg.Point{X: toX(point.X + point.DX), Y: toY(point.Y + point.DY)}, at)
			}
			if series.Style == Steps && len(run) > 0 {
				run = append(run, vg.Point{X: at.X, Y: run[len(run)-1].Y})
			}
			run = append(run, at)
		}
		pen.curve(canvas, run)
	}
	for i, series := range c.Series { // over all the lines
		if c.needsMarkers(series) {
			c.markSome(canvas, p, i)
		}
	}
}

// needsMarkers reports whether only colour would tell a plain line from another.
func (c Chart) needsMarkers(s Series) bool {
	isData := func(s Series) bool { return !s.isGuide() && s.Name != "" }
	return isData(s) && s.Style != Markers && s.Style != LineMarkers && (s.Style != Dashed || s.ColorOf != "") &&
		slices.ContainsFunc(c.Series, func(other Series) bool { return isData(other) && other.Name != s.Name })
}

// markSome puts a few markers on a curve, at places of its own, so that they show on curves that overlap too.
func (c curves) markSome(canvas draw.Canvas, p *plot.Plot, index int) {
	const count = 9
	toX, toY := p.Transforms(&canvas)
	points := slices.DeleteFunc(slices.Clone(c.Series[index].Points), func(p Point) bool { return !c.shows(p) })
	for i := range count {
		at := points[int((float64(i)+(float64(index)+0.5)/float64(len(c.Series)))/count*float64(len(points)))]
		canvas.DrawGlyph(c.colours.pen(c.Series[index]).glyph, vg.Point{X: toX(at.X), Y: toY(at.Y)})
	}
}

// curve draws points that have no gap between them.
func (p pen) curve(canvas draw.Canvas, run []vg.Point) {
	if p.style != Markers && len(run) > 1 {
		canvas.StrokeLines(p.line, canvas.ClipLinesXY(thin(run))...)
	}
	if p.style == Markers || p.style == LineMarkers || len(run) == 1 {
		for _, at := range run {
			canvas.DrawGlyph(p.glyph, at)
		}
	}
}

// thin bounds a long curve's size and keeps its peaks: of the neighbours that
// share a column one point wide, the ends and the extremes remain.
func thin(run []vg.Point) []vg.Point {
	var kept []vg.Point
	for len(run) > 0 {
		lowest, highest, n := 0, 0, 1
		for ; n < len(run) && math.Floor(run[n].X.Points()) == math.Floor(run[0].X.Points()); n++ {
			if run[n].Y < run[lowest].Y {
				lowest = n
			}
			if run[n].Y > run[highest].Y {
				highest = n
			}
		}
		kept = append(kept, run[0], run[min(lowest, highest)], run[max(lowest, highest)], run[n-1])
		run = run[n:]
	}
	return slices.Compact(kept)
}

// bars draws a chart's series side by side in each group.
type bars struct {
	Chart
	colours palette
}

func (b bars) Plot(canvas draw.Canvas, p *plot.Plot) {
	const groupWidth = 0.8 // of the distance between groups
	toX, toY := p.Transforms(&canvas)
	width := groupWidth / float64(len(b.Series))
	onAxis := func(v float64) vg.Length { return toY(min(max(v, p.Y.Min), p.Y.Max)) }
	for i, series := range b.Series {
		for group, point := range series.Points {
			if group >= len(b.Groups) || !b.shows(point) {
				continue
			}
			left := float64(group) - groupWidth/2 + float64(i)*width
			b.colours.pen(series).bar(canvas, vg.Rectangle{
				Min: vg.Point{X: toX(left + width/20), Y: onAxis(0)},
				Max: vg.Point{X: toX(left + width*19/20), Y: onAxis(point.Y)},
			})
		}
	}
}

// bar is hollow for a dashed series, which may share a solid one's colour.
func (p pen) bar(canvas draw.Canvas, box vg.Rectangle) {
	if p.style == Dashed {
		canvas.SetLineStyle(p.line)
		canvas.Stroke(box.Path())
		return
	}
	canvas.SetColor(p.line.Color)
	canvas.Fill(box.Path())
	p.hatch(canvas, box)
}

// hatch tells bars apart without colour.
func (p pen) hatch(canvas draw.Canvas, box vg.Rectangle) {
	const spacing = 5
	box.Min.Y, box.Max.Y = min(box.Min.Y, box.Max.Y), max(box.Min.Y, box.Max.Y)
	inside, width := draw.Canvas{Canvas: canvas.Canvas, Rectangle: box}, box.Size().X
	for _, slope := range p.slopes {
		for y := box.Min.Y - width; y < box.Max.Y+width; y += spacing {
			line := []vg.Point{{X: box.Min.X, Y: y}, {X: box.Max.X, Y: y + slope*width}}
			inside.StrokeLines(draw.LineStyle{Color: paper, Width: 0.8}, inside.ClipLinesXY(line)...)
		}
	}
}
