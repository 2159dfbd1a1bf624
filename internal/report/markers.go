package report

import (
	"math"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// A marker is a regular polygon. A hollow one is filled with paper, so that it stands out on its curve.
type marker struct {
	corners int
	turn    float64 // of the first corner from the top, as a part of the way to the next
	hollow  bool
}

// markers are seven, so that with the eight hues a pair is not soon used again.
var markers = []draw.GlyphDrawer{
	draw.CircleGlyph{}, marker{4, 0.5, true}, marker{3, 0, false}, marker{4, 0, true}, marker{4, 0.5, false}, marker{3, 0.5, true}, marker{12, 0, true},
}

func (m marker) DrawGlyph(canvas *draw.Canvas, style draw.GlyphStyle, at vg.Point) {
	radius := style.Radius * (1 + 1/vg.Length(m.corners)) // few corners cover less
	var outline vg.Path
	for i := range m.corners {
		sin, cos := math.Sincos(2 * math.Pi * (float64(i) + m.turn) / float64(m.corners))
		if corner := at.Add(vg.Point{X: radius * vg.Length(sin), Y: radius * vg.Length(cos)}); i == 0 {
			outline.Move(corner)
		} else {
			outline.Line(corner)
		}
	}
	outline.Close()
	if m.hollow {
		canvas.SetColor(paper)
	}
	canvas.Fill(outline)
	if m.hollow {
		canvas.SetLineStyle(draw.LineStyle{Color: style.Color, Width: 1.1})
		canvas.Stroke(outline)
	}
}
